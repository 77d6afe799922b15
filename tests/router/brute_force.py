"""Random multigraphs, and the answers that trying everything gives on them."""

import itertools
import math
import random

import networkx as nx
import numpy as np

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.flows import Flow
from stormroute.model.network import Link, Network, Port, Switch
from stormroute.model.settings import Settings

M = 1_000_000


def network_of(links, **settings):
    """Each link is (name, one end, the other, Mbit/s), and then perhaps a dict of its fields."""
    names = dict.fromkeys(end for link in links for end in link[1:3])
    built = {
        name: Link(name, (Port(a, n + 2), Port(b, n + 2)), round(mbps * M), **dict(*fields))
        for n, (name, a, b, mbps, *fields) in enumerate(links)
    }
    switches = {name: Switch(name, dpid) for dpid, name in enumerate(names, 1)}
    return Network("test", switches, built, settings=Settings(**settings))


def random_network(seed, most_switches=8, most_links=16, **settings):
    """Joins s to t. Every third is a trap: its best path crosses both of the two that exist."""
    rng = random.Random(seed)
    names = ["s", *(f"n{n}" for n in range(rng.randint(2, most_switches - 2))), "t"]
    trap = seed % 3 == 0
    if trap:
        best = [("s", "n0"), ("n0", "n1"), ("n1", "t")]
        pairs = [*best, ("s", "p"), ("p", "n1"), ("n0", "q"), ("q", "t")]
        names += ["p", "q"]
        extra = rng.randint(0, 2)
    else:
        best, pairs = [], list(itertools.pairwise(names))
        extra = rng.randint(0, most_links - len(pairs))
    pairs += [tuple(rng.sample(names, 2)) for _ in range(extra)]

    def fields(pair):
        return {
            "delay_s": rng.randint(0, 20) / 1000,
            "loss": rng.randint(0, 20) / 1000,
            "cost": float(rng.randint(0, 10)),
            "availability": 0.99999 if pair in best else rng.uniform(0.9, 0.99),
        }

    links = [(f"l{n}", *p, rng.choice([10, 20, 30, 50]), fields(p)) for n, p in enumerate(pairs)]
    return network_of(links, **settings)


def route(network, policy, needs):
    """The decision for one request from s to t on the idle network."""
    core = Core()
    core.handle(events.Configured(0, network, policy))
    return core.handle(events.FlowSeen(0, Flow("f", "s", "t", needs)))[-1]


def all_paths(network):
    graph = nx.MultiGraph()
    for link in network.links.values():
        graph.add_edge(*(end.switch for end in link.ends), key=link.name)
    paths = nx.all_simple_edge_paths(graph, "s", "t")
    return [tuple(name for _, _, name in path) for path in paths]


def figures(network, names):
    """The narrowest capacity, the delay, the loss and the cost."""
    links = [network.links[name] for name in names]
    return (
        min(link.capacity_bps for link in links),
        sum(link.delay_s for link in links),
        1 - math.prod(1 - link.loss for link in links),
        sum(link.cost for link in links),
    )


def can_share_out(network, rate_bps):
    """Whether the links can be dealt into two sets that each have the rate across every cut."""
    inner = [name for name in network.switches if name not in ("s", "t")]
    sides = [{"s", *itertools.compress(inner, picks)} for picks in _subsets(len(inner))]
    across = np.array(
        [
            [link.capacity_bps * ((a.switch in side) != (b.switch in side)) for side in sides]
            for link in network.links.values()
            for a, b in [link.ends]
        ]
    )
    dealt = _subsets(len(network.links))
    return bool((np.minimum(dealt @ across, (1 - dealt) @ across).min(axis=1) >= rate_bps).any())


def _subsets(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))
