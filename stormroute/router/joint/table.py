"""The view's flows as arrays, brought up to date one changed flow at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stormroute.model.topology import Hops
from stormroute.router.joint.candidates import Candidates
from stormroute.router.view import FlowState, View

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_FIRST_ROWS = 64


class FlowTable:
    """A cache, which no answer depends on. Rows are in order of arrival, as a snapshot's are.

    Paths run down the first axis, which numpy reduces fastest, and are padded with `padding`.
    Rates are whole numbers held as floats, so their sums are exact in any order.
    """

    def __init__(self, view: View, wants: Callable[[FlowState], int]) -> None:
        self._view, self._wants = view, wants
        self._candidates = Candidates(view.network)
        self.padding = len(view.hops)
        self._rebuild()

    def sync(self) -> None:
        flows, changed = self._view.flows, self._view.changed
        assert changed is not None
        for name in changed:
            state, row = flows.get(name), self.rows.get(name)
            if row is not None and self.states[row] is not state:
                self._write(self.rows.pop(name), (), 0)
                row = None
            if state is None:
                continue
            if row is None:
                if len(self.states) == len(self.wanted):
                    self._rebuild()
                    return
                row = self._append(state)
            self._read(row, state)
        changed.clear()

    def move(self, row: int, path: Hops) -> None:
        """Tries a path out. The next `sync` undoes this unless the router has made it so."""
        self._view.note_change(self.states[row])
        self._write(row, path, self.wanted[row])

    def over(self, hop: int) -> Indices:
        return np.flatnonzero((self.present[:, : len(self.states)] == hop).any(axis=0))

    def crossing(self, hops: Mask) -> Indices:
        """The rows whose paths cross any of these hops."""
        return np.flatnonzero(hops[self.present[:, : len(self.states)]].any(axis=0))

    def column(self, path: Hops) -> Hops:
        """A path padded to the depth of `present`, which grows to hold it."""
        self.deepen(len(path))
        return path + (self.padding,) * (len(self.present) - len(path))

    def _rebuild(self) -> None:
        """With room for as many flows again, and without the rows of those that have ended."""
        size = max(_FIRST_ROWS, 2 * len(self._view.flows))
        self.rows: dict[str, int] = {}
        self.states: list[FlowState] = []
        self.paths: list[Hops] = []
        self.candidates: list[list[Hops]] = []
        self.wanted, self.priority = np.zeros(size), np.zeros(size)
        self.movable = np.zeros(size, dtype=np.bool_)
        self.declared = np.zeros(size, dtype=np.bool_)
        self.limited = np.zeros(size, dtype=np.bool_)
        self.present = np.full((1, size), self.padding, dtype=np.intp)
        count = self._view.settings.joint.paths
        self.options = np.full((1, size, count), self.padding, dtype=np.intp)
        # By hop: the sum of what its flows want, and their number.
        self.asked, self.count = np.zeros(self.padding + 1), np.zeros(self.padding + 1)
        self._view.changed = {}
        for state in self._view.flows.values():
            self._read(self._append(state), state)

    def _append(self, state: FlowState) -> int:
        flow, needs = state.flow, state.flow.needs
        self.rows[flow.id] = row = len(self.states)
        found = self._candidates.between(flow.source, flow.destination)
        self.states.append(state)
        self.paths.append(())
        self.candidates.append(found.paths)
        depth = found.matrix.shape[1]
        self.options = self._deepened(self.options, depth)
        self.options[:depth, row] = found.matrix.T
        if needs:
            self.declared[row], self.priority[row] = True, needs.priority
            self.limited[row] = needs.max_delay_s is not None or needs.max_loss is not None
        return row

    def _read(self, row: int, state: FlowState) -> None:
        wanted = self._wants(state)
        # Small flows are only watched. One that is placed but not steered has been refused.
        large = not state.placed and wanted >= self._view.settings.renet.min_rate
        self.movable[row] = not state.pinned and (state.steered or large)
        if wanted != self.wanted[row] or state.hops != self.paths[row]:
            self._write(row, state.hops, wanted)

    def _write(self, row: int, path: Hops, wanted: float) -> None:
        asked, count = self.asked, self.count
        if before := self.wanted[row]:
            for hop in self.paths[row]:
                asked[hop] -= before
                count[hop] -= 1
        self.paths[row], self.wanted[row] = path, wanted
        # A flow that wants nothing is on no hop, as far as the arrays go.
        carrying = path if wanted else ()
        for hop in carrying:
            asked[hop] += wanted
            count[hop] += 1
        column = self.column(carrying)
        self.present[:, row] = column

    def deepen(self, depth: int) -> None:
        self.present = self._deepened(self.present, depth)

    def _deepened(self, paths: Indices, depth: int) -> Indices:
        if depth <= len(paths):
            return paths
        more = np.full((depth - len(paths), *paths.shape[1:]), self.padding)
        return np.concatenate([paths, more])
