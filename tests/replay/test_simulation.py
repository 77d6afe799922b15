"""Small runs whose outcome can be worked out by hand."""

import pytest
from msgspec.structs import replace
from pytest import approx

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.errors import InputError
from stormroute.model.network import Switch
from stormroute.replay.results import MOST_STEPS
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import STANDSTILL_S, simulate
from stormroute.router.policies import policy_names
from tests.replay.builders import fade, flow, of_type, routes, watched
from tests.support.networks import MBPS, build_network, triangle

LINE = build_network(["ab", ("bc", 10)], radios=["ab"])


def satisfactions(scenario, policy="shortest"):
    return [one.satisfaction for one in simulate(scenario, policy).flows]


def test_links_are_shared_max_min_fairly_in_each_direction():
    wants = [("ac", 20), ("ab", 4), ("ab", 40), ("ba", 30)]
    flows = [flow(f"f{n}", ends, mbps, duration=10) for n, (ends, mbps) in enumerate(wants)]
    assert satisfactions(Scenario(LINE, flows)) == approx([10 / 20, 1, 16 / 40, 1])


def test_a_reading_holds_until_the_next_and_the_file_caps_it():
    readings = [fade(1010, "ab", 10), fade(1020, "ab", 500), fade(1030, "ab", 20)]
    scenario = Scenario(LINE, [flow("f", "ab", 40, duration=50)], iter(readings), origin=1000)
    expected = (30 + 10 + 30 + 20 + 20) / 5 / 40
    assert satisfactions(scenario) == satisfactions(scenario) == approx([expected])


def test_a_size_ends_when_it_is_delivered():
    flows = [flow("short", "ab", 30, megabits=150), flow("long", "ab", 30, megabits=450)]
    result = simulate(Scenario(LINE, flows), "shortest")
    assert [one.end_s for one in result.flows] == approx([10, 20])
    assert [one.satisfaction for one in result.flows] == approx([0.5, 0.75])


def test_a_size_that_can_never_arrive_is_given_up():
    scenario = Scenario(LINE, [flow("f", "ab", 10, megabits=100)], [fade(5, "ab", 0)])
    (stuck,) = simulate(scenario, "renet-s").flows
    assert stuck.unfinished and stuck.end_s == 10 + STANDSTILL_S
    assert stuck.satisfaction == approx(5 / stuck.end_s)


def test_a_size_waits_out_an_outage_that_the_trace_ends():
    readings = [fade(5, "ab", 0), fade(1000, "ab", 30)]
    result = simulate(Scenario(LINE, [flow("f", "ab", 10, megabits=100)], readings), "renet-s")
    assert not result.flows[0].unfinished and result.flows[0].end_s == approx(1005, abs=10)
    line = result.timeline
    assert len(line.edges_s) <= 2 * MOST_STEPS + 1
    assert line.delivered_bps @ (line.edges_s[1:] - line.edges_s[:-1]) == approx(100 * MBPS)


def test_only_the_window_is_played_and_times_stay_the_workloads():
    flows = [
        flow("before", "ab", 20, duration=100),
        flow("across", "ab", 20, start=50, duration=500),
        flow("half-sent", "ba", 10, start=90, megabits=200),
        flow("after", "ab", 20, start=120, duration=5),
    ]
    scenario = Scenario(LINE, flows, [fade(10, "ab", 10)], opens_s=100, closes_s=120)
    result = simulate(scenario, "shortest")
    outcome = [(one.transfer.name, one.end_s, one.satisfaction) for one in result.flows]
    assert outcome == [("across", 120, approx(0.5)), ("half-sent", approx(110), approx(1))]
    assert routes(result, "across") == [(100, "ab", 1)]
    with pytest.raises(InputError, match="no flow"):
        Scenario(LINE, flows, opens_s=1000)


def test_a_flow_within_a_switch_is_satisfied_and_one_with_no_path_is_not():
    network = replace(LINE, switches=LINE.switches | {"z": Switch("z", 99)})
    flows = [flow("local", ("ha", "a"), 999, duration=30), flow("lost", "az", 1, duration=30)]
    result = simulate(Scenario(network, flows), "renet-s")
    assert [one.satisfaction for one in result.flows] == [1, 0]
    assert routes(result, "lost") == [(0, "", 1)]


def test_each_way_of_sensing_reacts_when_its_observations_allow():
    scenario = Scenario(triangle(), [flow("f", "ab", 20, duration=70)], [fade(30, "ab", 5)])
    moves = {p: routes(simulate(scenario, p), "f")[1:] for p in ("renet-s", "renet-d", "shortest")}
    assert moves["renet-s"] == [(30.5, "ac cb", 1)]
    assert 35 < moves["renet-d"][0][0] < 46
    assert moves["shortest"] == []


def test_a_dead_radio_swallows_traffic_until_the_router_notices():
    scenario = Scenario(triangle(), [flow("f", "ab", 20, duration=100)], [fade(30, "ab", 0)])
    result, log = watched(scenario, "shortest")
    moved_at, links, _ = routes(result, "f")[1]
    assert 35 <= moved_at <= 40 and links == "ac cb" and result.reroutes == 1
    assert result.satisfaction == approx(1 - (moved_at - 30) / 100)
    assert not of_type(log, events.PortChanged)


def test_a_starved_flow_is_seen_again_after_the_core_ends_it():
    readings = [fade(10, "ab", 0), fade(60, "ab", 30)]
    result, log = watched(Scenario(LINE, [flow("f", "ab", 5, duration=90)], readings), "renet-s")
    ended = [event.at for event in of_type(log, events.FlowEnded)]
    assert ended and [event.at for event in of_type(log, events.FlowSeen)] == [0, *ended]
    assert result.satisfaction == approx(40 / 90, abs=0.03)


def test_an_undeclared_flow_keeps_its_needs_to_itself():
    flows = [flow("f", "ab", 20, duration=60, declared=False)]
    result, log = watched(Scenario(triangle(), flows, [fade(20, "ab", 5)]), "renet-s")
    assert of_type(log, events.FlowSeen)[0].flow.needs is None
    assert [links for _, links, _ in routes(result, "f")] == ["ab", "ac cb"]


def test_a_split_flow_takes_each_path_by_its_share_and_backups_carry_nothing():
    flows = [flow("f", "ab", 60, duration=2)]
    result = simulate(Scenario(build_network(["ab"] * 5), flows, [fade(1, "ab", 15)]), "tabr")
    assert routes(result, "f")[:2] == [(0, "ab", 0.5), (0, "ab1", 0.5)]
    assert result.flows[0].satisfaction == approx((60 + 45) / 120)
    assert result.timeline.carried_bps[0, 0::2] / MBPS == approx([30, 30, 0, 0, 0])


def test_a_refused_flow_is_counted_and_left_to_base_forwarding():
    result = simulate(Scenario(LINE, [flow("f", "ac", 20, duration=10)]), "mcqra")
    assert (result.refusals, result.satisfaction) == (1, approx(0.5))


@pytest.mark.parametrize("policy", [name for name in policy_names() if name != "dices"])
def test_no_policy_sees_the_future(policy):
    flows = [flow("f", "ab", 20, duration=60), flow("g", "ab", 20, start=5, duration=55)]
    calm = watched(Scenario(triangle(), flows), policy)[1]
    stormy = watched(Scenario(triangle(), flows, [fade(40, "ab", 0)]), policy)[1]
    assert [e for e in calm if e.at <= 40] == [e for e in stormy if e.at <= 40]
    assert calm != stormy


def test_the_events_are_a_log_that_a_new_core_reproduces():
    scenario = Scenario(triangle(), [flow("f", "ab", 20, duration=60)], [fade(20, "ab", 5)])
    log = [events.decode(events.encode(event)) for event in watched(scenario, "renet-s")[1]]
    core, again = Core(), []
    for observation in of_type(log, events.Observation):
        again += [observation, *core.handle(observation)]
    assert again == log
    assert [event.at for event in log] == sorted(event.at for event in log)
