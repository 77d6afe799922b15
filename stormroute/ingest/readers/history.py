"""Reads a history file: what each link carried, or how strong its signal was, over time."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

from stormroute.ingest.readers.history_rows import HistoryOptions as HistoryOptions
from stormroute.ingest.readers.history_rows import HistoryRows, Notes, Sample
from stormroute.ingest.readers.wording import nearest, quote, quote_some
from stormroute.model.history import Reading
from stormroute.model.network import Link, Network, Radio
from stormroute.model.units import format_count

MAX_UNSORTED = 60_000_000
_BATCH = 10_000
# Times count from zero or from 1970. A first time between these is a spreadsheet's day number
# (45,000) or a date with no dashes (20220818).
_NEITHER_CLOCK = (20_000, 100_000_000)
_NO_OPTIONS = HistoryOptions()
_NO_RADIO = Radio()


@dataclass(frozen=True)
class History:
    """`start` and `end` are the earliest and latest rows' times, whatever those rows hold."""

    start: float
    end: float
    warnings: list[str]
    _links: tuple[Link, ...] = field(repr=False)
    _samples: Callable[[], Iterable[Sample]] = field(repr=False)

    def readings(self) -> Iterator[Reading]:
        """In time order, and at one time in the order of the network file."""
        return _readings(self._samples(), self._links, _Tally())


@dataclass
class _Tally:
    samples: int = 0
    conflicts: int = 0
    far_too_high: int = 0
    without_table: dict[str, None] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)


class _OutOfOrderError(Exception):
    pass


def read_history(
    path: Path | str, network: Network, options: HistoryOptions = _NO_OPTIONS
) -> History:
    """Checks the whole file now. One in time order is then read again as needed, and not kept."""
    rows, links = HistoryRows(path, network, options), tuple(network.links.values())
    samples: Callable[[], Iterable[Sample]]
    try:
        notes = Notes()
        tally = _survey(_in_order(rows.samples(notes)), links)
        samples = partial(_reread, rows, tally.samples)
    except _OutOfOrderError:
        notes = Notes()
        samples = _Sorted(rows, notes).samples
        tally = _survey(samples(), links)
    error = rows.table.file.error
    if notes.start > notes.end:
        raise error("there are no rows under the header; add some", rows.table.header_line)
    if _NEITHER_CLOCK[0] < notes.start < _NEITHER_CLOCK[1]:
        raise error(
            f"the first time, {notes.start:.0f}, looks like a day and not seconds since 1970; "
            "format the column as a date and time, like 2022-08-18T16:15Z"
        )
    if tally.without_table and not tally.read:
        raise error(_no_table(list(tally.without_table)))
    warnings = [*_row_warnings(notes, network), *_reading_warnings(tally)]
    return History(notes.start, notes.end, warnings, links, samples)


def _reread(rows: HistoryRows, count: int) -> Iterator[Sample]:
    """Stops where the check did, in case a logger has added rows since."""
    return islice(rows.samples(Notes()), count)


def _in_order(samples: Iterable[Sample]) -> Iterator[Sample]:
    latest = -math.inf
    for sample in samples:
        if sample[0] < latest:
            raise _OutOfOrderError
        latest = sample[0]
        yield sample


class _Sorted:
    """All of a file's samples, packed as four doubles each."""

    def __init__(self, rows: HistoryRows, notes: Notes) -> None:
        import numpy as np

        packed, samples = array("d"), rows.samples(notes)
        for sample in islice(samples, MAX_UNSORTED):
            packed.extend(sample)
        if next(samples, None):
            raise rows.table.file.error(
                f"has over {MAX_UNSORTED:,} readings and is out of order; sort it by time"
            )
        self._table = np.frombuffer(packed).reshape(-1, 4)
        self._order = self._table[:, 0].argsort()

    def samples(self) -> Iterator[Sample]:
        for first in range(0, len(self._order), _BATCH):
            for at, link, bps, dbm in self._table[self._order[first : first + _BATCH]].tolist():
                yield at, int(link), bps, dbm


def _survey(samples: Iterable[Sample], links: tuple[Link, ...]) -> _Tally:
    tally = _Tally()
    tally.read = {reading.link for reading in _readings(samples, links, tally)}
    return tally


def _readings(
    samples: Iterable[Sample], links: tuple[Link, ...], tally: _Tally
) -> Iterator[Reading]:
    for at, moment in groupby(samples, itemgetter(0)):
        merged: dict[int, tuple[float, float]] = {}
        for _, place, bps, dbm in moment:
            tally.samples += 1
            if other := merged.get(place):
                tally.conflicts += _differ(bps, other[0]) or _differ(dbm, other[1])
                bps, dbm = _lower(bps, other[0]), _lower(dbm, other[1])
            merged[place] = bps, dbm
        for place, (bps, dbm) in sorted(merged.items()):
            link = links[place]
            capacity = (link.radio or _NO_RADIO).capacity_at(dbm) if math.isnan(bps) else int(bps)
            if capacity is None:
                tally.without_table[link.name] = None
                continue
            tally.far_too_high += bps > link.capacity_bps * 100
            level = None if math.isnan(dbm) else dbm
            yield Reading(at, link.name, min(capacity, link.capacity_bps), level)


def _differ(one: float, other: float) -> bool:
    """NaN differs from nothing."""
    return one < other or one > other


def _lower(one: float, other: float) -> float:
    return other if math.isnan(one) or other < one else one


def _no_table(links: list[str]) -> str:
    return (
        f"signal levels of {quote_some(links)} cannot be turned into capacities; "
        "set radio.modulation for each such link in the network file"
    )


def _row_warnings(notes: Notes, network: Network) -> Iterator[str]:
    if notes.unknown_rows:
        names = sorted(notes.unknown_links)
        meant = nearest(names[0], network.links) if len(names) == 1 else None
        yield (
            f"left out {format_count(notes.unknown_rows, 'row')} for links that are not in the "
            f"network file: {quote_some(names)}"
            + (f"; did you mean {quote(meant)}?" if meant else "")
        )
    if notes.ignored_columns:
        yield (
            f"left out {format_count(len(notes.ignored_columns), 'column')} with no known link's "
            f"capacity or level: {quote_some(notes.ignored_columns)}"
        )
    if notes.remarks:
        yield f"left out {format_count(notes.remarks, 'line')} of text with no time"
    if notes.in_clock_change:
        yield (
            f"left out {format_count(notes.in_clock_change, 'row')} in an hour that a change of "
            "the clocks repeats or skips; export times in UTC to keep them"
        )
    if notes.zoneless:
        yield "times with no zone were taken as UTC; add --timezone if they are local"
    for level in sorted(notes.sentinels):
        yield f"{level:g} dBm was taken as a real level; if it is none, add --missing={level:g}"


def _reading_warnings(tally: _Tally) -> Iterator[str]:
    if tally.conflicts:
        yield "some links have differing readings at one time; the lowest was used"
    if tally.far_too_high:
        yield (
            f"capped {format_count(tally.far_too_high, 'reading')} of over 100 times the link's "
            "capacity; check the unit, or name a sentinel with --missing"
        )
    if unread := [link for link in tally.without_table if link not in tally.read]:
        yield _no_table(unread)
    if not tally.read:
        yield "the file holds no reading for any link of this network"
