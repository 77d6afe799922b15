"""Flows of least cost, and pairs of them that share no link."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from stormroute.model.topology import Hops, Topology
from stormroute.router.search import Weights, onward

# Costs are counted in these whole parts, so that a reverse arc cancels its hop exactly.
_COST_PARTS = 10**12
# Sharing links out between two flows is NP-hard, so the search for a way to do it is cut short.
_MOST_BRANCHES = 64


class Part(NamedTuple):
    hops: Hops
    rate_bps: int


# The paths that carry a demand between them, largest first.
Parts = tuple[Part, ...]


class Protected(NamedTuple):
    primary: Parts
    backup: Parts


@dataclass(frozen=True)
class Allocator:
    """Finds paths between two different switches. `costs` and `room` are by hop id."""

    topology: Topology
    source: str
    destination: str
    costs: Weights
    room: Sequence[int]

    def allocate(self, rate_bps: int, without: Collection[int] = ()) -> Parts | None:
        """The cheapest way to carry a rate, split where it must be, avoiding some hops."""
        room = list(self.room)
        for hop in without:
            room[hop] = 0
        return self._least_cost_flow(room, rate_bps)

    def pair(self, rate_bps: int) -> Protected | None:
        """The cheapest two paths that share no link and each have room for the whole rate."""
        found = self._least_cost_flow([int(free >= rate_bps) for free in self.room], 2)
        if found is None:
            return None
        first, second = ((Part(part.hops, rate_bps),) for part in found)
        return Protected(first, second)

    def protect(self, rate_bps: int, single_failure: bool = False) -> Protected | None:
        """A primary set, and a backup set that shares no link with it in either direction.

        The backup carries the whole rate or, for a `single_failure`, the most that any one
        primary link does.
        """
        for primary in self._primaries(rate_bps):
            needed = max(loads(primary).values()) if single_failure else rate_bps
            if backup := self.allocate(needed, without=_both_ways(primary)):
                return Protected(primary, backup)
        return None

    def _primaries(self, rate_bps: int) -> Iterator[Parts]:
        """The cheapest set, and then, as that can block every backup, sets found with theirs."""
        cheapest = self.allocate(rate_bps)
        if cheapest is None:
            return
        yield cheapest
        # Two such sets together are a flow of twice the rate, with no more than the rate on a hop.
        if self._least_cost_flow([min(free, rate_bps) for free in self.room], 2 * rate_bps):
            together = self.pair(rate_bps) or self._share_out(rate_bps)
            if together:
                yield together.primary

    def _share_out(self, rate_bps: int) -> Protected | None:
        """Whenever both sets want a link, tries denying it to one and then to the other."""
        denials: list[tuple[frozenset[int], frozenset[int]]] = [(frozenset(), frozenset())]
        for _ in range(_MOST_BRANCHES):
            if not denials:
                break
            one, other = denials.pop()
            first = self.allocate(rate_bps, one)
            second = first and self.allocate(rate_bps, other)
            if not first or not second:
                continue
            shared = _both_ways(first) & _both_ways(second)
            if not shared:
                return Protected(first, second)
            link = {min(shared), min(shared) ^ 1}
            # With equal denials the two branches mirror each other.
            if one != other:
                denials.append((one | link, other))
            denials.append((one, other | link))
        return None

    @cached_property
    def _whole_costs(self) -> list[int]:
        # No hop is free, so a cheapest flow has no loop and never uses a link both ways.
        return [
            max(1, round(cost * _COST_PARTS)) if free > 0 else 0
            for cost, free in zip(self.costs, self.room, strict=True)
        ]

    def _least_cost_flow(self, room: Sequence[int], amount: int) -> Parts | None:
        """Successive shortest paths on the residual graph."""
        flow = [0] * len(room)
        potential = dict.fromkeys(self.topology.leaving, 0)
        while amount:
            steps = self._augmenting_path(room, flow, potential)
            if steps is None:
                return None
            free = (room[hop] - flow[hop] if sign > 0 else flow[hop] for hop, sign in steps)
            pushed = min(amount, *free)
            for hop, sign in steps:
                flow[hop] += sign * pushed
            amount -= pushed
        return self._decompose(flow)

    def _augmenting_path(
        self, room: Sequence[int], flow: list[int], potential: dict[str, int]
    ) -> list[tuple[int, int]] | None:
        """Each step adds to a hop (1) or takes back from it (−1).

        The potentials keep every arc's cost from being negative, which lets Dijkstra's search
        stand in for Bellman and Ford's.
        """
        costs, topology = self._whole_costs, self.topology
        reached: dict[str, tuple[int, int, int, str]] = {}
        frontier = [(0, -1, 0, self.source, self.source)]
        while self.destination not in reached:
            if not frontier:
                return None
            distance, via, sign, before, switch = heappop(frontier)
            if switch in reached:
                continue
            reached[switch] = distance, via, sign, before
            may_leave = bool(onward(topology, switch, self.source))
            for hop in topology.leaving[switch]:
                n, target = hop.id, hop.target
                if target in reached:
                    continue
                base = distance + potential[switch] - potential[target]
                if flow[n ^ 1]:
                    heappush(frontier, (base - costs[n ^ 1], n ^ 1, -1, switch, target))
                elif may_leave and flow[n] < room[n]:
                    heappush(frontier, (base + costs[n], n, 1, switch, target))
        for switch, (nearer, *_) in reached.items():
            potential[switch] += nearer - distance
        steps, switch = [], self.destination
        while switch != self.source:
            _, via, sign, switch = reached[switch]
            steps.append((via, sign))
        return steps

    def _decompose(self, flow: list[int]) -> Parts:
        leaving, parts = self.topology.leaving, []
        while any(flow[hop.id] for hop in leaving[self.source]):
            path, switch = [], self.source
            while switch != self.destination:
                hop = max(leaving[switch], key=lambda hop: flow[hop.id])
                path.append(hop.id)
                switch = hop.target
            carried = min(flow[n] for n in path)
            for n in path:
                flow[n] -= carried
            parts.append(Part(tuple(path), carried))
        costs = self._whole_costs
        return tuple(sorted(parts, key=lambda p: (-p.rate_bps, sum(costs[n] for n in p.hops))))


def loads(parts: Parts) -> dict[int, int]:
    """What the parts put on each hop."""
    by_hop: dict[int, int] = {}
    for hops, rate_bps in parts:
        for hop in hops:
            by_hop[hop] = by_hop.get(hop, 0) + rate_bps
    return by_hop


def _both_ways(parts: Parts) -> set[int]:
    return {way for part in parts for hop in part.hops for way in (hop, hop ^ 1)}
