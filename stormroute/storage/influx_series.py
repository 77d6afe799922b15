"""The series store of many sites.

Readings go to `link`, and move to `link_thinned` when they are old. `link_hourly` holds each
hour's means and extremes, for dashboards that span years.
"""

import logging
from collections.abc import Iterator, Sequence
from math import ceil, inf, isfinite
from typing import Any

import msgspec
import numpy as np

from stormroute.model.settings import StorageSettings
from stormroute.storage.database import for_a_moment, span
from stormroute.storage.influx import (
    Influx,
    InfluxAccess,
    RefusedError,
    line,
    literal,
    nanoseconds,
    seconds,
    series_key,
    text_of,
)
from stormroute.storage.link_rows import HOUR_S, ROW, Rows, hourly, merged, thinned
from stormroute.storage.series import BOTH_WAYS, FlowRates, LinkPoint, Point, Reroute

log = logging.getLogger(__name__)

_RAW, _THINNED, _HOURLY = "link", "link_thinned", "link_hourly"
_FIELDS = (ROW.names or ())[1:]
_DAY_S = 86400
_PAGE = 50_000
# InfluxDB's times end in the year 2262.
_LAST_S = 9e9

Direction = tuple[str, str]


class InfluxSeries:
    """A `SeriesStore`."""

    def __init__(self, access: InfluxAccess, site: str) -> None:
        self._influx = Influx(access)
        self._site = site
        # Everything written from here on may be missing from the hourly figures.
        self._changed_from = inf
        self._caught_up = False
        self._deletes = True
        self._tidied_day = -inf

    def write(self, points: Sequence[Point]) -> None:
        self._influx.write(text for point in points for text in self._lines(point))
        self._changed_from = min([self._changed_from, *(point.at for point in points)])

    def write_link(self, link: str, origin: str, rows: Rows) -> None:
        if len(rows):
            self._write_rows(_RAW, (link, origin), merged([rows]))
            self._roll_up((link, origin), rows["at"].min(), rows["at"].max() + HOUR_S)

    def directions(self) -> list[Direction]:
        return sorted({*self._first_times(_RAW), *self._first_times(_THINNED)})

    def read_link(
        self, link: str, origin: str, since: float | None = None, until: float | None = None
    ) -> Rows:
        thin, raw = (self._rows(name, (link, origin), since, until) for name in (_THINNED, _RAW))
        # Both hold the same minute after a rebuild, or after thinning was cut short.
        return merged([thin[~np.isin(thin["at"] // 60, raw["at"] // 60)], raw])

    def read_flow(
        self, flow: str, since: float | None = None, until: float | None = None
    ) -> list[tuple[float, int]]:
        rows = self._select("flow", ["rate_bps"], self._where(since, until, flow=flow))
        return [(seconds(ns), int(rate)) for ns, rate in rows]

    def read_reroutes(
        self, since: float | None = None, until: float | None = None
    ) -> list[Reroute]:
        names = ["flow", "links", "trigger", "reason"]
        reroutes = []
        for ns, *texts in self._select("reroute", names, self._where(since, until)):
            flow, links, trigger, reason = map(text_of, texts)
            path = msgspec.json.decode(links, type=tuple[str, ...])
            reroutes.append(Reroute(seconds(ns), flow, path, trigger, reason))
        return sorted(reroutes, key=lambda reroute: (reroute.at, reroute.flow))

    def prune(self, now: float, settings: StorageSettings) -> bool:
        self._refresh_hours(now)
        if not self._deletes or now // _DAY_S == self._tidied_day:
            return True
        try:
            if not for_a_moment(self._expiring(now, settings)):
                return False
        except RefusedError as error:
            # Version 3 cannot delete by query.
            log.warning("old series are left to the database's own retention: %s", error)
            self._deletes = False
        self._tidied_day = now // _DAY_S
        return True

    def close(self) -> None:
        self._influx.close()

    def _refresh_hours(self, now: float) -> None:
        since = self._changed_from
        if not self._caught_up:
            last = f'SELECT last("readings") FROM {_HOURLY} WHERE {self._where(None, None)}'
            tables = self._influx.query(last)
            since = min(since, seconds(tables[0].values[0][0]) if tables else -inf)
        if since < inf:
            for direction, first in self._first_times(_RAW, since).items():
                for day in np.arange(first // HOUR_S * HOUR_S, now + 1, _DAY_S):
                    self._roll_up(direction, day, day + _DAY_S)
        self._changed_from, self._caught_up = inf, True

    def _roll_up(self, direction: Direction, since: float, until: float) -> None:
        """Each whole hour that the range touches."""
        start, end = since // HOUR_S * HOUR_S, ceil(until / HOUR_S) * HOUR_S
        self._write_rows(_HOURLY, direction, hourly(self.read_link(*direction, start, end)))

    def _expiring(self, now: float, settings: StorageSettings) -> Iterator[None]:
        raw_from = now - settings.series_retention
        kept_from = min(raw_from, now - settings.rollup_retention)
        self._delete("flow", raw_from)
        for name in ("reroute", _RAW, _THINNED, _HOURLY):
            self._delete(name, kept_from)
        thin_until = raw_from // _DAY_S * _DAY_S
        while due := {
            direction: first
            for direction, first in self._first_times(_RAW, until=thin_until).items()
            if direction[1] != BOTH_WAYS
        }:
            for (link, origin), first in due.items():
                end = first // _DAY_S * _DAY_S + _DAY_S
                rows = self.read_link(link, origin, end - _DAY_S, end)
                self._write_rows(_THINNED, (link, origin), thinned(rows))
                self._delete(_RAW, end, **{"link": link, "from": origin})
                yield

    def _delete(self, measurement: str, until: float, **tags: str) -> None:
        self._influx.query(f'DELETE FROM "{measurement}" WHERE {self._where(None, until, **tags)}')

    def _first_times(
        self, measurement: str, since: float | None = None, until: float | None = None
    ) -> dict[Direction, float]:
        tables = self._influx.query(
            f'SELECT first("readings") FROM "{measurement}" WHERE {self._where(since, until)} '
            'GROUP BY "link", "from"'
        )
        return {
            (text_of(t.tags.get("link")), text_of(t.tags.get("from"))): seconds(t.values[0][0])
            for t in tables
        }

    def _rows(
        self, measurement: str, direction: Direction, since: float | None, until: float | None
    ) -> Rows:
        where = self._where(since, until, **{"link": direction[0], "from": direction[1]})
        found = self._select(measurement, _FIELDS, where)
        rows = [(seconds(ns), *cells, source or "", n or 1) for ns, *cells, source, n in found]
        return np.array(rows, ROW)

    def _select(self, measurement: str, names: Sequence[str], where: str) -> Iterator[list[Any]]:
        """Page by page, since a server may cut a long answer short."""
        columns = ", ".join(f'"{name}"' for name in names)
        onward = ""
        while True:
            tables = self._influx.query(
                f'SELECT {columns} FROM "{measurement}" WHERE {where}{onward} LIMIT {_PAGE}'
            )
            page = [row for table in tables for row in table.values]
            if len(page) < _PAGE and not any(table.partial for table in tables):
                yield from page
                return
            # Rows that share the last time may go on in the next page.
            last = page[-1][0]
            whole = [row for row in page if row[0] != last]
            yield from whole or page
            onward = f" AND time {'>=' if whole else '>'} {last}"

    def _where(self, since: float | None, until: float | None, **tags: str) -> str:
        terms = [f'"{k}" = {literal(v)}' for k, v in {"site": self._site, **tags}.items()]
        for sign, at in zip((">=", "<"), span(since, until), strict=True):
            if isfinite(at):
                terms.append(f"time {sign} {nanoseconds(max(-_LAST_S, min(at, _LAST_S)))}")
        return " AND ".join(terms)

    def _key(self, measurement: str, direction: Direction) -> str:
        tags = {"site": self._site, "link": direction[0], "from": direction[1]}
        return series_key(measurement, tags)

    def _write_rows(self, measurement: str, direction: Direction, rows: Rows) -> None:
        key, names = self._key(measurement, direction), (rows.dtype.names or ())[1:]
        self._influx.write(
            line(key, at, dict(zip(names, map(_cell, cells), strict=True)))
            for at, *cells in rows.tolist()
        )

    def _lines(self, point: Point) -> Iterator[str]:
        fields: dict[str, float | str | None]
        if isinstance(point, LinkPoint):
            sample = point.sample
            fields = {name: getattr(sample, name) for name in _FIELDS[:-1]} | {"readings": 1}
            yield line(self._key(_RAW, (sample.link, sample.origin)), point.at, fields)
        elif isinstance(point, FlowRates):
            for flow, rate in point.flow_bps.items():
                key = series_key("flow", {"site": self._site, "switch": point.switch, "flow": flow})
                yield line(key, point.at, {"rate_bps": rate})
        else:
            links = msgspec.json.encode(point.links).decode()
            fields = {"links": links, "trigger": point.trigger, "reason": point.reason}
            yield line(
                series_key("reroute", {"site": self._site, "flow": point.flow}), point.at, fields
            )


def _cell(value: float | bytes) -> float | str:
    return value.decode() if isinstance(value, bytes) else value
