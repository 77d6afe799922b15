"""One RENET decision, against Algorithm 1 written plainly on networkx.

20 switches, 100 links and K = 100, with 200 flows in place. Both answer the same requests, and
must choose the same paths. Warm is with the pair's paths cached, and cold is the first time.
"""

import random
import sys
import time
from itertools import islice, pairwise

import networkx as nx
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.settings import RenetSettings, Settings
from stormroute.replay.experiments.networks import MBPS, renet_mesh
from stormroute.router.policies.renet_s import Renet
from stormroute.router.router import Router
from stormroute.router.view import FlowState, View

K, FLOWS, REQUESTS, SEEDS, WARM_REPEATS = 100, 200, 20, 10, 20
LEAST_SPEEDUP = 100


def k_shortest(graph, flow):
    return list(islice(nx.shortest_simple_paths(graph, flow.source, flow.destination), K))


def algorithm_1(paths, links, demand):
    """The narrowest path that meets the demand, or else the widest."""
    throughputs = []
    for path in paths:
        offers = []
        for pair in pairwise(path):
            capacity, usage, flows = links[pair]
            offers.append(max(capacity - usage, capacity // (flows + 1)))
        throughputs.append(min(offers))
    enough = [throughput for throughput in throughputs if throughput > demand]
    return paths[throughputs.index(min(enough) if enough else max(throughputs))]


def loaded_view(seed, rng):
    """A view with flows in place, and no paths cached."""
    network, router = renet_mesh(seed), Router()
    router.handle(events.NetworkAdopted(0.0, network, "renet-s"))
    for n in range(FLOWS):
        needs = Needs(rng.randint(5 * MBPS, 25 * MBPS))
        flow = Flow(f"f{n}", *rng.sample(list(network.switches), 2), needs)
        router.handle(events.FlowStarted(0.0, flow))
    view = View(replace(network, settings=Settings(renet=RenetSettings(paths=K))))
    for state in router.view.flows.values():
        view.add(state)
    return view


def main():
    seconds = dict.fromkeys(("plain", "plain, given its paths", "cold", "warm"), 0.0)

    def timed(name, work, *arguments, repeats=1):
        began = time.process_time()
        for _ in range(repeats):
            answer = work(*arguments)
        seconds[name] += (time.process_time() - began) / repeats
        return answer

    for seed in range(1, SEEDS + 1):
        rng = random.Random(seed)
        view = loaded_view(seed, rng)
        policy, graph, links = Renet(view), nx.Graph(), {}
        graph.add_nodes_from(view.network.switches)
        for hop in (hop for hops in view.topology.leaving.values() for hop in hops):
            graph.add_edge(hop.origin, hop.target)
            figures = (view.capacity, view.usage, view.count)
            links[hop.origin, hop.target] = [int(figure[hop.id]) for figure in figures]
        pairs = [(one, other) for one in graph for other in graph if one != other]
        for ends in rng.sample(pairs, REQUESTS):
            demand = rng.randint(5 * MBPS, 25 * MBPS)
            state = FlowState(Flow("request", *ends, Needs(demand)))
            paths = timed("plain", k_shortest, graph, state.flow)
            plain = timed("plain", algorithm_1, paths, links, demand)
            timed("plain, given its paths", algorithm_1, paths, links, demand)
            timed("cold", policy.place, state)
            choice = timed("warm", policy.place, state, repeats=WARM_REPEATS)
            if plain[1:] != [view.hops[hop].target for hop in choice.legs[0].hops]:
                sys.exit(f"the two chose different paths from {ends[0]} to {ends[1]}, seed {seed}")
    for name, total in seconds.items():
        each_us = total / (SEEDS * REQUESTS) * 1e6
        print(f"{name}: {each_us:,.0f} µs, {seconds['plain'] / total:.1f}× the speed of plain")
    if seconds["plain"] / seconds["warm"] < LEAST_SPEEDUP:
        sys.exit(f"wanted {LEAST_SPEEDUP}× when warm")


if __name__ == "__main__":
    main()
