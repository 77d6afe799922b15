"""Works out from a history file's header where its times, links and readings are."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from stormroute.ingest.readers.headings import Column, find_column, squash, unit_after
from stormroute.ingest.readers.quantities import LEVEL, RATE, Dimension
from stormroute.ingest.readers.sections import MAX_NAME, spelling
from stormroute.ingest.readers.times import parse_zone
from stormroute.model.errors import InputError

_TIME = ("time", "timestamp", "datetime", "date/time", "epoch", "date")
_LINK = ("link", "linkname", "linkid", "series", "tags")
_VALUE = ("value", "mean", "last", "min")
_MEASURES = {
    RATE: ("capacity", "linkcapacity"),
    LEVEL: ("rsl", "rssi", "rxlevel", "signallevel", "receivedsignallevel"),
}
# What may follow a time's heading: `time_utc`, `Time (Europe/Rome)`, `timestamp_ms`.
_TIME_NOTE = re.compile(
    r" ?[(\[](.*)[)\]]$|[ _](utc\S*|gmt\S*|local|[mun]?s|epoch|unix|iso)$", re.IGNORECASE
)
# How Grafana and InfluxDB name a series: `{link="127"}`, `{link: 127}`, `link=127,site=a`.
_LINK_TAG = re.compile(r"""\blink ?[=:] ?["']?([^\s,"'}]+)""", re.IGNORECASE)
_OTHER_FIELD = re.compile(r"throughput|delay|loss|congested|tsl", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s_.:/(\[-]+")


class Measure(NamedTuple):
    """What some cells hold. With no dimension, each cell's unit has to tell."""

    dimension: Dimension | None = None
    unit: str = ""


class Series(NamedTuple):
    """With no measure, it is a series of something that we do not read."""

    link: str
    measure: Measure | None


class Source(NamedTuple):
    """A column of readings. It has a link of its own in a file with a column per link."""

    position: int
    measure: Measure
    link: str | None = None


@dataclass(frozen=True)
class Layout:
    width: int
    time: int | None
    # Set when the date has a column to itself.
    date: int | None
    zone: tzinfo | None
    link: int | None
    # InfluxDB's `_field`, which says row by row what the value is.
    field: int | None
    sources: tuple[Source, ...]
    ignored: tuple[str, ...]

    def lacks(self) -> list[str]:
        needs = {
            "time": self.time is not None,
            "link": self.link is not None or any(source.link for source in self.sources),
            "capacity or rsl_dbm": bool(self.sources),
        }
        return [name for name, present in needs.items() if not present]


def read_layout(header: list[str], links: Collection[str]) -> Layout:
    bare = [_TIME_NOTE.sub("", text) if len(text) <= MAX_NAME else "" for text in header]
    time, date = _position(find_column(bare, _TIME)), _position(find_column(bare, ["date"]))
    link = _position(find_column(header, _LINK))
    sources = [
        Source(column.position, Measure(dimension, column.unit))
        for dimension, names in _MEASURES.items()
        if (column := find_column(header, names, dimension))
    ]
    field = None
    ignored: list[str] = []
    if link is None and time is not None:
        others = {i: text for i, text in enumerate(header) if text and i not in (time, date)}
        own, ignored = _link_columns(others, links)
        sources = own or sources
    elif not sources and (value := find_column(header, _VALUE, RATE)):
        sources = [Source(value.position, Measure(RATE if value.unit else None, value.unit))]
        field = _position(find_column(header, ["field"]))
    zone = None if time is None else _zone_in(header[time])
    date = None if date == time else date
    return Layout(len(header), time, date, zone, link, field, tuple(sources), tuple(ignored))


def _position(column: Column | None) -> int | None:
    return column.position if column else None


def _zone_in(heading: str) -> tzinfo | None:
    if note := _TIME_NOTE.search(heading):
        with suppress(InputError):
            return parse_zone(note[1] or note[2] or "")
    return None


def _link_columns(
    headings: dict[int, str], links: Collection[str]
) -> tuple[list[Source], list[str]]:
    folded = {name.casefold(): name for name in links}
    sources, ignored = [], []
    for position, heading in headings.items():
        for link, measure in _readings_of(heading):
            name = link if link in links else folded.get(link.casefold())
            if name and measure:
                sources.append(Source(position, measure, name))
                break
        else:
            ignored.append(heading)
    return sources, ignored


def read_series(text: str, links: Collection[str]) -> Series:
    """What a cell in the link column names. The link may be unknown."""
    known = (series for series in _readings_of(text) if series.link in links)
    return next(known, None) or _tagged(text) or Series(text, Measure())


def _readings_of(text: str) -> list[Series]:
    """The ways to take a series' name: `127`, `link 127`, `127 (dBm)`, `rsl_dbm{link="127"}`."""
    text = spelling(text)
    ways = [Series(text, Measure())]
    if tagged := _tagged(text):
        return [*ways, tagged]
    for gap in _SEPARATOR.finditer(text) if len(text) <= 2 * MAX_NAME else ():
        before, after = text[: gap.start()], text[gap.end() :]
        if measure := read_measure(after) or _bare_unit(after):
            ways.append(Series(before, measure))
        if measure := Measure() if before.lower() == "link" else read_measure(before):
            ways.append(Series(after, measure))
    return ways


def _tagged(text: str) -> Series | None:
    tag = _LINK_TAG.search(text)
    if not tag:
        return None
    words = re.findall(r"\w+", text[: tag.start()] + " " + text[tag.end() :])
    for word in words:
        if measure := read_measure(re.sub("^(?:mean|last|min)_", "", word)):
            return Series(tag[1], measure)
    return Series(tag[1], None if any(map(_OTHER_FIELD.match, words)) else Measure())


def read_measure(heading: str) -> Measure | None:
    for dimension, names in _MEASURES.items():
        for name in names:
            if (unit := unit_after(name, heading, dimension)) is not None:
                return Measure(dimension, unit)
    return None


def _bare_unit(text: str) -> Measure | None:
    unit = squash(text)
    # A lone letter, as in `127-b`, is part of a name.
    dimension = dimension_of(unit) if len(unit) > 2 else None
    return Measure(dimension, unit) if dimension else None


def dimension_of(unit: str) -> Dimension | None:
    return next((dimension for dimension in _MEASURES if unit and dimension.scale(unit)), None)
