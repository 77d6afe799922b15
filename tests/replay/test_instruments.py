"""What the core is told, and when."""

from statistics import median

from msgspec.structs import replace
from pytest import approx

from stormroute.model import events
from stormroute.replay.scenario import Scenario
from tests.replay.builders import fade, flow, of_type, watched
from tests.support.networks import MBPS, build_network, triangle


def delays(log, link, origin):
    probes = (probe for event in of_type(log, events.LinksProbed) for probe in event.probes)
    return [probe.delay_s for probe in probes if (probe.link, probe.origin) == (link, origin)]


def test_every_policy_is_told_the_same_things_at_the_same_times():
    scenario = Scenario(triangle(), [flow("f", "ab", 20, duration=60)], [fade(20, "ab", 5)])

    def timetable(policy):
        log = watched(scenario, policy)[1]
        return [(type(event), event.at) for event in of_type(log, events.Observation)]

    assert timetable("shortest") == timetable("renet-s") == timetable("bacar")


def test_counters_are_polled_in_turn_and_count_what_arrives():
    network = triangle(stats_interval=3.0)
    log = watched(Scenario(network, [flow("f", "ab", 40, duration=30)]), "shortest")[1]
    polls = [(event.at, event.switch) for event in of_type(log, events.SwitchPolled)]
    assert polls[:4] == [(0, "a"), (1, "b"), (2, "c"), (3, "a")]
    measured = of_type(log, events.Measured)[3:]
    assert {m.flow_bps["f"] for m in measured if m.switch == "a"} == {30 * MBPS}
    busy = {(s.link, s.origin, s.throughput_bps) for m in measured for s in m.links}
    assert {entry for entry in busy if entry[2]} == {("ab", "a", 30 * MBPS)}


def test_only_radios_report_at_the_poll_after_a_change_and_every_half_minute():
    readings = [fade(10, "ab", 5), fade(10, "ac", 5), fade(20, "ab", 5), fade(50.7, "ab", 0)]
    log = watched(Scenario(triangle(), [flow("f", "ab", 1, duration=90)], readings), "shortest")[1]
    reports = of_type(log, events.RadioRead)
    assert {report.link for report in reports} == {"ab"}
    assert [(report.at, report.up, report.tx_bps / MBPS) for report in reports] == [
        (0, True, 30),
        (10.5, True, 5),
        (40.5, True, 5),
        (51.5, False, 0),
        (81.5, False, 0),
    ]


def test_probes_queue_only_at_the_hop_that_is_saturated():
    def one_way_ms(mbps):
        network = build_network([("ab", 100), ("bc", 50)])
        log = watched(Scenario(network, [flow("f", "ac", mbps, duration=30)]), "shortest")[1]
        hops = (("ab", "a"), ("bc", "b"), ("bc", "c"))
        return [1000 * median(delays(log, *hop)) for hop in hops]

    assert one_way_ms(45) == approx([0.3, 0.4, 0.3], abs=0.05)
    assert one_way_ms(50) == approx([0.3, 6, 0.3], abs=0.1)
    assert one_way_ms(99) == approx([0.3, 23, 0.3], abs=0.2)


def test_probes_are_lost_by_the_links_loss_and_always_when_it_is_dead():
    network = triangle()
    lossy = replace(network.links["ac"], loss=0.2)
    network = replace(network, links=network.links | {"ac": lossy})
    scenario = Scenario(network, [flow("f", "cb", 1, duration=500)], [fade(100, "ab", 0)])
    log = watched(scenario, "shortest")[1]
    assert delays(log, "ac", "a").count(None) == approx(100, abs=25)
    assert [delay is None for delay in delays(log, "ab", "b")] == [False] * 100 + [True] * 400


def test_the_seed_alone_decides_the_noise():
    scenario = Scenario(triangle(), [flow("f", "ab", 1, duration=20)])
    runs = (("shortest", 1), ("renet-s", 1), ("shortest", 2))
    one, same, other = (delays(watched(scenario, *run)[1], "cb", "b") for run in runs)
    assert one == same != other
