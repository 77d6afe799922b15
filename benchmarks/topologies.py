"""Joint against renet-s and the bound on Topology Zoo and SNDlib graphs.

The graphs come from topohub, which gives no capacities, so every link carries 100 Mbit/s. For five
minutes, flows of 2 to 20 Mbit/s arrive that would fill 40% of all capacity on shortest paths. Their
ends follow the graph's demand matrix, if it has one. A fifth of the links fade for two minutes.
"""

import random
import sys
from statistics import fmean

import networkx as nx
import topohub

from stormroute.model.flows import Needs
from stormroute.model.history import Reading, Transfer
from stormroute.replay.bound import find_bound
from stormroute.replay.experiments.networks import MBPS, network_of
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import simulate

GRAPHS = (
    "topozoo/Abilene",
    "topozoo/Nsfnet",
    "topozoo/Geant2012",
    "sndlib/polska",
    "sndlib/atlanta",
    "sndlib/nobel-eu",
)
POLICIES, SEEDS = ("shortest", "renet-s", "joint"), range(1, 11)
LINK_MBPS, LOAD, LENGTH_S, FLOW_S, FADE_S = 100, 0.4, 300, 200, 120


def scenario(key, seed):
    data, rng = topohub.get(key), random.Random(seed)
    number = {node["id"]: n for n, node in enumerate(data["nodes"], 1)}
    graph = nx.Graph((number[edge["source"]], number[edge["target"]]) for edge in data["edges"])
    network = network_of(key, graph.edges, graph.nodes, LINK_MBPS)
    demands = {
        (number[one], number[other]): amount
        for one, row in data["graph"]["demands"].items()
        for other, amount in row.items()
    } or {(one, other): 1 for one in graph for other in graph if one != other}
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    transfers, offered = [], 0.0
    while offered < LOAD * 2 * len(network.links) * LINK_MBPS * MBPS:
        one, other = rng.sample(rng.choices(list(demands), demands.values())[0], 2)
        needs, start_s = Needs(rng.randint(2 * MBPS, 20 * MBPS)), rng.uniform(0, LENGTH_S - FLOW_S)
        name = f"f{len(transfers)}"
        transfers.append(Transfer(name, start_s, f"S{one}", f"S{other}", needs, FLOW_S))
        offered += needs.rate_bps * hops[one][other]
    readings = []
    for link in rng.sample(list(network.links), len(network.links) // 5):
        start_s, left = rng.uniform(0, LENGTH_S - FADE_S), rng.choice([0, 0.2, 0.4, 0.6])
        readings.append(Reading(start_s, link, round(left * LINK_MBPS * MBPS)))
        readings.append(Reading(start_s + FADE_S, link, LINK_MBPS * MBPS))
    return Scenario(network, transfers, sorted(readings, key=lambda reading: reading.at))


def main():
    behind = []
    for key in GRAPHS:
        scenarios = {seed: scenario(key, seed) for seed in SEEDS}
        figures, means = [], {}
        for policy in POLICIES:
            runs = [simulate(played, policy, seed) for seed, played in scenarios.items()]
            means[policy] = fmean(run.satisfaction for run in runs)
            moves = fmean(run.reroutes for run in runs)
            figures.append(f"{policy} {means[policy]:.4f} ({moves:.0f} moves)")
        bound = fmean(find_bound(played).satisfaction for played in scenarios.values())
        closed = (means["joint"] - means["renet-s"]) / (bound - means["renet-s"])
        print(f"{key}: {', '.join(figures)}, bound {bound:.4f}; closes {closed:.0%}", flush=True)
        behind += [key] * (means["joint"] < max(means.values()))
    if behind:
        sys.exit(f"joint is behind on {', '.join(behind)}")


if __name__ == "__main__":
    main()
