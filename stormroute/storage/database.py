"""A SQLite file that says what it holds, for which site, and in which format."""

import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import msgspec

from stormroute.model.errors import StorageError

_MOMENT_S = 0.05
# The service writes on its event loop, so it waits only briefly for another program's lock.
_WRITER_WAIT_MS = 50
_WAL_BYTES = 4 * 2**20
_PAGES_PER_STEP = 256

_DAMAGED = "it is damaged. Restore it from a backup, or move it away to start afresh"
_FORBIDDEN = "it is not open to this user. Check the owner and mode of the file and its folder"
_ADVICE = {
    sqlite3.SQLITE_FULL: "the disk is full. Free some space, or lower the storage settings",
    sqlite3.SQLITE_IOERR: "the disk failed or is full. Check it, and any quota",
    sqlite3.SQLITE_BUSY: "another program has it locked. Close that program",
    sqlite3.SQLITE_CANTOPEN: _FORBIDDEN,
    sqlite3.SQLITE_READONLY: _FORBIDDEN,
}


@dataclass(frozen=True)
class Format:
    name: str
    application_id: int
    version: int
    schema: tuple[str, ...]


class Database:
    """Threads may share it. Every failure comes out as a `StorageError`."""

    def __init__(self, path: Path, format: Format, site: str | None, *, writable: bool) -> None:
        self.path = path
        self._writable = writable
        self._lock = threading.RLock()
        with self.reporting("open"):
            self._connection = sqlite3.connect(
                _address(path, writable),
                uri=True,
                isolation_level=None,
                check_same_thread=False,
            )
            try:
                self.site = self._identify(format, site)
            except BaseException:
                self._connection.close()
                raise

    def _identify(self, format: Format, site: str | None) -> str:
        run = self._connection.execute
        if (
            self._writable
            and site is not None
            and run("SELECT 1 FROM sqlite_master").fetchall() == []
        ):
            self._create(format, site)
        if self._pragma("application_id") != format.application_id:
            raise StorageError(
                f"{self.path} is not a stormroute {format.name}. Choose another data folder, "
                "or move that file away."
            )
        if (version := self._pragma("user_version")) > format.version:
            raise StorageError(
                f"{self.path} is in format {version}, and this release reads up to "
                f"{format.version}. Upgrade stormroute."
            )
        owner = str(self.value("SELECT name FROM site"))
        if site not in (None, owner):
            raise StorageError(
                f"{self.path} belongs to site {owner!r}, not {site!r}. Give each site its own "
                "data folder."
            )
        if self._writable:
            run("PRAGMA journal_mode = WAL")
            run("PRAGMA synchronous = NORMAL")
            run("PRAGMA secure_delete = OFF")
            run(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
            run(f"PRAGMA busy_timeout = {_WRITER_WAIT_MS}")
        return owner

    def _create(self, format: Format, site: str) -> None:
        self._connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
        with self.writing() as connection:
            for statement in ("CREATE TABLE site (name TEXT NOT NULL)", *format.schema):
                connection.execute(statement)
            connection.execute("INSERT INTO site VALUES (?)", (site,))
            connection.execute(f"PRAGMA application_id = {format.application_id}")
            connection.execute(f"PRAGMA user_version = {format.version}")

    @contextmanager
    def reporting(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError as error:
            raise StorageError(f"Cannot {verb} {self.path}: {error}") from error
        except (sqlite3.Error, zlib.error, msgspec.DecodeError) as error:
            advice = _ADVICE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, _DAMAGED)
            raise StorageError(f"Cannot {verb} {self.path}: {advice} ({error}).") from error

    @contextmanager
    def _transaction(self, verb: str, begin: str) -> Iterator[sqlite3.Connection]:
        with self._lock, self.reporting(verb):
            self._connection.execute(begin)
            try:
                yield self._connection
                self._connection.commit()
            except BaseException:
                self._connection.rollback()
                raise

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        if not self._writable:
            raise StorageError(f"Cannot write {self.path}: it was opened for reading.")
        with self._transaction("write", "BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view. Keep it short: the WAL cannot be reused while it lasts."""
        with self._transaction("read", "BEGIN") as connection:
            yield connection

    def rows(self, query: str, *parameters: object) -> list[Any]:
        with self._lock, self.reporting("read"):
            return self._connection.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: object) -> Any:
        rows = self.rows(query, *parameters)
        return rows[0][0] if rows else None

    def _pragma(self, name: str) -> int:
        return int(self.value(f"PRAGMA {name}"))

    def used_bytes(self) -> int:
        pages = self._pragma("page_count") - self._pragma("freelist_count")
        return pages * self._pragma("page_size")

    def shrink(self, max_bytes: float = inf) -> Iterator[None]:
        """Gives space back step by step, but for a little that the next writes will want."""
        while free := self._pragma("freelist_count"):
            pages = self._pragma("page_count")
            if free < pages / 4 and pages * self._pragma("page_size") <= max_bytes:
                break
            with self._lock, self.reporting("shrink"):
                self._connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_PER_STEP})")
            yield
        self._pragma("wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        with self._lock:
            self._connection.close()


def for_a_moment(steps: Iterable[None]) -> bool:
    """Takes steps until a moment has passed, and says whether they ran out first."""
    deadline = time.monotonic() + _MOMENT_S
    # Two at the least, so that pruning outpaces a writer that adds a step's worth between calls.
    return not any(taken >= 2 and time.monotonic() > deadline for taken, _ in enumerate(steps, 1))


def span(since: float | None, until: float | None) -> tuple[float, float]:
    return -inf if since is None else since, inf if until is None else until


def _address(path: Path, writable: bool) -> str:
    uri = path.absolute().as_uri()
    if writable:
        return uri
    # Reading a WAL database makes files beside it, which a read-only copy does not allow.
    if not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists():
        return f"{uri}?immutable=1"
    return f"{uri}?mode=ro"
