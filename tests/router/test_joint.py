"""The joint policy, as the network meets it: through the core, and in the closed loop."""

import random

import pytest
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.flows import Flow, Needs, Packets, Selector
from stormroute.model.history import Reading, Transfer
from stormroute.model.settings import JointSettings
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate
from tests.support.networks import MBPS, build_network, triangle
from tests.support.observer import Observer


def observe(network):
    return Observer(network, "joint")


def declare(observer, name, ends, mbps, **needs):
    observer.start(name, ends, mbps)
    observer.see(events.FlowSeen, Flow(name, *ends, Needs(int(mbps * MBPS), **needs)))


def last_route(observer, name):
    return [event for event in observer.of(events.RouteChosen) if event.flow.id == name][-1]


def with_links(network, **changes):
    links = {name: replace(link, **changes.get(name, {})) for name, link in network.links.items()}
    return replace(network, links=links)


def transfer(name, ends, mbps, start_s=0.0, duration_s=60.0, declared=True, **needs):
    needs = Needs(int(mbps * MBPS), **needs)
    return Transfer(name, start_s, *ends, needs, duration_s=duration_s, declared=declared)


def play(network, transfers, readings=()):
    log = []
    result = simulate(Scenario(network, transfers, readings), "joint", on_event=log.append)
    satisfaction = {flow.transfer.name: flow.satisfaction for flow in result.flows}
    return satisfaction, [event for event in log if isinstance(event, events.RouteChosen)]


def test_a_fade_moves_one_flow_where_one_will_do_and_says_why():
    observer = observe(triangle())
    for name, mbps in (("small", 3), ("middling", 9), ("large", 14)):
        observer.start(name, "ab", mbps)
    observer.radio("ab", 18)
    assert observer.moves() == [(0, "middling")]
    reason = last_route(observer, "middling").reason
    assert "link ab is 8 Mbit/s short" in reason.text
    assert [candidate.links for candidate in reason.weighed] == [("ac", "cb"), ("ab",)]


def test_a_recovery_moves_no_flow_that_has_what_it_needs():
    observer = observe(triangle())
    observer.start("video", "ab", 20)
    observer.radio("ab", 5)
    observer.radio("ab", 30)
    observer.wait(60)
    assert observer.moves() == [(0, "video")]


def test_a_recovery_is_used_by_a_flow_that_is_short():
    observer = observe(build_network(["ab", ("ac", 10), "cb"], radios=["ab"]))
    observer.start("video", "ab", 20)
    observer.radio("ab", 2)
    assert observer.route("video") == "ac cb"
    observer.radio("ab", 30)
    observer.wait(20)
    assert observer.route("video") == "ab"


def test_no_detour_is_taken_that_costs_others_more_than_it_gains():
    observer = observe(triangle())
    for name, ends, mbps in (("first", "ac", 30), ("second", "cb", 30), ("video", "ab", 30)):
        observer.start(name, ends, mbps)
    observer.radio("ab", 10)
    assert not observer.moves()


def test_a_flow_that_has_its_rate_makes_way_for_one_that_has_no_other_path():
    network = build_network(["ab", ("ac", 12), "cb"])
    observer = observe(network)
    observer.start("small", "ab", 10)
    observer.start("large", "ab", 30)
    assert (observer.route("small"), observer.route("large")) == ("ac cb", "ab")


def test_a_fresh_path_is_found_when_every_cached_one_has_faded():
    edges = ["ab", "bc", "bc", "bc", "ad", "de", "ef", "fc"]
    observer = observe(build_network(edges, radios=["ab"], joint=JointSettings(paths=3)))
    observer.start("video", "ac", 20)
    observer.radio("ab", 1)
    assert observer.route("video") == "ad de ef fc"


def test_a_second_fade_is_escaped_at_once():
    edges = ["ab", "ac", "cb", "ad", "de", "eb"]
    observer = observe(build_network(edges, radios=["ab", "ac"]))
    observer.start("video", "ab", 20)
    observer.radio("ab", 5)
    observer.radio("ac", 5)
    assert observer.route("video") == "ad de eb"


@pytest.mark.parametrize("age_s", [0, 5, 6, 30])
def test_an_undeclared_transfer_escapes_a_fade_at_once_however_new_it_is(age_s):
    observer = observe(build_network(["ab", ("ac", 20), "cb"], radios=["ab"]))
    observer.start("control", "ab", 0.001, declared=False)
    observer.start("transfer", "ab", 29, declared=False)
    observer.start("acks", "ba", 0.5, declared=False)
    observer.wait(age_s)
    assert not observer.moves()
    observer.radio("ab", 10)
    assert observer.route("transfer") == "ac cb"
    if age_s:
        assert observer.moves() == [(age_s, "transfer")]


def test_transfers_that_fill_a_link_are_taken_to_want_more():
    flows = [transfer(name, "ab", 28, declared=False) for name in ("one", "other")]
    satisfaction, routes = play(triangle(), flows)
    assert min(satisfaction.values()) > 0.9
    assert sum(route.reroute for route in routes) == 1


def test_guesses_at_demand_settle_under_overload():
    rng = random.Random(3)
    network = build_network(["ab", "bc", "cd", "de", "ea", "ac", "bd"])
    flows = [
        transfer(f"f{n}", rng.sample("abcde", 2), rng.uniform(2, 18), 0, 200, declared=False)
        for n in range(30)
    ]
    satisfaction, routes = play(network, flows)
    assert min(satisfaction.values()) < 0.9
    assert 0 < max(route.at for route in routes if route.reroute) < 100


def test_a_flow_that_sends_far_more_than_it_declared_is_counted_as_it_sends():
    observer = observe(triangle())
    observer.start("honest", "ab", 15)
    observer.start("greedy", "ab", 5)
    observer.rates["greedy"] = 25
    observer.wait(7)
    assert observer.route("honest") != observer.route("greedy")


@pytest.mark.parametrize(("seed", "mbps"), [(0, 4), (1, 20), (2, 20)])
def test_steady_load_in_calm_weather_is_never_moved(seed, mbps):
    rng = random.Random(seed)
    network = build_network(["ab", "bc", "cd", "de", "ea", "ac", "bd"])
    flows = [
        transfer(f"f{n}", rng.sample("abcde", 2), rng.uniform(1, mbps), duration_s=120)
        for n in range(25)
    ]
    _, routes = play(network, flows)
    assert {route.at for route in routes} == {0}
    assert not any(route.limit_bps for route in routes)


def test_priority_holds_on_the_wire_while_it_must():
    flows = [
        transfer("bulk", "ab", 25, duration_s=90),
        transfer("video", "ab", 20, 10, 30, priority=1),
    ]
    satisfaction, routes = play(build_network(["ab"]), flows)
    assert satisfaction["video"] == pytest.approx(1, abs=0.001)
    limits = [route.limit_bps for route in routes if route.flow.id == "bulk"]
    assert limits[0] is None and limits[-1] is None
    assert limits[1:-1] == pytest.approx([10 * MBPS] * len(limits[1:-1]), rel=0.001)
    assert 3 <= len(limits) <= 4


def test_no_meter_is_set_where_fair_sharing_already_serves_the_important_flow():
    flows = [transfer("bulk", "ab", 40), transfer("voice", "ab", 2, priority=5)]
    satisfaction, routes = play(build_network(["ab"]), flows)
    assert satisfaction["voice"] == pytest.approx(1)
    assert not any(route.limit_bps for route in routes)


@pytest.mark.parametrize(
    ("priority", "reply_mbps", "limit_mbps"), [(0, 0.2, None), (0, 2, 0.5), (5, 2, None)]
)
def test_a_transfers_acknowledgements_are_not_starved(priority, reply_mbps, limit_mbps):
    observer = observe(build_network(["ab"], radios=["ab"]))

    def send(name, ends, addresses, mbps, needs=None):
        observer.start(name, ends, mbps, declared=False)
        packets = Packets("02:00:00:00:00:01", "02:00:00:00:00:02", Selector(*addresses))
        observer.see(events.FlowSeen, Flow(name, *ends, needs, packets))

    send("camera", "ba", ("10.0.0.9", "10.0.0.8"), 10, Needs(10 * MBPS, 3))
    send("transfer", "ab", ("10.0.0.1", "10.0.0.2"), 25, Needs(25 * MBPS, priority))
    send("replies", "ba", ("10.0.0.2", "10.0.0.1"), reply_mbps)
    send("stranger", "ba", ("10.0.0.3", "10.0.0.1"), 0.2)
    observer.see(events.RadioRead, "ab", tx_bps=30 * MBPS, rx_bps=10 * MBPS)
    observer.wait(12)
    assert last_route(observer, "replies").limit_bps == (limit_mbps and limit_mbps * MBPS)
    assert last_route(observer, "stranger").limit_bps < 0.05 * MBPS


def test_one_important_flow_outweighs_many_others():
    network = build_network(["ab", ("ac", 5), "cb"])
    flows = [transfer(f"f{n}", "ab", 5) for n in range(6)]
    satisfaction, routes = play(network, [*flows, transfer("video", "ab", 30, 5, 50, priority=1)])
    assert satisfaction["video"] > 0.99
    assert all(route.limit_bps is None or route.limit_bps > 0 for route in routes)


def test_a_delay_limit_keeps_a_flow_off_a_slow_detour():
    network = with_links(triangle(), ac={"delay_s": 0.02})
    observer = observe(network)
    declare(observer, "voice", "ab", 10, max_delay_s=0.005)
    observer.start("bulk", "ab", 15)
    observer.radio("ab", 4)
    assert (observer.route("voice"), observer.route("bulk")) == ("ab", "ac cb")


def test_a_flow_leaves_a_path_that_grows_too_slow():
    observer = observe(triangle())
    declare(observer, "voice", "ab", 1, max_delay_s=0.002)
    observer.delay["ab", "a"] = 0.0025
    observer.wait(15)
    assert observer.route("voice") == "ac cb"


def test_a_refused_flow_is_admitted_when_a_path_within_its_limit_returns():
    observer = observe(with_links(triangle(), ac={"loss": 0.05}))
    observer.see(events.PortChanged, "a", 10, False)
    declare(observer, "voice", "ab", 1, max_loss=0.01)
    refusal = last_route(observer, "voice")
    assert refusal.refused and "loss limit of 1%" in refusal.reason.text
    observer.see(events.PortChanged, "a", 10, True)
    assert observer.route("voice") == "ab" and not last_route(observer, "voice").refused


def test_a_protected_flow_is_not_trapped_by_the_shortest_path():
    edges = ["sa", "ab", "bt", "sc", "cd", "db", "ae", "ef", "ft"]
    observer = observe(build_network(edges))
    declare(observer, "video", "st", 10, protect=True)
    primary, backup = last_route(observer, "video").paths
    assert backup.role == "backup" and not set(primary.links) & set(backup.links)


def test_protection_is_lost_with_a_link_and_returns_with_it():
    observer = observe(triangle())
    declare(observer, "video", "ab", 10, protect=True)
    observer.see(events.PortChanged, "a", 11, False)
    assert "not protected" in last_route(observer, "video").reason.text
    observer.see(events.PortChanged, "a", 11, True)
    assert [path.links for path in last_route(observer, "video").paths] == [("ab",), ("ac", "cb")]
    assert not observer.moves()


def test_a_pinned_flow_is_load_that_others_go_round():
    observer = observe(triangle())
    observer.start("pinned", "ab", 9)
    observer.start("free", "ab", 14)
    observer.see(events.PinSet, "pinned", ("ab",))
    observer.radio("ab", 15)
    assert observer.moves() == [(0, "free")]


def test_a_route_that_a_switch_rejects_is_not_retried_at_once():
    observer = observe(triangle())
    observer.start("video", "ab", 20)
    observer.radio("ab", 5)
    observer.see(events.RouteApplied, "video", 0.0, "the table is full")
    observer.wait(20)
    assert observer.route("video") == "base"
    observer.wait(20)
    assert observer.route("video") == "ac cb"


def test_a_snapshot_at_any_event_gives_the_same_decisions_under_overload():
    """With more flows than the table first has rows for, and with the steps running out."""
    rng = random.Random(1)
    edges = ["ab", "bc", "cd", "de", "ef", "fg", "ga", "ad", "be", "ab"]
    network = build_network(edges, radios=edges, joint=JointSettings(paths=3, steps=10_000))
    flows = [
        transfer(
            f"f{n}",
            rng.sample("abcdefg", 2),
            rng.uniform(1, 20),
            n // 2,
            rng.uniform(3, 15),
            declared=n % 5 > 0,
            priority=rng.choice([0, 0, 1, 2]),
            protect=n % 7 == 0,
            max_delay_s=0.002 if n % 6 == 0 else None,
        )
        for n in range(70)
    ]
    links = list(network.links)
    fades = [
        Reading(at, rng.choice(links), rng.choice([0, 4, 30]) * MBPS) for at in range(2, 40, 3)
    ]
    log = []
    simulate(Scenario(network, flows, fades), "joint", on_event=log.append)
    core, rebuilt = Core(), []
    for observation in (event for event in log if isinstance(event, events.Observation)):
        core = Core(core.snapshot())
        rebuilt += [observation, *core.handle(observation)]
    assert rebuilt == log
    routes = [event for event in log if isinstance(event, events.RouteChosen)]
    assert any(route.limit_bps for route in routes) and any(route.reroute for route in routes)
