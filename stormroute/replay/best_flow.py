"""The most that a network can deliver at one instant, kept up to date as the instant changes.

The programme is not solved again while its last answer provably still holds.
"""

from collections import deque

from stormroute.model.network import Network
from stormroute.model.topology import Hop, Topology
from stormroute.replay.programme import Programme, Want


class BestFlow:
    def __init__(self, network: Network) -> None:
        topology = Topology(network)
        self._hops, self._leaving = topology.hops, topology.leaving
        self._hops_of = {name: (2 * n, 2 * n + 1) for n, name in enumerate(network.links)}
        self._capacity_bps = [float(hop.link.capacity_bps) for hop in self._hops]
        self._programme = Programme(topology)
        self._wants: dict[Want, None] = {}
        # The last answer. Its loads may be overstated, since a flow that ends stays in them.
        self._known = True
        self._load_bps = [0.0] * len(self._hops)
        self._shortfall: dict[Want, float] = {}
        self._scarce: set[int] = set()

    def __contains__(self, want: Want) -> bool:
        return want in self._wants

    def worth(self) -> float:
        """The most that the wants can be given, each at its worth times its share of its rate."""
        if not self._known:
            self._shortfall, self._load_bps, self._scarce = self._programme.solve(self._wants)
            self._known = True
        return sum(want.worth * (1 - self._shortfall.get(want, 0.0)) for want in self._wants)

    def add(self, want: Want) -> None:
        """A newcomer that fits beside the others adds its whole worth, and could add no more."""
        self._wants[want] = None
        if not self._known:
            return
        if path := self._path(want, roomy=True):
            for hop in path:
                self._load_bps[hop.id] += want.rate_bps
        elif self._path(want, roomy=False):
            self._known = False
        else:
            self._shortfall[want] = 1.0
            self._scarce |= {hop for hop, bps in enumerate(self._capacity_bps) if not bps}

    def remove(self, want: Want) -> None:
        """The room that it leaves matters only if some live hop is scarce."""
        del self._wants[want]
        if self._shortfall.pop(want, 0.0) < 1 and any(self._capacity_bps[h] for h in self._scarce):
            self._known = False

    def set_capacity(self, link: str, capacity_bps: float) -> None:
        for hop in self._hops_of[link]:
            if capacity_bps != self._capacity_bps[hop]:
                self._capacity_bps[hop] = capacity_bps
                self._programme.set_capacity(hop, capacity_bps)
                if hop in self._scarce or capacity_bps < self._load_bps[hop]:
                    self._known = False

    def _path(self, want: Want, roomy: bool) -> list[Hop] | None:
        """A way with the fewest hops, over those that are alive or those with room for it."""
        source, destination = want.ends
        reached: dict[str, Hop | None] = {source: None}
        frontier = deque([source])
        while frontier and destination not in reached:
            for hop in self._leaving[frontier.popleft()]:
                capacity_bps = self._capacity_bps[hop.id]
                needed_bps = self._load_bps[hop.id] + want.rate_bps if roomy else 1
                if hop.target not in reached and capacity_bps >= needed_bps:
                    reached[hop.target] = hop
                    frontier.append(hop.target)
        if destination not in reached:
            return None
        path, switch = [], destination
        while last := reached[switch]:
            path.append(last)
            switch = last.origin
        return path
