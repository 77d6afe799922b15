"""Moves that trade one flow's gain against others' loss, where there is not room for all.

Prices suggest moves. Each suggestion, and batches of them, is then tried in a model of max-min
sharing, and only the trial that really does best is kept.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from stormroute.model.topology import Hops
from stormroute.model.units import format_rate
from stormroute.router.joint.plan import OVERHEAD_STEPS, Plan
from stormroute.router.joint.prices import PARTS, Prices
from stormroute.router.joint.sharing import loads, share, share_each
from stormroute.router.joint.table import Floats, Indices

# What a hop is charged, in satisfaction, so that a longer path must be worth something.
_HOP_COST = 0.002
# Prices are rough, so a move that seems to lose this much is still worth a trial.
_DOUBT = 0.4
# A round has as many trials as have this many flows between them, within these bounds.
_TRIAL_FLOWS, _FEWEST_TRIALS, _MOST_TRIALS = 20_000, 4, 32
_FRESH_SEARCHES = 16
# A hop's price is trusted for one move in a batch, and one more for every so many of its flows.
_FLOWS_PER_TURN = 12
# A search that runs out of steps is resumed if its last round added this much to the mean.
_WORTH_RESUMING = 0.0005


class Move(NamedTuple):
    # Its estimated gain, net of `cost`, which is for the move itself and for extra hops.
    promise: float
    cost: float
    row: int
    path: Hops


def improve(plan: Plan) -> bool:
    """Serves each priority in turn from what the higher ones leave. False if there is more to do.

    Each has one round even when the steps have run out, or the lowest might never be reached.
    """
    table, capacity, finished = plan.table, plan.capacity, True
    above: Indices | None = None
    for rows in plan.classes(np.flatnonzero(table.wanted)):
        if above is not None:
            paths = table.present[:, above]
            rates = share(paths, table.wanted[above], capacity)
            capacity = capacity - loads(paths, rates, len(capacity))
        while (gain := _Round(plan, rows, capacity).gain()) and plan.steps > 0:
            pass
        above, finished = rows, finished and gain < _WORTH_RESUMING * len(rows)
    return finished


class _Round:
    def __init__(self, plan: Plan, rows: Indices, capacity: Floats) -> None:
        self._plan, self._table, self._rows, self._capacity = plan, plan.table, rows, capacity
        plan.steps -= OVERHEAD_STEPS + len(rows)
        self._paths, self._wanted = plan.table.present[:, rows], plan.table.wanted[rows]
        self._asked = loads(self._paths, self._wanted, len(capacity))

    def gain(self) -> float:
        """Makes the best moves that it finds, and returns what they add to satisfaction."""
        rows, paths, wanted, capacity = self._rows, self._paths, self._wanted, self._capacity
        contested = (self._asked > capacity)[paths].any(axis=0)
        movers = np.flatnonzero(contested & self._table.movable[rows])
        if not len(movers):
            return 0
        rates = share(paths, wanted, capacity)
        prices = Prices.of(paths, wanted, rates, capacity)
        rows, wanted, rates = rows[movers], wanted[movers], rates[movers]
        paths = paths[:, movers]
        staying = prices.worth(paths, paths != self._table.padding, wanted, rates)
        return self._take_best(prices, self._cached(prices, rows, rates, staying)) or (
            self._take_best(prices, list(self._fresh(prices, rows, rates, staying)))
        )

    def _cached(self, prices: Prices, rows: Indices, rates: Floats, staying: Floats) -> list[Move]:
        table = self._table
        options, own, barred = self._plan.options(rows)
        worth = prices.worth(options, own, table.wanted[rows][:, None], rates[:, None])
        hops = (options != table.padding).sum(axis=0)
        present = (table.present[:, rows] != table.padding).sum(axis=0)[:, None]
        cost = _HOP_COST * (hops - present) + self._plan.move_costs(rows)[:, None]
        promise = worth - staying[:, None] - cost
        promise[barred | (own.sum(axis=0) == hops)] = -inf
        # Every promising flow's best path, for the batches, and the best of the rest.
        likely = promise >= np.maximum(promise.max(axis=1, keepdims=True), 0)
        best = np.argsort(-promise, axis=None, kind="stable")[: 2 * _MOST_TRIALS]
        likely.flat[best] = promise.flat[best] > -_DOUBT
        movers, choices = np.nonzero(likely)
        found = (
            column.tolist() for column in (promise[likely], cost[likely], rows[movers], choices)
        )
        return [
            Move(gain, fee, row, table.candidates[row][n])
            for gain, fee, row, n in zip(*found, strict=True)
        ]

    def _fresh(
        self, prices: Prices, rows: Indices, rates: Floats, staying: Floats
    ) -> Iterator[Move]:
        """Paths beyond the cached ones, for the flows that are worth least where they are."""
        plan, table, every = self._plan, self._table, np.arange(len(self._capacity))
        searched: set[tuple[Hops, float]] = set()
        for n in np.argsort(staying, kind="stable").tolist():
            if len(searched) == _FRESH_SEARCHES:
                return
            row = int(rows[n])
            present, wanted = table.paths[row], table.wanted[row]
            if (present, wanted) in searched:
                continue
            searched.add((present, wanted))
            own = np.zeros(len(every), dtype=np.bool_)
            own[list(present)] = True
            offer, free = prices.terms(every, own, wanted, rates[n])
            reached = np.minimum(offer, wanted)
            loss = 1 - reached / wanted + prices.price * np.maximum(reached - free, 0)
            path = plan.fresh(row, loss + _HOP_COST)
            if path and path != present and path not in table.candidates[row]:
                hops = np.array(path)
                cost = _HOP_COST * (len(path) - len(present))
                cost += float(plan.move_costs(rows[n : n + 1])[0])
                promise = float(prices.worth(hops, own[hops], wanted, rates[n]) - staying[n]) - cost
                if promise > -_DOUBT:
                    yield Move(promise, cost, row, path)

    def _take_best(self, prices: Prices, moves: list[Move]) -> float:
        plan = self._plan
        plan.steps -= 5 * len(moves)
        moves = sorted(set(moves), key=lambda move: (-move.promise, move.row, move.path))
        trials = self._trials(prices, moves)
        if not trials:
            return 0
        rows, rates = self._try(trials)
        sums = np.rint(rates / self._table.wanted[rows] * PARTS).sum(axis=1) / PARTS
        gains = sums[1:] - sums[0] - [sum(move.cost for move in trial) for trial in trials]
        best = int(gains.argmax())
        if gains[best] <= 1e-6:
            return 0
        for move in trials[best]:
            n = np.searchsorted(rows, move.row)
            plan.move(move.row, move.path, _why(rates[0, n], rates[best + 1, n]))
        return float(gains[best])

    def _trials(self, prices: Prices, moves: list[Move]) -> list[list[Move]]:
        """The batch, its better half and so on, and then single moves."""
        most = max(_FEWEST_TRIALS, min(_MOST_TRIALS, _TRIAL_FLOWS // len(self._rows)))
        batch = self._batch(prices, moves)
        trials: list[list[Move]] = []
        while len(batch) > 1 and len(trials) < most - 1:
            trials.append(batch)
            batch = batch[: len(batch) // 2]
        for move in moves:
            if len(trials) == most:
                break
            if self._plan.allows(move.row, move.path):
                trials.append([move])
        return trials

    def _batch(self, prices: Prices, moves: list[Move]) -> list[Move]:
        """Promising moves that disturb each other little enough for the prices to hold."""
        table, batch, moved = self._table, [], set()
        spare, shortfall = prices.spare.tolist(), prices.shortfall.tolist()
        turns = (1 + table.count // _FLOWS_PER_TURN).tolist()
        for move in moves:
            if move.promise <= 0:
                break
            present, wanted = table.paths[move.row], table.wanted[move.row]
            joined = [hop for hop in move.path if hop not in present]
            eased = [h for h in present if h not in move.path and prices.shortfall[h]]
            tight = [hop for hop in joined if spare[hop] < wanted]
            if move.row in moved or not all(turns[hop] for hop in tight + eased):
                continue
            needed = all(shortfall[hop] > 0 for hop in eased)
            if not (needed and self._plan.allows(move.row, move.path)):
                continue
            for hop in joined:
                spare[hop] -= wanted
            for hop in eased:
                shortfall[hop] -= wanted
            for hop in tight + eased:
                turns[hop] -= 1
            moved.add(move.row)
            batch.append(move)
        return batch

    def _try(self, trials: list[list[Move]]) -> tuple[Indices, Floats]:
        """The rows that any trial affects, and their rates: as they are, then in each trial."""
        table = self._table
        at_most = self._asked.copy()
        for trial in trials:
            asked = self._asked.copy()
            for move in trial:
                for hop in move.path:
                    if hop not in table.paths[move.row]:
                        asked[hop] += table.wanted[move.row]
            np.maximum(at_most, asked, out=at_most)
        rows = self._rows[(at_most > self._capacity)[self._paths].any(axis=0)]
        table.deepen(max(len(move.path) for trial in trials for move in trial))
        placed = np.repeat(table.present[:, None, rows], 1 + len(trials), axis=1)
        for n, trial in enumerate(trials, 1):
            columns = np.searchsorted(rows, [move.row for move in trial])
            placed[:, n, columns] = np.array([table.column(move.path) for move in trial]).T
        self._plan.steps -= OVERHEAD_STEPS + (len(rows) + len(at_most) // 8) * (1 + len(trials))
        return rows, share_each(placed, table.wanted[rows], self._capacity)


def _why(before: float, after: float) -> str:
    if after > before:
        return (
            f"it can expect {format_rate(after)} on this path against {format_rate(before)} "
            "on the other, and gains more than other flows lose"
        )
    return (
        f"it can expect {format_rate(after)} on this path, and others gain the room that it leaves"
    )
