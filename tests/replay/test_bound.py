import random
from itertools import pairwise

import highspy
from hypothesis import given, settings
from pytest import approx

from stormroute.model.topology import hops_of
from stormroute.replay.bound import Bound, find_bound
from stormroute.replay.experiments.networks import network_of, random_mesh
from stormroute.replay.scenario import Scenario, planned_end
from stormroute.replay.simulation import simulate
from tests.replay.builders import fade, flow, scenarios
from tests.support.networks import build_network, triangle

ONE_LINK = build_network(["ab"])


def best_at(scenario, now):
    """A new programme for the instant, with a commodity for every flow and no short cuts."""
    network, hops = scenario.network, hops_of(scenario.network)
    mbps = {name: link.capacity_bps / 1e6 for name, link in network.links.items()}
    mbps |= {
        r.link: min(r.capacity_bps, network.links[r.link].capacity_bps) / 1e6
        for r in scenario.readings
        if r.at <= now
    }
    flows = [one for one in scenario.flows if one.start_s <= now < planned_end(one)]
    if not flows:
        return 0
    lp = highspy.Highs()
    lp.silent()
    shares = [lp.addVariable(0, 1) for _ in flows]
    on = [[lp.addVariable() for _ in hops] for _ in flows]
    for one, share, sent in zip(flows, shares, on, strict=True):
        for switch in network.switches:
            leaving = lp.qsum(sent[h.id] - sent[h.id ^ 1] for h in hops if h.origin == switch)
            sign = (switch == one.source) - (switch == one.destination)
            lp.addConstr(leaving - sign * one.needs.rate_bps / 1e6 * share == 0)
    for hop in hops:
        lp.addConstr(lp.qsum(sent[hop.id] for sent in on) <= mbps[hop.link.name])
    lp.maximize(lp.qsum(s / one.duration_s for s, one in zip(shares, flows, strict=True)))
    return lp.getObjectiveValue()


def assert_plain_optimum(scenario):
    times = {edge for one in scenario.flows for edge in (one.start_s, planned_end(one))}
    times = sorted(times | {reading.at for reading in scenario.readings})
    total = sum(best_at(scenario, start) * (end - start) for start, end in pairwise(times))
    assert find_bound(scenario) == Bound(approx(total / len(scenario.flows), abs=1e-6), tight=True)


@settings(max_examples=60)
@given(scenarios())
def test_it_is_the_optimum_of_the_plain_programme(scenario):
    assert_plain_optimum(scenario)


def test_it_stays_so_on_a_full_mesh_through_more_paths_than_it_keeps():
    chance = random.Random(1)
    network = network_of("mesh", random_mesh(10, 18, chance), (), 50)
    switches, links = list(network.switches), list(network.links)
    flows = [
        flow(f"f{n}", chance.sample(switches, 2), chance.randint(5, 90), n // 15, 1 + n % 2)
        for n in range(300)
    ]
    fades = [fade(at, chance.choice(links), chance.choice([0, 10, 50])) for at in range(20)]
    assert_plain_optimum(Scenario(network, flows, fades))


@settings(max_examples=30)
@given(scenarios(sizes=True))
def test_no_policy_passes_it_whether_flows_have_durations_or_sizes(scenario):
    bound = find_bound(scenario).satisfaction
    for policy in ("renet-s", "shortest-multipath"):
        assert simulate(scenario, policy).satisfaction <= bound + 1e-9


def test_it_splits_flows_and_knows_of_outages():
    scenario = Scenario(triangle(), [flow("f", "ab", 60, duration=10)], [fade(5, "cb", 0)])
    assert find_bound(scenario).satisfaction == approx(0.75)


def test_it_favours_the_flows_that_count_for_most():
    flows = [flow("large", "ab", 40, duration=10), flow("small", "ab", 20, duration=10)]
    assert find_bound(Scenario(ONE_LINK, flows)).satisfaction == approx((0.25 + 1) / 2)


def test_it_allows_for_a_size_that_finishes_late():
    readings = [fade(0, "ab", 0), fade(10, "ab", 30)]
    scenario = Scenario(ONE_LINK, [flow("f", "ab", 10, megabits=100)], readings)
    assert find_bound(scenario) == Bound(approx(0.5), tight=False)


def test_it_stays_exact_when_flows_differ_by_orders_of_magnitude():
    network = build_network([("ab", 10_000), ("bc", 1)])
    flows = [flow("huge", "ab", 20_000, duration=1e6), flow("tiny", "ac", 2, duration=0.01)]
    assert find_bound(Scenario(network, flows)).satisfaction == approx(0.5, abs=1e-6)
