"""The K shortest paths between two switches, cached as arrays for scoring."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise, product

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from stormroute.model.network import Network
from stormroute.model.topology import Hops, Topology


@dataclass(frozen=True)
class PathSet:
    """Paths with the fewest hops first.

    Row n of `matrix` is path n, padded with an id one past the last hop. The view's arrays have
    a neutral entry there, so `array[matrix]` scores every path at once.
    """

    paths: list[Hops]
    matrix: NDArray[np.intp]

    @classmethod
    def of(cls, paths: list[Hops], padding: int) -> "PathSet":
        width = max([1, *map(len, paths)])
        rows = [path + (padding,) * (width - len(path)) for path in paths]
        return cls(paths, np.array(rows, dtype=np.intp).reshape(len(paths), width))


class PathFinder:
    """Answers depend on the topology alone, never on what was asked before.

    `intact` is the finder for the same network with nothing dead. Its answer is reused when
    no failure touches it, which spares most searches after a link goes down.
    """

    def __init__(self, topology: Topology, intact: "PathFinder | None" = None) -> None:
        self._topology = topology
        self._intact = intact
        self._cache: dict[tuple[str, str, int], PathSet] = {}
        self._graph: nx.Graph[str] = nx.Graph()
        self._graph.add_nodes_from(topology.network.switches)
        self._parallel: dict[tuple[str, str], list[int]] = {}
        for leaving in topology.leaving.values():
            for hop in leaving:
                self._graph.add_edge(hop.origin, hop.target)
                self._parallel.setdefault((hop.origin, hop.target), []).append(hop.id)

    def shortest(self, source: str, destination: str, count: int) -> PathSet:
        key = (source, destination, count)
        if key not in self._cache:
            found = self._intact.shortest(*key) if self._intact else None
            if found is None or not all(map(self._topology.usable, found.paths)):
                paths = list(islice(self._search(source, destination), count))
                found = PathSet.of(paths, padding=len(self._topology.hops))
            self._cache[key] = found
        return self._cache[key]

    def _search(self, source: str, destination: str) -> Iterator[Hops]:
        graph = self._graph
        if barred := self._topology.unmanaged - {source, destination}:
            graph = graph.copy()
            graph.remove_nodes_from(barred)
        try:
            for switches in nx.shortest_simple_paths(graph, source, destination):
                # networkx searches simple graphs, so parallel links are multiplied in here.
                yield from product(*(self._parallel[pair] for pair in pairwise(switches)))
        except nx.NetworkXNoPath:
            return


def dispensable(network: Network, drained: Collection[str], dead: Collection[str]) -> set[str]:
    """The drained links that can be done without: all but those that alone join two parts."""
    if not drained:
        return set()
    parts: nx.utils.UnionFind[str] = nx.utils.UnionFind()
    alive = [link for name, link in network.links.items() if name not in dead]
    spare = set()
    for link in sorted(alive, key=lambda link: link.name in drained):
        one, other = (end.switch for end in link.ends)
        if link.name in drained and parts[one] == parts[other]:
            spare.add(link.name)
        parts.union(one, other)
    return spare
