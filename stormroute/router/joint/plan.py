"""One decision in the making: the flows where they would be, and why each was moved."""

from collections.abc import Iterator
from functools import cached_property
from math import inf

import numpy as np

from stormroute.model.flows import Needs
from stormroute.model.topology import Hops, Topology
from stormroute.router.constrained import Problem
from stormroute.router.joint.table import Floats, FlowTable, Indices, Mask
from stormroute.router.quality import Quality
from stormroute.router.search import cheapest
from stormroute.router.view import View

# What numpy's calls cost however few flows there are, in steps. A step is about a microsecond.
OVERHEAD_STEPS = 500
# An undeclared flow's gain rests on a guess at its demand, so it must be this many times as large.
_GUESSWORK = 2.5


class Access:
    """By hop id: whether a path may not start with a hop, and whether it may not go on by it."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.no_start = np.array([True] * len(topology.hops) + [False])
        self.no_start[[hop.id for hops in topology.leaving.values() for hop in hops]] = False
        self.no_transit = self.no_start.copy()
        self.no_transit[[h.id for h in topology.hops if h.origin in topology.unmanaged]] = True
        self.closed = frozenset(np.flatnonzero(self.no_transit).tolist())


class Plan:
    def __init__(self, view: View, table: FlowTable, access: Access, steps: int) -> None:
        self.view, self.table, self._access = view, table, access
        self.capacity: Floats = view.capacity.astype(np.float64)
        # New work is begun only while this is above zero.
        self.steps = steps
        self.min_gain = view.settings.joint.min_gain
        self.reasons: dict[int, str] = {}
        # The rows that have no working path yet, or are being moved already: a change is free.
        self._uprooted: set[int] = set()
        self._backups: dict[tuple[Hops, Needs], Hops | None] = {}

    @cached_property
    def quality(self) -> Quality:
        return Quality.of(self.view)

    def overloaded(self) -> Mask:
        return self.table.asked > self.capacity

    def usable(self, path: Hops) -> bool:
        access = self._access
        return not access.no_start[path[0]] and access.closed.isdisjoint(path[1:])

    def move(self, row: int, path: Hops, why: str) -> None:
        self.table.move(row, path)
        self.reasons[row] = why
        if path == self.table.states[row].hops:
            self._uprooted.discard(row)
        else:
            self._uprooted.add(row)

    def move_costs(self, rows: Indices) -> Floats:
        """What a move of each flow must gain."""
        costs = np.where(self.table.declared[rows], 1, _GUESSWORK) * self.min_gain
        return np.where([row in self._uprooted for row in rows.tolist()], 0.0, costs)

    def options(self, rows: Indices) -> tuple[Indices, Mask, Mask]:
        """The rows' cached paths; which hops a flow is on already; and which paths are barred."""
        table, access = self.table, self._access
        self.steps -= OVERHEAD_STEPS + len(rows) * table.options.shape[2]
        options = table.options.take(rows, axis=1)
        crossed = np.zeros((len(rows), table.padding + 1), dtype=np.bool_)
        crossed[np.arange(len(rows)), table.present[:, rows]] = True
        crossed[:, table.padding] = False
        own = crossed.take(options + (np.arange(len(rows)) * (table.padding + 1))[:, None])
        barred = access.no_start[options[0]] | access.no_transit[options[1:]].any(axis=0)
        barred |= options[0] == table.padding
        for n in np.flatnonzero(table.limited[rows]).tolist():
            needs = table.states[rows[n]].flow.needs
            assert needs
            barred[n] |= [not self.quality.suits(p, needs) for p in table.candidates[rows[n]]]
        return options, own, barred

    def fresh(self, row: int, weights: Floats) -> Hops | None:
        """The path of least weight in the whole network, within the flow's limits."""
        self.steps -= 50 + len(weights)
        flow, topology = self.table.states[row].flow, self.view.topology
        path = cheapest(topology, flow.source, flow.destination, weights.tolist())
        if path is None or not flow.needs or not self.table.limited[row]:
            return path
        return path if self.quality.suits(path, flow.needs) else self._within_limits(row, weights)

    def allows(self, row: int, path: Hops) -> bool:
        """Whether a move to a path would leave the flow as well protected as it is."""
        needs = self.table.states[row].flow.needs
        if not needs or not needs.protect or self.backup(row, path):
            return True
        return not self.backup(row, self.table.paths[row])

    def backup(self, row: int, primary: Hops) -> Hops | None:
        """A path within the flow's limits that shares no link with `primary`, with room if any has.

        It carries nothing until the primary fails, so it books no room.
        """
        needs = self.table.states[row].flow.needs
        assert needs
        if primary and (primary, needs) not in self._backups:
            weights = self.crowding(row)
            weights[[way for hop in primary for way in (hop, hop ^ 1)]] = inf
            self._backups[primary, needs] = self.fresh(row, weights)
        return self._backups.get((primary, needs))

    def spare_for(self, row: int) -> Floats:
        """The room on each hop, were a flow not there."""
        spare = self.capacity - self.table.asked
        spare[list(self.table.paths[row])] += self.table.wanted[row]
        return spare

    def crowding(self, row: int) -> Floats:
        """Weights under which any path with room for a flow is lighter than any without."""
        lacking = 1 - self.spare_for(row) / max(self.table.wanted[row], 1)
        return np.where(lacking > 0, len(lacking) * (1 + lacking), 1.0)

    def classes(self, rows: Indices) -> Iterator[Indices]:
        """The rows of each priority, highest first."""
        priorities = self.table.priority[rows]
        for priority in sorted(set(priorities.tolist()), reverse=True):
            yield rows[priorities == priority]

    def _within_limits(self, row: int, weights: Floats) -> Hops | None:
        flow, costs = self.table.states[row].flow, weights[:-1].tolist()
        assert flow.needs
        self.steps -= 10 * len(costs)
        room = [flow.needs.rate_bps] * len(costs)
        return Problem.of(self.view.topology, flow, flow.needs, costs, room, self.quality).exact()
