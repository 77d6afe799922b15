"""The linear programme of one instant: a multi-commodity flow, solved by column generation.

It holds only the paths that have been of use. After each solve the hops' prices show whether some
other path would do better, and once none would, the answer is the best over all paths.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from stormroute.model.errors import StormrouteError
from stormroute.model.topology import Hops, Topology

# A source and a destination.
Ends = tuple[str, str]
Prices = NDArray[np.float64]

_SLACK = 1e-9
_SPARE_COLUMNS = 300
# HiGHS's simplex strategies. The primal suits new columns, and the dual is the more robust.
_PRIMAL, _DUAL = 4, 1


@dataclass(frozen=True, eq=False)
class Want:
    ends: Ends
    rate_bps: int
    # What a second at its full rate is worth.
    worth: float


class Answer(NamedTuple):
    # The share of its rate that each unsatisfied want lacks.
    shortfall: dict[Want, float]
    load_bps: list[float]
    # The hops that it might gain by widening.
    scarce: set[int]


class Programme:
    """Rows: each hop's capacity, then for each pair of ends, what it is given less what it sends.

    Columns: what each want is given, and what is sent on each path. HiGHS starts each solve from
    the last basis, which deleting a column would spoil, so they are cleared out only now and then.
    """

    def __init__(self, topology: Topology) -> None:
        hops = topology.hops
        self._search = _Search(topology)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in (("output_flag", False), ("solver", "simplex"), ("presolve", "off")):
            self._highs.setOptionValue(option, value)
        # Rates are counted in thousandths of the slowest link, to suit the solver's tolerances.
        self._unit_bps = min((hop.link.capacity_bps for hop in hops), default=1000) / 1000
        self._capacity = np.array([hop.link.capacity_bps / self._unit_bps for hop in hops])
        self._used: list[tuple[Ends, Hops]] = []
        self._start_over([])

    def set_capacity(self, hop: int, capacity_bps: float) -> None:
        self._capacity[hop] = capacity_bps / self._unit_bps
        self._highs.changeRowBounds(hop, -np.inf, self._capacity[hop])

    def solve(self, wants: Collection[Want]) -> Answer:
        hop_count, dead = len(self._capacity), self._capacity == 0
        if not wants:
            return Answer({}, [0.0] * hop_count, set())
        pairs = dict.fromkeys(want.ends for want in wants)
        if self._highs.getNumCol() > _SPARE_COLUMNS + 4 * len(wants) + hop_count:
            self._start_over([path for path in self._used if path[0] in pairs])
        self._list(wants)
        while True:
            solution = self._run()
            duals = np.array(solution.row_dual)
            prices = np.where(dead, np.inf, duals[:hop_count].clip(0))
            dearest = {ends: duals[self._rows[ends]] - _SLACK for ends in pairs}
            better = [p for p in self._search.cheaper(prices, dearest) if p not in self._paths]
            if not better:
                break
            for ends, hops in better:
                self._add_path(ends, hops)
        given = solution.col_value
        self._used = [path for path, column in self._paths.items() if given[column]]
        lacking = {
            want: 1 - given[column] * self._unit_bps / want.rate_bps
            for want, column in self._columns.items()
        }
        shortfall = {want: share for want, share in lacking.items() if share > _SLACK}
        loads = [load * self._unit_bps for load in solution.row_value[:hop_count]]
        return Answer(shortfall, loads, set(np.flatnonzero(prices).tolist() if shortfall else ()))

    def _run(self) -> highspy.HighsSolution:
        for strategy in (_PRIMAL, _DUAL):
            self._highs.setOptionValue("simplex_strategy", strategy)
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return self._highs.getSolution()
            self._highs.clearSolver()
        raise StormrouteError(
            "the bound cannot be solved; check for rates or capacities in the wrong unit"
        )

    def _list(self, wants: Collection[Want]) -> None:
        highs = self._highs
        for want in [want for want in self._columns if want not in wants]:
            highs.changeColBounds(self._columns.pop(want), 0, 0)
        for want in (want for want in wants if want not in self._columns):
            self._columns[want] = highs.getNumCol()
            highs.addCol(0, 0, want.rate_bps / self._unit_bps, 1, [self._row(want.ends)], [1])
        columns = np.fromiter(self._columns.values(), np.int32)
        values = np.array([want.worth / want.rate_bps for want in self._columns])
        # Centred on 1, the dearest and the cheapest both stay clear of the tolerances.
        highs.changeColsCost(len(columns), columns, values / np.sqrt(values.min() * values.max()))

    def _row(self, ends: Ends) -> int:
        if ends not in self._rows:
            self._rows[ends] = self._highs.getNumRow()
            self._highs.addRow(0, 0, 0, [], [])
        return self._rows[ends]

    def _add_path(self, ends: Ends, hops: Hops) -> None:
        self._paths[ends, hops] = self._highs.getNumCol()
        rows = [*hops, self._row(ends)]
        self._highs.addCol(0, 0, np.inf, len(rows), rows, [1.0] * len(hops) + [-1.0])

    def _start_over(self, paths: list[tuple[Ends, Hops]]) -> None:
        self._highs.clearModel()
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        for capacity in self._capacity:
            self._highs.addRow(-np.inf, capacity, 0, [], [])
        self._rows: dict[Ends, int] = {}
        self._columns: dict[Want, int] = {}
        self._paths: dict[tuple[Ends, Hops], int] = {}
        for ends, hops in paths:
            self._add_path(ends, hops)


class _Search:
    """Cheapest paths to many destinations at once, by Bellman and Ford's method."""

    def __init__(self, topology: Topology) -> None:
        self._place = place = {name: n for n, name in enumerate(topology.leaving)}
        # A row a switch: the hops that leave it, padded with one that has no finite price.
        most = max(1, *map(len, topology.leaving.values()))
        self._leaving = np.full((len(place), most), len(topology.hops))
        for row, hops in zip(self._leaving, topology.leaving.values(), strict=True):
            row[: len(hops)] = [hop.id for hop in hops]
        self._targets = np.array([*(place[hop.target] for hop in topology.hops), 0])

    def cheaper(self, prices: Prices, limits: dict[Ends, float]) -> Iterator[tuple[Ends, Hops]]:
        """The cheapest path for each pair of ends, if it costs less than the pair's limit."""
        limits = {ends: limit for ends, limit in limits.items() if limit > 0}
        roots = {root: n for n, root in enumerate(dict.fromkeys(root for _, root in limits))}
        place = self._place
        costs, first_hops = self._ways_to([place[root] for root in roots], prices)
        for (source, root), limit in limits.items():
            switch, column, hops = place[source], roots[root], []
            if costs[switch, column] < limit:
                while switch != place[root]:
                    hops.append(int(first_hops[switch, column]))
                    switch = self._targets[hops[-1]]
                yield (source, root), tuple(hops)

    def _ways_to(self, roots: list[int], prices: Prices) -> tuple[Prices, NDArray[np.int64]]:
        """A row a switch and a column a root. Of ways that cost the same, the shortest wins."""
        tolls = np.append(prices, np.inf)[self._leaving][:, :, None]
        reached = self._targets[self._leaving]
        costs = np.full((len(self._place), len(roots)), np.inf)
        costs[roots, range(len(roots))] = 0
        first_hops = np.zeros(costs.shape, np.int64)
        while True:
            by_hop = tolls + costs[reached]
            switches, columns = np.nonzero(by_hop.min(axis=1) < costs)
            if not len(switches):
                return costs, first_hops
            best = by_hop[switches, :, columns].argmin(axis=1)
            costs[switches, columns] = by_hop[switches, best, columns]
            first_hops[switches, columns] = self._leaving[switches, best]
