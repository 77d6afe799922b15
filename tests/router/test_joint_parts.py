"""The joint policy's arithmetic, against plain ways to the same answers."""

import random
from itertools import combinations, product
from statistics import fmean

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.settings import JointSettings, Settings
from stormroute.model.topology import hops_of
from stormroute.replay.sharing import FairShares
from stormroute.router.joint.candidates import Candidates
from stormroute.router.joint.sharing import share
from stormroute.router.paths import PathSet
from stormroute.router.quality import Quality
from stormroute.router.router import Router
from tests.support.networks import MBPS, build_network, connected_networks

HOPS = 6
rates = st.sampled_from([0, 1, 2, 3, 5, 8, 13, 40]).map(lambda mbps: mbps * MBPS)
paths = st.lists(st.integers(0, HOPS - 1), unique=True).map(tuple)


def every_path(network, source, destination):
    graph = nx.MultiDiGraph([(hop.origin, hop.target, hop.id, {}) for hop in hops_of(network)])
    found = nx.all_simple_edge_paths(graph, source, destination)
    return [tuple(hop for _, _, hop in path) for path in found]


@given(st.lists(st.tuples(paths, rates), min_size=1), st.lists(rates, min_size=HOPS, max_size=HOPS))
def test_sharing_agrees_with_the_replay(flows, capacity):
    paths, wanted = zip(*flows, strict=True)
    columns = PathSet.of(list(paths), padding=HOPS).matrix.T
    found = share(columns, np.array(wanted, float), np.array([*capacity, 2.0**60]))
    expected = FairShares(paths, wanted, dict(enumerate(capacity))).rates
    assert found.tolist() == pytest.approx(expected, abs=100)


@given(connected_networks())
def test_the_cached_paths_are_the_shortest(network):
    found = set(Candidates(network).between("a", "b").paths)
    everything = every_path(network, "a", "b")
    assert found <= set(everything)
    assert sorted(map(len, found)) == sorted(map(len, everything))[: network.settings.joint.paths]


def test_placement_comes_near_the_best_of_all_placements():
    gaps = []
    for seed in range(12):
        rng = random.Random(seed)
        network = build_network([(e, rng.randint(5, 30)) for e in ("ab", "bc", "cd", "da", "ac")])
        flows = [
            Flow(f"f{n}", *rng.sample("abcd", 2), Needs(rng.randint(5, 25) * MBPS))
            for n in range(6)
        ]
        router = Router()
        router.handle(events.NetworkAdopted(0.0, network, "joint"))
        for flow in flows:
            router.handle(events.FlowStarted(0.0, flow))
        wanted = [flow.needs.rate_bps for flow in flows]
        capacity = {hop.id: hop.link.capacity_bps for hop in hops_of(network)}

        def satisfaction(paths, wanted=wanted, capacity=capacity):
            return fmean(np.divide(FairShares(paths, wanted, capacity).rates, wanted))

        placements = product(*(every_path(network, f.source, f.destination) for f in flows))
        chosen = [state.hops for state in router.view.flows.values()]
        gaps.append(max(map(satisfaction, placements)) - satisfaction(chosen))
    assert fmean(gaps) < 0.01


@given(connected_networks(), st.randoms(), st.sampled_from([None, 0.002, 0.005]), st.booleans())
def test_limits_and_protection_are_met_whenever_they_can_be(network, rng, max_delay_s, protect):
    links = {
        name: replace(link, delay_s=rng.choice([0.001, 0.003]), loss=rng.choice([0, 0.01]))
        for name, link in network.links.items()
    }
    network = replace(network, links=links, settings=Settings(joint=JointSettings(paths=2)))
    needs = Needs(20 * MBPS, 0, max_delay_s, max_delay_s and 0.015, protect)
    router = Router()
    router.handle(events.NetworkAdopted(0.0, network, "joint"))
    router.handle(events.FlowStarted(0.0, Flow("f", "a", "b", needs)))
    view, quality = router.view, Quality.of(router.view)
    allowed = [path for path in every_path(network, "a", "b") if quality.suits(path, needs)]
    state = view.flows["f"]
    assert state.refused == (not allowed)
    assert state.refused or all(leg.hops in allowed for leg in state.legs)

    def disjoint(one, other):
        return not {hop // 2 for hop in one} & {hop // 2 for hop in other}

    if protect and any(disjoint(*pair) for pair in combinations(allowed, 2)):
        assert disjoint(*(leg.hops for leg in state.legs))
    elif roomy := [path for path in allowed if view.capacity[list(path)].min() >= needs.rate_bps]:
        assert state.hops in roomy and len(state.hops) == min(map(len, roomy))
