"""Observations on disk, waiting for the brokers to come back."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from stormroute.model.errors import StorageError
from stormroute.storage.database import Database, Format
from stormroute.storage.folder import sole_writer

_FORMAT = Format(
    name="spool",
    application_id=int.from_bytes(b"SRsp"),
    version=1,
    schema=(
        """CREATE TABLE spool (
            id INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, number INTEGER NOT NULL,
            queued_at REAL NOT NULL, json BLOB NOT NULL)""",
    ),
)
# What a row takes, beside the event.
_ROW_BYTES = 40


class Entry(NamedTuple):
    epoch: int
    number: int
    queued_at: float
    json: bytes

    @property
    def size(self) -> int:
        return len(self.json) + _ROW_BYTES


class Spool:
    def __init__(self, path: Path, site: str) -> None:
        self._database = Database(path, _FORMAT, site, writable=True)
        total = f"SELECT coalesce(sum(length(json) + {_ROW_BYTES}), 0) FROM spool"
        self.size = int(self._database.value(total))

    @staticmethod
    @contextmanager
    def open(data: Path, site: str) -> Iterator["Spool"]:
        """In a folder with a lock of its own, so that a router can share `data`."""
        folder = data / "spool"
        try:
            with sole_writer(folder), closing(Spool(folder / "spool.sqlite", site)) as spool:
                yield spool
        except (PermissionError, FileExistsError, NotADirectoryError) as error:
            raise StorageError(
                f"Cannot use {folder}: {error.strerror}. Mend that, or choose another --data."
            ) from error

    def add(self, entries: Sequence[Entry]) -> None:
        with self._database.writing() as connection:
            connection.executemany("INSERT INTO spool VALUES (NULL, ?, ?, ?, ?)", entries)
        self.size += sum(entry.size for entry in entries)

    def oldest(self, count: int) -> list[Entry]:
        query = "SELECT epoch, number, queued_at, json FROM spool ORDER BY id LIMIT ?"
        return [Entry(*row) for row in self._database.rows(query, count)]

    def drop_oldest(self, count: int) -> int:
        """Returns how many there were to drop."""
        dropped = self.oldest(count)
        with self._database.writing() as connection:
            oldest = "SELECT id FROM spool ORDER BY id LIMIT ?"
            connection.execute(f"DELETE FROM spool WHERE id IN ({oldest})", (count,))
        self.size -= sum(entry.size for entry in dropped)
        if not self.size:
            for _ in self._database.shrink():
                pass
        return len(dropped)

    def close(self) -> None:
        self._database.close()
