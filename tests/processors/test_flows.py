from stormroute.model import events
from stormroute.model.flows import Flow, Packets, Selector
from tests.support.networks import MBPS, triangle
from tests.support.observer import Observer


def test_a_flow_is_measured_from_its_start_and_ends_after_two_silent_intervals():
    site = Observer(triangle())
    site.wait(2)
    site.start("f", "ab", 8)
    site.wait(3)
    assert site.of(events.Measured, switch="a")[-1].flow_bps == {"f": 8 * MBPS}
    site.rates["f"] = 0
    site.wait(20)
    assert site.of(events.FlowEnded) == [events.FlowEnded(15, "f", "it went silent")]
    assert [event.flow for event in site.of(events.RouteReleased)] == ["f"]


def test_a_flow_seen_twice_starts_once():
    site = Observer(triangle())
    assert site.start("f", "ab", 8) and not site.start("f", "ab", 8)


def test_a_host_that_moves_to_another_switch_ends_its_flows():
    site = Observer(triangle())
    site.see(events.FlowSeen, Flow("f", "a", "b", packets=Packets("one", "two", Selector())))
    assert site.see(events.HostSeen, "two", "b", 7) == []
    site.see(events.HostSeen, "two", "c", 1)
    assert [event.cause for event in site.of(events.FlowEnded)] == ["host two moved"]
