"""The network as a directed graph, and the trees that base forwarding follows.

The router, the rule compiler and the replay model all need the same trees, so they live here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

from stormroute.model.network import Link, Network


class Hop(NamedTuple):
    """One direction of a link. Link n has hops 2n and 2n + 1, so `id ^ 1` is the way back."""

    id: int
    link: Link
    origin: str
    target: str
    out_port: int
    in_port: int


# A path, as the ids of its hops.
Hops = tuple[int, ...]


def hops_of(network: Network) -> list[Hop]:
    hops: list[Hop] = []
    for link in network.links.values():
        for near, far in (link.ends, link.ends[::-1]):
            hops.append(Hop(len(hops), link, near.switch, far.switch, near.number, far.number))
    return hops


@dataclass(frozen=True)
class Tree:
    """Every switch's way to one root, and its way out should that link fail.

    An escape leads down the switch's own subtree and leaves it by the link that rejoins the tree
    nearest the root. If any link leaves the subtree, that one does, so a single escape per
    switch covers every single failure that leaves the graph connected.
    """

    root: str
    next_hop: dict[str, Hop]
    escape: dict[str, Hop]

    def walk(self, switch: str) -> Iterator[Hop]:
        while switch != self.root:
            hop = self.next_hop[switch]
            yield hop
            switch = hop.target

    def descends(self, hop: Hop) -> bool:
        """Whether a hop goes down the tree, rather than up or across it."""
        up = self.next_hop.get(hop.target)
        return up is not None and up.id == hop.id ^ 1


class Topology:
    """The usable links of a network. A path may end at an unmanaged switch, but not cross one."""

    def __init__(
        self, network: Network, dead_links: Iterable[str] = (), unmanaged: Iterable[str] = ()
    ) -> None:
        self.network = network
        self.dead_links = frozenset(dead_links)
        self.unmanaged = frozenset(unmanaged)
        self.hops = hops_of(network)
        self.hop_from = {(hop.link.name, hop.origin): hop for hop in self.hops}
        self.leaving: dict[str, list[Hop]] = {name: [] for name in network.switches}
        for hop in self.hops:
            if hop.link.name not in self.dead_links:
                self.leaving[hop.origin].append(hop)
        self._trees: dict[str, Tree] = {}

    def names(self, path: Hops) -> tuple[str, ...]:
        return tuple(self.hops[hop].link.name for hop in path)

    def follow(self, source: str, links: Iterable[str]) -> Hops | None:
        """The hops that named links make from a switch, or None if they do not join up."""
        path = []
        for name in links:
            hop = self.hop_from.get((name, source))
            if hop is None:
                return None
            path.append(hop.id)
            source = hop.target
        return tuple(path)

    def usable(self, path: Hops) -> bool:
        hops = [self.hops[hop] for hop in path]
        return not any(hop.link.name in self.dead_links for hop in hops) and not any(
            hop.origin in self.unmanaged for hop in hops[1:]
        )

    def base_path(self, source: str, destination: str) -> Hops | None:
        """The way that packets go with no rule of their own."""
        tree = self.tree(destination)
        if source != destination and source not in tree.next_hop:
            return None
        return tuple(hop.id for hop in tree.walk(source))

    def tree(self, root: str) -> Tree:
        if root not in self._trees:
            next_hop = self.ways_to(root)
            self._trees[root] = Tree(root, next_hop, self._escapes(root, next_hop))
        return self._trees[root]

    def ways_to(self, root: str, without: Link | None = None) -> dict[str, Hop]:
        """Each switch's first hop to a root, nearest first: fewest hops, then fastest links."""
        next_hop: dict[str, Hop] = {}
        frontier = [(0, 0.0, -1)]
        while frontier:
            distance, slowness, hop_id = heappop(frontier)
            switch = root
            if hop_id >= 0:
                switch = self.hops[hop_id].origin
                if switch == root or switch in next_hop:
                    continue
                next_hop[switch] = self.hops[hop_id]
                if switch in self.unmanaged:
                    continue
            for hop in self.leaving[switch]:
                if hop.target not in next_hop and hop.link is not without:
                    step = 1 / hop.link.capacity_bps
                    heappush(frontier, (distance + 1, slowness + step, hop.id ^ 1))
        return next_hop

    def _escapes(self, root: str, next_hop: dict[str, Hop]) -> dict[str, Hop]:
        depth = {root: 0}
        for switch, hop in next_hop.items():
            depth[switch] = depth[hop.target] + 1

        def meeting_depth(one: str, other: str) -> int:
            while one != other:
                if depth[one] < depth[other]:
                    one, other = other, one
                one = next_hop[one].target
            return depth[one]

        tree_links = {hop.link.name for hop in next_hop.values()}
        # Per switch: (depth at which the way rejoins, hops to the root, its first hop).
        ways: dict[str, list[tuple[int, int, int]]] = {switch: [] for switch in depth}
        escape = {}
        for switch in reversed(next_hop):
            if switch in self.unmanaged:
                continue
            ways[switch] += [
                (meeting_depth(switch, hop.target), depth[hop.target] + 1, hop.id)
                for hop in self.leaving[switch]
                if hop.link.name not in tree_links
                and (hop.target == root or hop.target not in self.unmanaged)
            ]
            rejoins, length, hop_id = min(ways[switch], default=(depth[switch], 0, 0))
            if rejoins < depth[switch]:
                escape[switch] = self.hops[hop_id]
                up = next_hop[switch]
                ways[up.target].append((rejoins, length + 1, up.id ^ 1))
        return escape
