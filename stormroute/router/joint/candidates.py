"""Each pair's few shortest paths in the whole network, whatever has faded or failed."""

from heapq import heappop, heappush

from stormroute.model.network import Network
from stormroute.model.topology import Hops, Topology
from stormroute.router.paths import PathSet

# Dead ends can make the search exponential, so it settles for fewer paths after so many steps.
_STEPS_PER_PATH = 100


class Candidates:
    """A failure costs no new search, since the plan masks dead hops and looks for fresh paths."""

    def __init__(self, network: Network) -> None:
        self._topology = Topology(network)
        self._count = network.settings.joint.paths
        self._cache: dict[tuple[str, str], PathSet] = {}
        self._distances: dict[str, dict[str, int]] = {}

    def between(self, source: str, destination: str) -> PathSet:
        """Always `paths` of them, so that they stack: the last is repeated where there are fewer.

        With no way at all, each is the empty path.
        """
        ends = source, destination
        if ends not in self._cache:
            paths = self._search(*ends) or [()]
            paths += paths[-1:] * (self._count - len(paths))
            self._cache[ends] = PathSet.of(paths, padding=len(self._topology.hops))
        return self._cache[ends]

    def _search(self, source: str, destination: str) -> list[Hops]:
        """A* over simple paths, the deepest first among equals."""
        to_go, leaving = self._distances_to(destination), self._topology.leaving
        found: list[Hops] = []
        frontier: list[tuple[int, int, Hops, tuple[str, ...]]] = []
        if source in to_go:
            frontier.append((0, 0, (), (source,)))
        for _ in range(_STEPS_PER_PATH * self._count + len(to_go)):
            if not frontier or len(found) == self._count:
                break
            _, _, path, visited = heappop(frontier)
            if visited[-1] == destination:
                found.append(path)
                continue
            depth = len(visited)
            for hop in leaving[visited[-1]]:
                if (target := hop.target) not in visited:
                    length = depth + to_go[target]
                    heappush(frontier, (length, -depth, (*path, hop.id), (*visited, target)))
        return found

    def _distances_to(self, root: str) -> dict[str, int]:
        if root not in self._distances:
            self._distances[root] = distances = {root: 0}
            for switch, hop in self._topology.ways_to(root).items():
                distances[switch] = distances[hop.target] + 1
        return self._distances[root]
