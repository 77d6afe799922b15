"""What an operator can ask for: a drained link, a pinned flow, a declared demand."""

from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs, Packets, Selector
from tests.support.networks import MBPS, triangle
from tests.support.observer import Observer

PAIR = Selector("10.30.0.1", "10.30.0.2")
CAMERA = Flow("camera", "a", "b", Needs(20 * MBPS), reserved=PAIR)


def test_a_drained_link_is_used_only_when_nothing_else_is_left():
    site = Observer(triangle())
    site.start("f", "ab", 12)
    site.see(events.DrainSet, "ab", True)
    assert site.route("f") == "ac cb"
    assert site.of(events.BaseChosen)[-1].dead_links == ("ab",)
    site.see(events.PortChanged, "c", 10, False)
    assert site.route("f") == "ab"
    site.see(events.PortChanged, "c", 10, True)
    assert site.route("f") == "ac cb"
    site.see(events.DrainSet, "ab", False)
    assert site.of(events.BaseChosen)[-1].dead_links == ()


def test_a_pin_holds_through_a_fade_gives_way_to_a_failure_and_returns():
    site = Observer(triangle())
    site.see(events.PinSet, "f", ("ab",))
    site.start("f", "ab", 12, declared=False)
    site.radio("ab", 1)
    site.wait(20)
    routes = [site.route("f")]
    for up in (False, True):
        site.see(events.PortChanged, "a", 10, up)
        routes.append(site.route("f"))
    site.see(events.PinSet, "f", None)
    assert [*routes, site.route("f")] == ["ab", "ac cb", "ab", "ac cb"]


def test_a_pin_that_leads_elsewhere_is_ignored():
    site = Observer(triangle())
    site.start("f", "ab", 12)
    for links in (("ac",), ("ab", "ab", "ab"), ("nowhere",)):
        site.see(events.PinSet, "f", links)
        assert site.route("f") == "ab"


def test_a_declared_demand_keeps_its_room_until_it_is_withdrawn():
    site = Observer(triangle())
    site.see(events.DemandDeclared, CAMERA)
    site.wait(30)
    site.start("other", "ab", 20)
    assert (site.route("camera"), site.route("other")) == ("ab", "ac cb")
    seen = replace(CAMERA, packets=Packets("one", "two", PAIR, "camera"))
    _, route = site.see(events.FlowSeen, seen)
    assert (route.flow, route.paths[0].links, route.reroute) == (seen, ("ab",), False)
    assert site.see(events.DemandDeclared, CAMERA) == []
    site.see(events.DemandWithdrawn, "camera")
    assert [event.flow for event in site.of(events.RouteReleased)] == ["camera"]
    assert site.see(events.FlowSeen, seen) == []


def test_a_declared_demand_lets_go_of_packets_whose_receiver_has_moved():
    site = Observer(triangle())
    site.see(events.DemandDeclared, CAMERA)
    seen = replace(CAMERA, packets=Packets("one", "two", PAIR, "camera"))
    site.see(events.FlowSeen, seen)
    assert site.see(events.HostGone, "two") == site.see(events.HostSeen, "two", "b", 2) == []
    _, route = site.see(events.HostSeen, "two", "c", 1)
    assert (route.flow, route.paths[0].links) == (CAMERA, ("ab",))
    assert site.see(events.FlowSeen, seen)[-1].flow == seen
