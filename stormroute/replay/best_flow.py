"""The most that a network can deliver at one instant, kept up to date as the instant changes.

This is a multi-commodity flow with one commodity for each destination. HiGHS starts each solve
from the last basis, and is not asked at all while the last answer provably still holds.
"""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

import highspy
import numpy as np

from stormroute.model.errors import StormrouteError
from stormroute.model.network import Network
from stormroute.model.topology import Hop, Topology

_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Want:
    source: str
    destination: str
    rate_bps: int
    # What a second at its full rate is worth.
    worth: float


class BestFlow:
    def __init__(self, network: Network, destinations: Collection[str]) -> None:
        topology = Topology(network)
        self._hops, self._leaving = topology.hops, topology.leaving
        self._hops_of = {name: (2 * n, 2 * n + 1) for n, name in enumerate(network.links)}
        self._capacity_bps = [float(hop.link.capacity_bps) for hop in self._hops]
        self._programme = _Programme(network, self._hops, destinations)
        self._wants: dict[Want, None] = {}
        # The last answer. Its loads may be overstated, since a flow that ends stays in them.
        self._known = True
        self._load_bps = [0.0] * len(self._hops)
        self._shortfall: dict[Want, float] = {}
        # The hops that the answer would gain by widening, to none of which it may be blind.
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
        reached: dict[str, Hop | None] = {want.source: None}
        frontier = deque([want.source])
        while frontier and want.destination not in reached:
            for hop in self._leaving[frontier.popleft()]:
                capacity_bps = self._capacity_bps[hop.id]
                needed_bps = self._load_bps[hop.id] + want.rate_bps if roomy else 1
                if hop.target not in reached and capacity_bps >= needed_bps:
                    reached[hop.target] = hop
                    frontier.append(hop.target)
        if want.destination not in reached:
            return None
        path, switch = [], want.destination
        while last := reached[switch]:
            path.append(last)
            switch = last.origin
        return path


class _Programme:
    """Rows: each hop's capacity, then each destination's balance at each other switch.

    Columns: each destination's traffic on each hop, then what each want is given. Those last are
    reused, since deleting a column would spoil the basis.
    """

    def __init__(self, network: Network, hops: list[Hop], destinations: Collection[str]) -> None:
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in (("output_flag", False), ("solver", "simplex"), ("presolve", "off")):
            highs.setOptionValue(option, value)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        # Rates are counted in thousandths of the slowest link, to suit the solver's tolerances.
        self._unit_bps = min((hop.link.capacity_bps for hop in hops), default=1000) / 1000
        self._hop_count = len(hops)
        for hop in hops:
            highs.addRow(-np.inf, hop.link.capacity_bps / self._unit_bps, 0, [], [])
        self._balance: dict[tuple[str, str], int] = {}
        for destination in (switch for switch in network.switches if switch in destinations):
            for switch in network.switches:
                self._balance[switch, destination] = highs.getNumRow()
                highs.addRow(-np.inf if switch == destination else 0, 0, 0, [], [])
            for hop in (hop for hop in hops if hop.origin != destination):
                ends = [self._balance[end, destination] for end in (hop.origin, hop.target)]
                highs.addCol(0, 0, np.inf, 3, [hop.id, *ends], [1, 1, -1])
        self._columns: dict[Want, int] = {}
        self._spare: dict[tuple[str, str], list[int]] = {}

    def set_capacity(self, hop: int, capacity_bps: float) -> None:
        self._highs.changeRowBounds(hop, -np.inf, capacity_bps / self._unit_bps)

    def solve(self, wants: Collection[Want]) -> tuple[dict[Want, float], list[float], set[int]]:
        """The share of its rate that each unsatisfied want lacks, hop loads, and scarce hops."""
        highs = self._highs
        self._list(wants)
        columns = np.fromiter(self._columns.values(), np.int32)
        prices = np.array([want.worth / want.rate_bps for want in self._columns])
        if len(columns):
            # Centred on 1, the dearest and the cheapest both stay clear of the tolerances.
            highs.changeColsCost(
                len(columns), columns, prices / np.sqrt(prices.min() * prices.max())
            )
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise StormrouteError(
                "the bound cannot be solved; check for rates or capacities in the wrong unit"
            )
        solution = highs.getSolution()
        given = solution.col_value
        lacking = {
            want: 1 - given[column] * self._unit_bps / want.rate_bps
            for want, column in self._columns.items()
        }
        return (
            {want: share for want, share in lacking.items() if share > _SLACK},
            [load * self._unit_bps for load in solution.row_value[: self._hop_count]],
            {hop for hop, price in enumerate(solution.row_dual[: self._hop_count]) if price},
        )

    def _list(self, wants: Collection[Want]) -> None:
        highs = self._highs
        for want in [want for want in self._columns if want not in wants]:
            column = self._columns.pop(want)
            highs.changeColBounds(column, 0, 0)
            self._spare[want.source, want.destination].append(column)
        for want in (want for want in wants if want not in self._columns):
            spare = self._spare.setdefault((want.source, want.destination), [])
            if not spare:
                spare.append(highs.getNumCol())
                highs.addCol(0, 0, 0, 1, [self._balance[want.source, want.destination]], [-1])
            self._columns[want] = column = spare.pop()
            highs.changeColBounds(column, 0, want.rate_bps / self._unit_bps)
