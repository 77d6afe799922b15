"""Reads a workload file: the flows to send through a replay or a lab."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import TypeVar

from stormroute.ingest.readers.headings import Column, find_column, squash
from stormroute.ingest.readers.quantities import (
    DURATION,
    RATE,
    SHARE,
    SIZE,
    Dimension,
    MissingUnitError,
    parse_flag,
    parse_integer,
)
from stormroute.ingest.readers.sections import Faults, checked, parse_name
from stormroute.ingest.readers.tables import Table, is_empty, is_summary
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.history import Transfer
from stormroute.model.network import Network

T = TypeVar("T")

MAX_BYTES = 200_000_000

# Each column's headings, and what it measures.
_COLUMNS: dict[str, tuple[tuple[str, ...], Dimension | None]] = {
    "flow": (("flow", "flowname", "flowid"), None),
    "start": (("start", "starttime"), DURATION),
    "source": (("source", "src"), None),
    "destination": (("destination", "dst"), None),
    "rate": (("rate",), RATE),
    "duration": (("duration",), DURATION),
    "size": (("size",), SIZE),
    "declared": (("declared",), None),
    "priority": (("priority",), None),
    "max_delay": (("maxdelay",), DURATION),
    "max_loss": (("maxloss",), SHARE),
    "protect": (("protect", "protected"), None),
}
_REQUIRED = ("flow", "start", "source", "destination", "rate")
_UNIT_HEADINGS = {
    "rate": "rate_mbps",
    "size": "size_mb",
    "max_delay": "max_delay_ms",
    "max_loss": "max_loss_percent",
}
_CLOCK = re.compile(r"([0-9]{1,5}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")


def read_workload(path: Path | str, network: Network) -> list[Transfer]:
    """By start and then by name, so that the order of the rows makes no difference."""
    ends = dict.fromkeys([*network.hosts, *network.switches])
    table = Table(path, MAX_BYTES, _lacks, ends)
    reader, faults = _RowReader(table, ends), Faults(table.file.path)
    found: dict[str, tuple[Transfer, int]] = {}
    for line, cells in table.rows():
        if cells == table.header or (is_summary(cells) and ends.keys().isdisjoint(cells)):
            continue
        try:
            transfer = reader.read(table.fit(cells, len(table.header)))
        except InputError as error:
            faults.add(line, str(error))
            continue
        first, first_line = found.setdefault(transfer.name, (transfer, line))
        if first != transfer:
            faults.add(
                line, f"flow {quote(first.name)} is already on line {first_line}; rename one"
            )
    faults.raise_any()
    if not found:
        raise table.file.error("there are no flows under the header; add some", table.header_line)
    transfers = (transfer for transfer, _ in found.values())
    return sorted(transfers, key=lambda flow: (flow.start_s, len(flow.name), flow.name))


def _columns(header: list[str]) -> dict[str, Column]:
    found = {name: find_column(header, *_COLUMNS[name]) for name in _COLUMNS}
    return {name: column for name, column in found.items() if column}


def _lacks(header: list[str]) -> list[str]:
    columns = _columns(header)
    missing = [name for name in _REQUIRED if name not in columns]
    if "duration" not in columns and "size" not in columns:
        missing.append("duration or size")
    if not missing:
        _refuse_misspelt(header, columns)
    return missing


def _refuse_misspelt(header: list[str], columns: dict[str, Column]) -> None:
    """Other columns are ignored, but a misspelt `max_delay` must not be."""
    absent = {squash(name): name for name in _COLUMNS if name not in columns}
    used = {column.position for column in columns.values()}
    for heading in (text for position, text in enumerate(header) if position not in used):
        word = squash(heading.partition("(")[0]).lower()
        if close := get_close_matches(word, absent, n=1, cutoff=0.8):
            raise InputError(f"unknown column {quote(heading)}; did you mean {absent[close[0]]}?")


class _RowReader:
    def __init__(self, table: Table, ends: dict[str, None]) -> None:
        self._columns = _columns(table.header)
        self._ends = ends
        self._is_decimal = table.decimal_judge(
            [column.position for name, column in self._columns.items() if _COLUMNS[name][1]]
        )

    def read(self, cells: list[str]) -> Transfer:
        given = {name: cells[column.position] for name, column in self._columns.items()}
        need, get = partial(_required, given), partial(_optional, given)
        size = get("size", self._positive("size", SIZE))
        transfer = Transfer(
            name=need("flow", parse_name),
            start_s=need("start", partial(self._seconds, "start")),
            source=need("source", self._end),
            destination=need("destination", self._end),
            needs=Needs(
                rate_bps=need("rate", self._positive("rate", RATE)),
                priority=get("priority", parse_integer) or 0,
                max_delay_s=get(
                    "max_delay", _above_zero(partial(self._read, "max_delay", DURATION))
                ),
                max_loss=get("max_loss", self._share),
                protect=get("protect", parse_flag) is True,
            ),
            duration_s=get("duration", _above_zero(partial(self._seconds, "duration"))),
            size_bytes=size,
            declared=get("declared", parse_flag) is not False,
        )
        if (transfer.duration_s is None) == (size is None):
            raise InputError("a flow has either a duration or a size; fill in exactly one")
        if transfer.source == transfer.destination:
            raise InputError(f"both ends are {quote(transfer.source)}; change one")
        return transfer

    def _end(self, text: str) -> str:
        name = parse_name(text)
        if name not in self._ends:
            fix = suggest(name, self._ends, "add it to the network file")
            raise InputError(f"there is no host or switch {quote(name)}; {fix}")
        return name

    def _read(self, column: str, dimension: Dimension, text: str, unit: str = "") -> float:
        try:
            return float(dimension.read(text, self._columns[column].unit or unit, self._is_decimal))
        except MissingUnitError as error:
            raise InputError(f"{error}, or name the column like {_UNIT_HEADINGS[column]}") from None

    def _positive(self, column: str, dimension: Dimension) -> Callable[[str], int]:
        return _above_zero(lambda text: round(self._read(column, dimension, text)))

    def _share(self, text: str) -> float:
        parse = partial(self._read, "max_loss", SHARE)
        return checked(parse, lambda share: share <= 1, "0% to 100%")(text)

    def _seconds(self, column: str, text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
        return self._read(column, DURATION, text, "s")


def _above_zero(parse: Callable[[str], T]) -> Callable[[str], T]:
    return checked(parse, bool, "more than 0")


def _required(given: dict[str, str], column: str, parse: Callable[[str], T]) -> T:
    if not given[column]:
        raise InputError(f"{column} is empty; fill it in")
    try:
        return parse(given[column])
    except InputError as error:
        raise InputError(f"{column}: {error}") from None


def _optional(given: dict[str, str], column: str, parse: Callable[[str], T]) -> T | None:
    return None if is_empty(given.get(column, "")) else _required(given, column, parse)
