"""The event log of a single machine."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from stormroute.model.errors import StorageError
from stormroute.model.events import FORMAT_VERSION, Event, Stream, decode, encode
from stormroute.storage.database import Database, Format, for_a_moment, span
from stormroute.storage.log import Snapshot

_FORMAT = Format(
    name="event log",
    application_id=int.from_bytes(b"SRlg"),
    version=FORMAT_VERSION,
    schema=(
        """CREATE TABLE events (
            position INTEGER PRIMARY KEY AUTOINCREMENT,
            at REAL NOT NULL, stream TEXT NOT NULL, json BLOB NOT NULL)""",
        "CREATE INDEX events_by_time ON events (at)",
        """CREATE TABLE snapshots (
            position INTEGER PRIMARY KEY, at REAL NOT NULL, data BLOB NOT NULL)""",
    ),
)
_LAST_POSITION = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'events'"
_PAGE = 500
# Pruning stops short of the limit, to leave room for what comes before the next time.
_FILL = 0.9


class SqliteLog:
    """An `EventLog`."""

    def __init__(self, path: Path, site: str | None, *, writable: bool) -> None:
        self._database = Database(path, _FORMAT, site, writable=writable)
        self.site = self._database.site

    def append(self, events: Sequence[Event]) -> int:
        rows = [(event.at, event.stream, encode(event)) for event in events]
        with self._database.writing() as connection:
            connection.executemany("INSERT INTO events (at, stream, json) VALUES (?, ?, ?)", rows)
            return int(connection.execute(_LAST_POSITION).fetchone()[0])

    def read(
        self,
        after: int = 0,
        *,
        streams: Collection[Stream] | None = None,
        since: float | None = None,
        until: float | None = None,
    ) -> Iterator[tuple[int, Event]]:
        start, end = span(since, until)
        positions = self._positions(since, until)
        # Page by page, since one long query would make the WAL grow for as long as it lasted.
        for first in range(max(after + 1, positions.start), positions.stop, _PAGE):
            stop = min(first + _PAGE, positions.stop)
            page = self._database.rows(
                "SELECT position, at, stream, json FROM events"
                " WHERE position >= ? AND position < ? ORDER BY position",
                first,
                stop,
            )
            if len(page) < stop - first:
                raise StorageError(
                    f"Events from {first} on were pruned from {self._database.path} while they "
                    "were being read. Try again, or start from a later time."
                )
            for position, at, stream, json in page:
                if start <= at < end and (streams is None or stream in streams):
                    yield position, self._decode(position, json)

    def _decode(self, position: int, json: bytes) -> Event:
        try:
            return decode(json)
        except (ValueError, TypeError) as error:
            raise StorageError(
                f"Cannot read event {position} of {self._database.path} ({error}). If a later "
                "release wrote it, upgrade stormroute; otherwise restore the file from a backup."
            ) from error

    def _positions(self, since: float | None, until: float | None) -> range:
        """A range that holds every event in the time span, and others if the clock stepped."""
        if since is None and until is None:
            [(first, last)] = self._database.rows(
                "SELECT (SELECT min(position) FROM events), (SELECT max(position) FROM events)"
            )
        else:
            [(first, last)] = self._database.rows(
                "SELECT min(position), max(position) FROM events WHERE at >= ? AND at < ?",
                *span(since, until),
            )
        return range(0) if first is None else range(first, last + 1)

    def first_position(self) -> int | None:
        position: int | None = self._database.value("SELECT min(position) FROM events")
        return position

    def save_snapshot(self, snapshot: Snapshot) -> None:
        row = snapshot.position, snapshot.at, zlib.compress(snapshot.data, level=1)
        with self._database.writing() as connection:
            connection.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)", row)

    def latest_snapshot(self) -> Snapshot | None:
        return self._snapshot("ORDER BY position DESC")

    def snapshot_before(self, at: float) -> Snapshot | None:
        return self._snapshot("WHERE at <= ? ORDER BY position DESC", at)

    def oldest_snapshot(self) -> Snapshot | None:
        return self._snapshot("ORDER BY position")

    def _snapshot(self, choice: str, *parameters: float) -> Snapshot | None:
        query = f"SELECT position, at, data FROM snapshots {choice} LIMIT 1"
        for position, at, data in self._database.rows(query, *parameters):
            with self._database.reporting("read"):
                return Snapshot(position, at, zlib.decompress(data))
        return None

    def prune(self, before: float, max_bytes: int) -> bool:
        return for_a_moment(self._pruning(before, max_bytes))

    def _pruning(self, before: float, max_bytes: int) -> Iterator[None]:
        while (first := self.first_position()) is not None:
            cuts = self._database.rows(
                "SELECT position, at FROM snapshots WHERE position >= ? ORDER BY position LIMIT 1",
                first,
            )
            if not cuts:
                break
            [(position, at)] = cuts
            if at >= before and self._database.used_bytes() <= _FILL * max_bytes:
                break
            with self._database.writing() as connection:
                connection.execute("DELETE FROM events WHERE position <= ?", (position,))
                connection.execute("DELETE FROM snapshots WHERE position < ?", (position,))
            yield
        yield from self._database.shrink(max_bytes)

    def close(self) -> None:
        self._database.close()
