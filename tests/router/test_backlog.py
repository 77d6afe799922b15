"""A site that was cut off catches up."""

from stormroute.core import Core
from stormroute.model import events
from tests.support.networks import triangle
from tests.support.observer import Observer


def through_an_outage(*readings, late=True):
    site = Observer(triangle())
    site.start("camera", "ab", 12)
    site.wait(20)
    site.see(events.Delayed, late)
    for mbps in readings:
        site.radio("ab", mbps)
        site.wait(20)
        site.core = Core(site.core.snapshot())
    site.see(events.Delayed, False)
    return site


def test_a_fade_that_is_over_moves_nothing():
    assert through_an_outage(2, 30, late=False).moves()
    assert through_an_outage(2, 30, 3, 30).moves() == []


def test_a_fade_that_lasts_moves_the_flow_once_and_now():
    site = through_an_outage(2, 30, 3)
    assert site.moves() == [(site.now, "camera")]
    assert site.route("camera") == "ac cb"


def test_flows_that_began_and_ended_meanwhile_are_accounted_for():
    site = Observer(triangle())
    site.start("old", "ab", 5)
    site.see(events.Delayed, True)
    site.start("new", "ab", 5)
    site.rates["old"] = 0
    site.wait(30)
    assert not site.of(events.RouteReleased)
    site.see(events.Delayed, False)
    assert list(site.core.router.view.flows) == ["new"]
    assert site.route("new") == "ab"
