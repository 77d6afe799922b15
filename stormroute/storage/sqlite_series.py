"""The series store of a single machine.

Link points arrive as rows of `recent`, and `prune` seals them into one block per direction and
day. Where both hold the same time, `recent` is the newer.
"""

import sqlite3
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from stormroute.model.settings import StorageSettings
from stormroute.storage import blocks
from stormroute.storage.database import Database, Format, for_a_moment, span
from stormroute.storage.link_rows import HOUR_S, IMPORTED, ROW, Rows, merged, thinned
from stormroute.storage.series import FlowRates, LinkPoint, Point, Reroute

_FORMAT = Format(
    name="series store",
    application_id=int.from_bytes(b"SRts"),
    version=1,
    schema=(
        """CREATE TABLE recent (
            link TEXT, origin TEXT, at REAL, capacity_bps INTEGER, throughput_bps INTEGER,
            delay_s REAL, loss REAL, congested INTEGER, rsl_dbm REAL, source TEXT,
            PRIMARY KEY (link, origin, at)) WITHOUT ROWID""",
        """CREATE TABLE blocks (
            link TEXT NOT NULL, origin TEXT NOT NULL, day REAL NOT NULL, raw INTEGER NOT NULL,
            data BLOB NOT NULL, PRIMARY KEY (link, origin, day))""",
        "CREATE INDEX blocks_by_age ON blocks (raw, day)",
        """CREATE TABLE flow_rates (
            at REAL NOT NULL, switch TEXT NOT NULL, data BLOB NOT NULL,
            PRIMARY KEY (at, switch))""",
        """CREATE TABLE reroutes (
            at REAL NOT NULL, flow TEXT NOT NULL, json BLOB NOT NULL, PRIMARY KEY (at, flow))""",
    ),
)
_DAY_S = 86400
_PAGE = 1000
_DIRECTION = "link = ? AND origin = ?"

Direction = tuple[str, str]


class SqliteSeries:
    """A `SeriesStore`."""

    def __init__(self, path: Path, site: str | None, *, writable: bool) -> None:
        self._database = Database(path, _FORMAT, site, writable=writable)

    def write(self, points: Sequence[Point]) -> None:
        if not points:
            return
        with self._database.writing() as connection:
            for point in points:
                table, row = _stored(point)
                marks = ", ".join("?" * len(row))
                connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", row)

    def write_link(self, link: str, origin: str, rows: Rows) -> None:
        with self._database.writing() as connection:
            _seal(connection, (link, origin), rows)

    def directions(self) -> list[Direction]:
        with self._database.reading() as connection:
            return sorted({*_directions(connection, "recent"), *_directions(connection, "blocks")})

    def read_link(
        self, link: str, origin: str, since: float | None = None, until: float | None = None
    ) -> Rows:
        start, end = span(since, until)
        with self._database.reading() as connection:
            days = connection.execute(
                f"SELECT data FROM blocks WHERE {_DIRECTION} AND day > ? AND day < ? ORDER BY day",
                (link, origin, start - _DAY_S, end),
            ).fetchall()
            recent = _recent(connection, (link, origin), start, end)
        with self._database.reporting("read"):
            rows = blocks.unpack(*(data for (data,) in days))
        if len(recent):
            rows = merged([rows, recent])
        # Not `np.searchsorted`, which would first copy the column.
        return rows[bisect_left(rows["at"], start) : bisect_left(rows["at"], end)]

    def read_flow(
        self, flow: str, since: float | None = None, until: float | None = None
    ) -> list[tuple[float, int]]:
        rates = []
        with self._database.reading() as connection:
            for at, data in connection.execute(
                "SELECT at, data FROM flow_rates WHERE at >= ? AND at < ? ORDER BY at",
                span(since, until),
            ):
                flow_bps = msgspec.json.decode(zlib.decompress(data), type=dict[str, int])
                if flow in flow_bps:
                    rates.append((at, flow_bps[flow]))
        return rates

    def read_reroutes(
        self, since: float | None = None, until: float | None = None
    ) -> list[Reroute]:
        with self._database.reading() as connection:
            rows = connection.execute(
                "SELECT json FROM reroutes WHERE at >= ? AND at < ? ORDER BY at, flow",
                span(since, until),
            )
            return [msgspec.json.decode(json, type=Reroute) for (json,) in rows]

    def prune(self, now: float, settings: StorageSettings) -> bool:
        return for_a_moment(self._pruning(now, settings))

    def _pruning(self, now: float, settings: StorageSettings) -> Iterator[None]:
        raw_from = now - settings.series_retention
        kept_from = min(raw_from, now - settings.rollup_retention)
        yield from self._dropping("flow_rates", "at < ?", raw_from)
        yield from self._dropping("reroutes", "at < ?", kept_from)
        yield from self._sealing(now - HOUR_S)
        yield from self._dropping("blocks", "raw IN (0, 1) AND day <= ?", kept_from - _DAY_S)
        yield from self._thinning(raw_from - _DAY_S)
        yield from self._database.shrink()

    def _dropping(self, table: str, expired: str, time: float) -> Iterator[None]:
        some = f"SELECT rowid FROM {table} WHERE {expired} LIMIT {_PAGE}"
        while self._database.rows(some, time):
            with self._database.writing() as connection:
                connection.execute(f"DELETE FROM {table} WHERE rowid IN ({some})", (time,))
            yield

    def _sealing(self, before: float) -> Iterator[None]:
        with self._database.reading() as connection:
            directions = list(_directions(connection, "recent"))
        due = f"SELECT 1 FROM recent WHERE {_DIRECTION} AND at < ? LIMIT 1"
        for direction in directions:
            if self._database.rows(due, *direction, before):
                with self._database.writing() as connection:
                    _seal(connection, direction)
                yield

    def _thinning(self, last_day: float) -> Iterator[None]:
        due = "SELECT rowid FROM blocks WHERE raw = 1 AND day <= ? LIMIT 1"
        while rowid := self._database.value(due, last_day):
            with self._database.writing() as connection:
                data = self._database.value("SELECT data FROM blocks WHERE rowid = ?", rowid)
                connection.execute(
                    "UPDATE blocks SET raw = 0, data = ? WHERE rowid = ?",
                    (blocks.pack(thinned(blocks.unpack(data))), rowid),
                )
            yield

    def close(self) -> None:
        self._database.close()


def _stored(point: Point) -> tuple[str, tuple[object, ...]]:
    if isinstance(point, LinkPoint):
        sample = point.sample
        return "recent", (
            sample.link,
            sample.origin,
            point.at,
            # A counter gone wrong can give a rate too large for an SQLite integer.
            float(sample.capacity_bps),
            float(sample.throughput_bps),
            sample.delay_s,
            sample.loss,
            sample.congested,
            sample.rsl_dbm,
            sample.source,
        )
    if isinstance(point, FlowRates):
        data = zlib.compress(msgspec.json.encode(point.flow_bps), level=1)
        return "flow_rates", (point.at, point.switch, data)
    return "reroutes", (point.at, point.flow, msgspec.json.encode(point))


def _directions(connection: sqlite3.Connection, table: str) -> Iterator[Direction]:
    """Hops along the primary key, where DISTINCT would visit every row."""
    first = f"SELECT link, origin FROM {table} WHERE {{}} ORDER BY link, origin LIMIT 1"
    direction = connection.execute(first.format("true")).fetchone()
    while direction:
        yield direction
        direction = (
            connection.execute(first.format("link = ? AND origin > ?"), direction).fetchone()
            or connection.execute(first.format("link > ?"), direction[:1]).fetchone()
        )


def _recent(connection: sqlite3.Connection, direction: Direction, start: float, end: float) -> Rows:
    rows = connection.execute(
        "SELECT at, capacity_bps, throughput_bps, delay_s, loss, congested, rsl_dbm, source, 1"
        f" FROM recent WHERE {_DIRECTION} AND at >= ? AND at < ? ORDER BY at",
        (*direction, start, end),
    )
    return np.array(rows.fetchall(), ROW)


def _seal(connection: sqlite3.Connection, direction: Direction, *newer: Rows) -> None:
    """Moves a direction's recent rows, and any newer ones, into their days' blocks."""
    rows = merged([_recent(connection, direction, *span(None, None)), *newer])
    connection.execute(f"DELETE FROM recent WHERE {_DIRECTION}", direction)
    days, starts = np.unique(rows["at"] // _DAY_S * _DAY_S, return_index=True)
    for day, added in zip(days, np.split(rows, starts)[1:], strict=True):
        key = (*direction, float(day))
        stored = connection.execute(f"SELECT data FROM blocks WHERE {_DIRECTION} AND day = ?", key)
        whole = merged([*(blocks.unpack(data) for (data,) in stored), added])
        raw = bool((whole["source"] != IMPORTED).any())
        connection.execute(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", (*key, raw, blocks.pack(whole))
        )
