"""BRUTE_FORCE_GRAPHS sets how many graphs are tried. With `pytest -s` the figures are shown."""

import itertools
import os
import random
from collections import Counter

import networkx as nx
import pytest

from stormroute.model.flows import Flow, Needs
from stormroute.model.settings import TabrSettings
from stormroute.model.topology import Topology
from stormroute.router.constrained import Problem
from stormroute.router.disjoint import Allocator
from stormroute.router.quality import Quality
from stormroute.router.view import View
from tests.router.brute_force import M, all_paths, can_share_out, figures, random_network, route

SEEDS = range(int(os.environ.get("BRUTE_FORCE_GRAPHS", "300")))
ROUNDING = 1e-12


def limited_request(seed):
    """Limits near one real path's, so that they bind; and the cost of each path within them."""
    rng, network = random.Random(f"limits {seed}"), random_network(seed, 10, 22)
    paths = {path: figures(network, path) for path in all_paths(network)}
    among = sorted(paths.values(), key=lambda path: path[1] + path[2])[:5]
    _, delay, loss, _ = rng.choice(among)
    limits = [rng.choice([None, 0.9, 1, 1, 1.1, 1.5]) for _ in range(2)]
    needs = Needs(
        rng.choice([5, 10, 10, 20, 30]) * M,
        max_delay_s=limits[0] and limits[0] * delay,
        max_loss=limits[1] and min(1, limits[1] * loss),
    )
    feasible = {
        path: cost
        for path, (capacity, delay, loss, cost) in paths.items()
        if capacity >= needs.rate_bps
        and (needs.max_delay_s is None or delay <= needs.max_delay_s + ROUNDING)
        and (needs.max_loss is None or loss <= needs.max_loss + ROUNDING)
    }
    unlimited = min((cost for bps, *_, cost in paths.values() if bps >= needs.rate_bps), default=0)
    return network, needs, feasible, unlimited


def test_mcqra_keeps_limits_refuses_truly_and_costs_near_the_optimum():
    ratios, binding = [], []
    for seed in SEEDS:
        network, needs, feasible, unlimited = limited_request(seed)
        chosen = route(network, "mcqra", needs)
        assert chosen.refused == (not feasible), seed
        if feasible:
            (path,) = chosen.paths
            assert path.links in feasible, seed
            if optimum := min(feasible.values()):
                ratios.append(feasible[path.links] / optimum)
                binding += ratios[-1:] * (optimum > unlimited)
    mean, binding_mean = sum(ratios) / len(ratios), sum(binding) / len(binding)
    print(f"\n{len(ratios)} priced: mean {mean:.4f}, worst {max(ratios):.2f}")
    print(f"{len(binding)} where the limits bind: mean {binding_mean:.4f}")
    assert len(SEEDS) / 2 < len(ratios) < len(SEEDS)
    assert mean <= binding_mean <= 1.1


def test_the_exact_search_finds_the_optimum():
    for seed in SEEDS:
        network, needs, feasible, _ = limited_request(seed)
        view = View(network)
        costs, room = [hop.link.cost for hop in view.hops], view.capacity[:-1].tolist()
        flow = Flow("f", "s", "t")
        path = Problem.of(view.topology, flow, needs, costs, room, Quality.of(view)).exact()
        cost = path and feasible[view.topology.names(path)]
        assert cost == min(feasible.values(), default=None), seed


def link_loads(network, paths, role, rate_bps):
    topology, loads = Topology(network), Counter()
    for path in paths:
        if path.role == role:
            hops = topology.follow("s", path.links)
            assert topology.hops[hops[-1]].target == "t"
            assert len({topology.hops[hop].origin for hop in hops}) == len(hops)
            loads.update(dict.fromkeys(path.links, round(path.share * rate_bps)))
    assert all(bps <= network.links[name].capacity_bps for name, bps in loads.items())
    return loads


@pytest.mark.parametrize("backup", ["full", "single-failure"])
@pytest.mark.parametrize("policy", ["tabr", "shortest-multipath"])
def test_sets_are_disjoint_within_capacity_and_found_wherever_they_fit(policy, backup):
    tally = Counter()
    for seed in SEEDS:
        network = random_network(seed, 6, 10, tabr=TabrSettings(backup=backup))
        rate = random.Random(f"rate {seed}").choice([5, 10, 15, 15, 20, 25, 25, 35]) * M
        chosen = route(network, policy, Needs(rate))
        if chosen.refused:
            wide = [set(path) for path in all_paths(network) if figures(network, path)[0] >= rate]
            assert all(one & other for one, other in itertools.combinations(wide, 2)), seed
            assert not can_share_out(network, rate), seed
            tally["refused"] += 1
            continue
        primary = link_loads(network, chosen.paths, "primary", rate)
        assert not primary.keys() & link_loads(network, chosen.paths, "backup", rate).keys(), seed
        sums = Counter()
        for path in chosen.paths:
            sums[path.role] += round(path.share * rate)
        assert sums["primary"] == rate, seed
        assert sums["backup"] == (rate if backup == "full" else max(primary.values())), seed
        tally["split" if len(chosen.paths) > 2 else "two paths"] += 1
    print(f"\n{policy}, {backup}: {dict(tally)}")
    assert min(tally[kind] for kind in ("refused", "split", "two paths")) > len(SEEDS) / 50


def test_allocation_costs_what_the_network_simplex_does():
    for seed in SEEDS:
        rng, topology = random.Random(seed), Topology(random_network(seed))
        costs, room = ([rng.randint(1, most) for _ in topology.hops] for most in (20, 5))
        rate = rng.randint(1, 10)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from([("s", {"demand": -rate}), ("t", {"demand": rate})])
        for hop in topology.hops:
            graph.add_edge(hop.origin, hop.target, weight=costs[hop.id], capacity=room[hop.id])
        parts = Allocator(topology, "s", "t", costs, room).allocate(rate)
        try:
            least, _ = nx.network_simplex(graph)
        except nx.NetworkXUnfeasible:
            assert parts is None, seed
        else:
            assert sum(bps * costs[hop] for hops, bps in parts for hop in hops) == least, seed
