"""Real probes and a real core, over a modelled line between two clocks that disagree."""

import random
from heapq import heappop, heappush
from itertools import count

import pytest

from stormroute.core import Core
from stormroute.model import events
from stormroute.overlay.observer import Observer
from stormroute.overlay.probing import Prober
from stormroute.overlay.reports import Arrivals, Report
from stormroute.overlay.tunnel import OUTER_BYTES, PROBE, TRAIN
from tests.overlay.wire import end, take
from tests.support.networks import MBPS, build_network


class Line:
    """Set `delay_s`, `bps` and `drops` by the end that sends, then `run`."""

    def __init__(self):
        network = build_network(["ab"], mbps=50)
        self.now, self.log = 0.0, []
        self.delay_s = {"a": 0.02, "b": 0.02}
        self.bps = {"a": 50 * MBPS, "b": 50 * MBPS}
        self.drops = {"a": lambda: False, "b": lambda: False}
        self._clocks = {"a": lambda: self.now, "b": lambda: 5000 + self.now * 1.0001}
        self._probers = {
            near: Prober(end(near, far), 50 * MBPS, network.settings, self._clocks[near])
            for near, far in ("ab", "ba")
        }
        self._free_at, self._flying, self._order = {"a": 0, "b": 0}, [], count()
        self._core, self._observer = Core(), Observer(network)
        self._core.handle(events.Configured(0, network, "tabr"))

    def run(self, seconds):
        for second in range(round(self.now), round(self.now) + seconds):
            for name, prober in self._probers.items():
                prober.beat()
                self._carry(name)
                arrivals = Arrivals(
                    "ab", prober.up, prober.tunnel.received_bytes, *prober.findings()
                )
                for seen in self._observer.observe(self.now, Report(name, 1, 1, [arrivals], {})):
                    self.log += self._core.handle(seen)
            while self._flying and self._flying[0][0] < second + 1:
                self.now, _, name, frame = heappop(self._flying)
                prober = self._probers[name]
                kind, body = prober.tunnel.open(frame)
                if kind in (PROBE, TRAIN):
                    (prober.on_probe if kind == PROBE else prober.on_car)(
                        self._clocks[name](), body
                    )
                self._carry(name)
            self.now = second + 1.0

    def _carry(self, name):
        for frame in take(self._probers[name].tunnel):
            if not self.drops[name]():
                sending_s = 8 * (len(frame) + OUTER_BYTES) / self.bps[name]
                self._free_at[name] = max(self._free_at[name], self.now) + sending_s
                at = self._free_at[name] + self.delay_s[name]
                heappush(self._flying, (at, next(self._order), "ab"[name == "a"], frame))

    def sample(self, origin):
        measured = (event for event in reversed(self.log) if isinstance(event, events.Measured))
        return next(one for event in measured for one in event.links if one.origin == origin)

    def statuses(self):
        return [event.up for event in self.log if isinstance(event, events.LinkStatus)]


def test_a_slow_start_does_not_use_up_the_far_ends_time_to_answer():
    now = 0
    prober = Prober(end("a", "b"), MBPS, build_network(["ab"]).settings, lambda: now)
    ups = []
    for now in range(60, 66):  # noqa: B007
        prober.beat()
        ups.append(prober.up)
    assert ups == [True] * 4 + [False] * 2


def test_delay_needs_no_common_clock_and_a_queue_shows_only_in_its_own_direction():
    line = Line()
    line.run(400)
    assert [line.sample(name).delay_s for name in "ab"] == pytest.approx([0.02, 0.02], abs=0.001)
    line.delay_s["a"] = 0.12
    line.run(15)
    assert line.sample("a").delay_s == pytest.approx(0.12, abs=0.002)
    assert line.sample("b").delay_s == pytest.approx(0.02, abs=0.002)


def test_loss_is_measured_in_its_own_direction():
    line, rng = Line(), random.Random(1)
    line.run(5)
    line.drops["a"] = lambda: rng.random() < 0.1
    line.run(500)
    assert line.sample("a").loss == pytest.approx(0.1, abs=0.04) and line.sample("b").loss == 0


def test_trains_find_an_idle_tunnels_bandwidth_as_it_falls_and_recovers():
    line = Line()
    line.run(20)
    line.bps["a"] = 8 * MBPS
    line.run(25)
    assert line.sample("a").capacity_bps == pytest.approx(8 * MBPS, rel=0.02)
    assert (line.sample("a").source, line.sample("b").capacity_bps) == ("train", 50 * MBPS)
    line.bps["a"] = 50 * MBPS
    line.run(20)
    assert line.sample("a").capacity_bps == 50 * MBPS and not line.statuses()


def test_a_cut_in_one_direction_takes_the_link_down_until_it_is_mended():
    line = Line()
    line.run(20)
    line.drops["b"] = lambda: True
    line.run(5)
    assert line.statuses() == [False]
    line.run(30)
    line.drops["b"] = lambda: False
    line.run(5)
    assert line.statuses() == [False, True]
