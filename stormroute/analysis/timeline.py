"""A quantity through time, with stretches in which it is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

HOUR_S = 3600
DAY_S = 24 * HOUR_S
YEAR_DAYS = 365.25

_HOLD_S = 900.0
_HOLD_INTERVALS = 3
_LONE_READING_S = 60.0
_BINS = 50_000


class Spans(NamedTuple):
    """Stretches of time, in order."""

    starts: Floats
    ends: Floats

    def joined(self, within_s: float = 0.0) -> tuple["Spans", Indices]:
        """Those that overlap or nearly touch as one, and the index at which each begins."""
        reach = np.maximum.accumulate(self.ends)
        opens = np.ones(len(reach), bool)
        opens[1:] = self.starts[1:] - reach[:-1] > within_s
        firsts = np.flatnonzero(opens)
        return Spans(self.starts[firsts], reach[np.roll(opens, -1)]), firsts


@dataclass(frozen=True)
class Timeline:
    """Each value holds from its start for its seconds. There is at least one."""

    starts: Floats
    seconds: Floats
    values: Floats
    interval_s: float

    @classmethod
    def of_readings(cls, at: Floats, values: Floats, latest: float) -> "Timeline | None":
        """`latest` is the time of the last reading of any link, and NaN is no reading."""
        values = np.ascontiguousarray(values)
        if (missing := np.isnan(values)).any():
            at, values = at[~missing], values[~missing]
        if not len(at):
            return None
        seconds = np.diff(at, append=latest)
        interval_s = float(np.median(seconds[:-1])) if len(at) > 1 else _LONE_READING_S
        seconds[-1] += interval_s
        np.minimum(seconds, max(_HOLD_S, _HOLD_INTERVALS * interval_s), out=seconds)
        return cls(at, seconds, values, interval_s)

    @classmethod
    def lowest(cls, lines: Sequence["Timeline"]) -> "Timeline":
        """At each moment, the lowest of those that are known."""
        if len(lines) == 1:
            return lines[0]
        changes = [line._changes() for line in lines]
        edges = np.concatenate([times for times, _ in changes])
        order = np.argsort(edges, kind="stable")
        edges, values, first = edges[order], np.full(len(edges), np.nan), 0
        for times, held in changes:
            own = np.flatnonzero((order >= first) & (order < first + len(times)))
            later = values[own[0] :]
            np.fmin(later, np.repeat(held, np.diff(own, append=len(edges))), out=later)
            first += len(times)
        seconds = np.diff(edges, append=edges[-1])
        kept = (seconds > 0) & ~np.isnan(values)
        interval_s = max(lines, key=lambda line: line.known_s).interval_s
        return cls(edges[kept], seconds[kept], values[kept], interval_s)

    def _changes(self) -> tuple[Floats, Floats]:
        """Times and values, with a NaN wherever it stops being known."""
        after = np.append(np.searchsorted(self.starts, self.known.starts[1:]), len(self.starts))
        return np.insert(self.starts, after, self.known.ends), np.insert(self.values, after, np.nan)

    @cached_property
    def ends(self) -> Floats:
        return self.starts + self.seconds

    @cached_property
    def known(self) -> Spans:
        return Spans(self.starts, self.ends).joined()[0]

    @cached_property
    def known_s(self) -> float:
        return float(self.seconds.sum())

    def at(self, times: Floats) -> Floats:
        index = np.searchsorted(self.starts, times, side="right") - 1
        return np.where((index >= 0) & (times < self.ends[index]), self.values[index], np.nan)

    def mean(self) -> float:
        return float((self.values * self.seconds).sum() / self.known_s)

    def share_below(self, level: float) -> float:
        return float(self.seconds[self.values < level].sum() / self.known_s)

    def percentiles(self, shares: Sequence[float]) -> list[float]:
        """The lowest value that it was at or under for each share of the known time."""
        # Sorting a year is slow, so a histogram finds the few values that need it.
        least, most = self.values.min(), self.values.max()
        bins = ((self.values - least) * (_BINS / (most - least or 1))).astype(np.uint16)
        elapsed = np.cumsum(np.bincount(bins, self.seconds))

        def reached_at(due_s: float) -> float:
            number = int(np.searchsorted(elapsed, due_s))
            inside = np.flatnonzero(bins == number)
            values = self.values[inside]
            if values.min() == values.max():
                return float(values[0])
            order = np.argsort(values)
            passed = np.cumsum(self.seconds[inside[order]]) + (elapsed[number - 1] if number else 0)
            return float(values[order[np.searchsorted(passed[:-1], due_s)]])

        return [reached_at(share * elapsed[-1]) for share in shares]

    def means(self, edges: Floats) -> tuple[Floats, Floats]:
        """The mean between each pair of edges, or NaN, and the seconds that it rests on."""
        index = np.maximum(np.searchsorted(self.starts, edges, side="right") - 1, 0)
        still_to_run = np.clip(self.ends[index] - edges, 0, self.seconds[index])
        known = np.diff(np.cumsum(self.seconds)[index] - still_to_run)
        totals = np.cumsum(self.values * self.seconds)[index] - still_to_run * self.values[index]
        known[known < 1e-6] = 0
        return ratio(np.diff(totals), known), known


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def row_quantiles(table: Floats, share: float) -> Floats:
    """Leaves out NaN, as `np.nanquantile` does, but without its loop over the rows."""
    ordered, rows = np.sort(table, axis=1), np.arange(len(table))
    rank = np.maximum((~np.isnan(table)).sum(axis=1) - 1, 0) * share
    low, high = ordered[rows, np.floor(rank).astype(int)], ordered[rows, np.ceil(rank).astype(int)]
    return np.asarray(low + (high - low) * (rank % 1))


def running_median(values: Floats, before: int, after: int) -> Floats:
    """Of each value and its neighbours, as many as there are."""
    padded = np.pad(values, (before, after), constant_values=np.nan)
    return row_quantiles(np.lib.stride_tricks.sliding_window_view(padded, before + after + 1), 0.5)
