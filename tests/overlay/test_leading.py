"""Whose routes a gateway follows, given the reports that reach it."""

import asyncio
import threading

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.events import Path, SwitchDisconnected
from stormroute.overlay.agent import GatewayAgent
from stormroute.overlay.reports import Report
from stormroute.southbound.intent import Intent
from tests.support.networks import build_network

NETWORK = build_network(["ab", "bc"], probe_interval=1)


def routes_of(leader):
    return {"video": (Path((leader,)),)}


class Script:
    """Stands in for b's forwarder. Each second has a report from each of some leaders, then b's.

    The core is held up until all of them have come, as it is by a slow disk.
    """

    def __init__(self, *seconds):
        self.now, self.leading, self.routes, self.published = 0, False, {}, []
        self._seconds, self._ended = seconds, threading.Event()
        file, intent = NetworkFile(NETWORK, {}), Intent(NETWORK)
        asyncio.run(GatewayAgent("b", self, file, intent, lambda: self.now, self._publish).run())

    def run(self, hand_over, stop):
        for self.now, leaders in enumerate(self._seconds):  # noqa: B020
            for name in leaders:
                hand_over(Report(name, 1, self.now, [], {}, routes_of(name)))
            hand_over(Report("b", 1, self.now, [], {}))
        self._ended.set()

    def _publish(self, observation):
        self._ended.wait()
        self.published.append(observation)

    def lost(self):
        return [event.switch for event in self.published if isinstance(event, SwitchDisconnected)]


def test_a_gateway_that_starts_follows_the_leader_whatever_its_place_in_the_file():
    b = Script(*"cccccc")
    assert (b.leading, b.routes, b.lost()) == (False, routes_of("c"), [])


def test_it_takes_over_after_four_silent_intervals():
    assert not Script("a", "", "", "").leading
    b = Script("a", "", "", "", "")
    assert (b.leading, b.routes, b.lost()) == (True, {}, ["a"])


def test_of_two_leaders_the_first_in_the_file_stays():
    alone = [""] * 5
    assert Script(*alone, "c").leading
    b = Script(*alone, "c", "ac")
    assert (b.leading, b.routes) == (False, routes_of("a"))
