"""Turns the rows of a history file into samples, in the order that they stand."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

from stormroute.ingest.readers.history_layout import (
    Layout,
    Measure,
    dimension_of,
    read_layout,
    read_measure,
    read_series,
)
from stormroute.ingest.readers.network_radios import STRONGEST_DBM, WEAKEST_DBM
from stormroute.ingest.readers.numerals import (
    AmbiguousNumberError,
    always_decimal,
    plain,
    split_quantity,
)
from stormroute.ingest.readers.quantities import (
    LEVEL,
    RATE,
    Dimension,
    MissingUnitError,
    QuantityError,
)
from stormroute.ingest.readers.tables import Table, is_empty, is_summary
from stormroute.ingest.readers.times import day_first_shown, parse_zone, read_moment
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError
from stormroute.model.network import Network

# A time, a link's place in the network file, and a capacity or a signal level. The other is NaN.
Sample = tuple[float, int, float, float]

MAX_BYTES = 20_000_000_000
_MOST_NAMES_NOTED = 1000
_REMEMBERED = 8192
_BLOCKS_KEPT = 16
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}")
_USUAL_SENTINELS = (-99.9, 0.0)


@dataclass(frozen=True)
class HistoryOptions:
    """Settles what a file leaves open. Each field is the flag of the same name."""

    unit: str | None = None
    missing: tuple[str, ...] = ()
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: str | None = None
    decimal: Literal["point", "comma"] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and not dimension_of(self.unit):
            raise InputError(f"{quote(self.unit)} is not a unit of readings; use Mbit/s or dBm")
        if self.timezone is not None:
            parse_zone(self.timezone)


@dataclass
class Notes:
    """What one pass over the rows met, besides samples."""

    start: float = math.inf
    end: float = -math.inf
    unknown_links: set[str] = field(default_factory=set)
    unknown_rows: int = 0
    ignored_columns: dict[str, None] = field(default_factory=dict)
    remarks: int = 0
    zoneless: bool = False
    in_clock_change: int = 0
    sentinels: set[float] = field(default_factory=set)


class HistoryRows:
    def __init__(self, path: Path | str, network: Network, options: HistoryOptions) -> None:
        self.links = {name: place for place, name in enumerate(network.links)}
        self.options = options
        self.table = Table(
            path, MAX_BYTES, lambda cells: read_layout(cells, self.links).lacks(), self.links
        )

    def samples(self, notes: Notes) -> Iterator[Sample]:
        block_for = lru_cache(_BLOCKS_KEPT)(lambda layout: _Block(self, layout, notes))
        block = block_for(read_layout(self.table.header, self.links))
        for line, cells in self.table.rows():
            try:
                yield from block.read(cells)
            except InputError as error:
                # Joined files and InfluxDB's exports start again with a header, maybe another.
                if layout := self._as_header(cells):
                    block = block_for(layout)
                elif _is_remark(cells):
                    notes.remarks += 1
                else:
                    raise self.table.file.error(str(error), line) from None

    def _as_header(self, cells: list[str]) -> Layout | None:
        try:
            layout = read_layout(cells, self.links)
        except InputError:
            return None
        return None if layout.lacks() else layout


def _is_remark(cells: list[str]) -> bool:
    """A footer: words alone, or a spreadsheet's summary."""
    return is_summary(cells) or (not any(cells[1:]) and cells[0][0].isalpha())


class _Block:
    """Reads the rows under one header."""

    def __init__(self, rows: HistoryRows, layout: Layout, notes: Notes) -> None:
        self.layout = layout
        self._links, self._table, self._options = rows.links, rows.table, rows.options
        self._notes = notes
        notes.ignored_columns.update(dict.fromkeys(layout.ignored))
        zone = rows.options.timezone
        self._zone: tzinfo | None = parse_zone(zone) if zone else layout.zone
        self._judge = rows.table.decimal_judge([source.position for source in layout.sources])
        self._missing = {
            parts[0] if (parts := split_quantity(text, always_decimal)) else plain(text).casefold()
            for text in rows.options.missing
        }
        # The same few texts fill most of a file.
        remember = lru_cache(_REMEMBERED)
        self._time = remember(self._read_time)
        self._value = remember(self._read_value)
        self._series = remember(lambda text: read_series(text, self._links))
        self._field = remember(read_measure)

    def read(self, cells: list[str]) -> list[Sample]:
        layout = self.layout
        if len(cells) != layout.width:
            cells = self._table.fit(cells, layout.width)
        at = self._time(self._time_text(cells))
        if at is None:
            self._notes.in_clock_change += 1
            return []
        link: str = ""
        named: Measure | None = Measure()
        if layout.link is not None:
            link, named = self._series(cells[layout.link])
            if link not in self._links:
                self._note_unknown(link)
                return []
        if layout.field is not None:
            named = self._field(cells[layout.field])
        if named is None:
            return []
        return [
            (at, self._links[own_link or link], *value)
            for position, measure, own_link in layout.sources
            if (value := self._value(cells[position], *(measure if measure.dimension else named)))
        ]

    def _note_unknown(self, link: str) -> None:
        self._notes.unknown_rows += 1
        if len(self._notes.unknown_links) < _MOST_NAMES_NOTED:
            self._notes.unknown_links.add(link)

    def _time_text(self, cells: list[str]) -> str:
        text = cells[self.layout.time or 0]
        if self.layout.date is not None and _TIME_OF_DAY.match(text):
            return f"{cells[self.layout.date]} {text}"
        return text

    def _read_time(self, text: str) -> float | None:
        """None for a local time that a change of the clocks repeats or skips."""
        if not text:
            raise InputError("this row has no time; add it, or remove the row")
        moment = read_moment(text, self._is_day_first)
        if moment.tzinfo is None:
            self._notes.zoneless |= self._zone is None
            moment = moment.replace(tzinfo=self._zone or UTC)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                return None
        at = moment.timestamp()
        self._notes.start, self._notes.end = min(self._notes.start, at), max(self._notes.end, at)
        return at

    def _is_day_first(self, text: str) -> bool:
        if self._day_first is None:
            raise InputError(
                f"{quote(text)} could have the day or the month first; "
                "add --date-order dmy or --date-order mdy"
            )
        return self._day_first

    @cached_property
    def _day_first(self) -> bool | None:
        if self._options.date_order:
            return self._options.date_order == "dmy"
        rows = (cells for _, cells in self._table.rows() if len(cells) >= self.layout.width)
        shown = (day_first_shown(self._time_text(cells)) for cells in rows)
        return next((day_first for day_first in shown if day_first is not None), None)

    def _is_decimal(self, numeral: str) -> bool:
        if self._options.decimal:
            return ("," in numeral) == (self._options.decimal == "comma")
        try:
            return self._judge(numeral)
        except AmbiguousNumberError as error:
            raise InputError(f"{error}, or add --decimal point or --decimal comma") from None

    def _read_value(
        self, text: str, dimension: Dimension | None, unit: str
    ) -> tuple[float, float] | None:
        """A capacity and a level, of which one is NaN."""
        parts = split_quantity(text, always_decimal)
        if is_empty(text) or (parts[0] if parts else plain(text).casefold()) in self._missing:
            return None
        fallback = self._options.unit or ""
        dimension = dimension or dimension_of((parts and parts[1]) or fallback)
        try:
            if dimension is LEVEL:
                return math.nan, self._read_level(text)
            unit = unit or (fallback if RATE.scale(fallback) else "")
            return round(RATE.read(text, unit, self._is_decimal)), math.nan
        except MissingUnitError:
            fix = "--unit Mbit/s" if dimension else "--unit Mbit/s, or --unit dBm for signal levels"
            raise InputError(
                f"{quote(text)} has no unit; put one in the cell or the header "
                f"(capacity_mbps), or add {fix}"
            ) from None
        except QuantityError as error:
            marker = f"{parts[0].normalize():f}" if parts else text
            raise InputError(
                f"{error}, or add --missing={quote(marker)} if it stands for no reading"
            ) from None

    def _read_level(self, text: str) -> float:
        # No level runs to thousands, so its mark is always the decimal one.
        level = float(LEVEL.read(text, is_decimal=always_decimal))
        if not WEAKEST_DBM <= level <= STRONGEST_DBM:
            raise QuantityError(
                f"{quote(text)} cannot be a received level; write {WEAKEST_DBM} to {STRONGEST_DBM}"
            )
        if level in _USUAL_SENTINELS:
            self._notes.sentinels.add(level)
        return level
