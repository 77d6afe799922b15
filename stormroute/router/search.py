"""Single-path searches over the live hops of a topology, for any weights."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from math import inf

from stormroute.model.topology import Hop, Hops, Topology

# By hop id, none negative. An infinite weight leaves the hop out.
Weights = Sequence[float]


def onward(topology: Topology, switch: str, source: str) -> Sequence[Hop]:
    """The hops by which a path from `source` may leave a switch."""
    return () if switch in topology.unmanaged and switch != source else topology.leaving[switch]


def total(weights: Weights, path: Hops) -> float:
    return sum(weights[hop] for hop in path)


def cheapest(topology: Topology, source: str, destination: str, weights: Weights) -> Hops | None:
    """The path of least weight. Ties go to fewer hops, and then to the file's order."""
    for switch, _, path in settle(topology, source, weights):
        if switch == destination:
            return path
    return None


def settle(topology: Topology, source: str, weights: Weights) -> Iterator[tuple[str, float, Hops]]:
    """Dijkstra's search: each switch within reach, nearest first, with its distance and path."""
    frontier: list[tuple[float, int, Hops, str]] = [(0.0, 0, (), source)]
    settled = set()
    while frontier:
        distance, length, path, switch = heappop(frontier)
        if switch in settled:
            continue
        settled.add(switch)
        yield switch, distance, path
        for hop in onward(topology, switch, source):
            weight = weights[hop.id]
            if weight != inf and hop.target not in settled:
                heappush(frontier, (distance + weight, length + 1, (*path, hop.id), hop.target))


def widest(topology: Topology, source: str, destination: str, room: Sequence[int]) -> float | None:
    """The most that one path has room for, or None if there is no path."""
    frontier = [(-inf, source)]
    settled = set()
    while frontier:
        narrowness, switch = heappop(frontier)
        if switch == destination:
            return max(0.0, -narrowness)
        if switch not in settled:
            settled.add(switch)
            for hop in onward(topology, switch, source):
                heappush(frontier, (max(narrowness, -room[hop.id]), hop.target))
    return None
