"""The folder that `--data` names: one site's event log and series store."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from stormroute.model.errors import StorageError
from stormroute.storage.log import EventLog
from stormroute.storage.series import SeriesStore
from stormroute.storage.sqlite_log import SqliteLog
from stormroute.storage.sqlite_series import SqliteSeries

LOG_FILE = "log.sqlite"
SERIES_FILE = "series.sqlite"


@dataclass(frozen=True)
class DataFolder:
    site: str
    log: EventLog
    series: SeriesStore

    @staticmethod
    @contextmanager
    def open(path: Path, site: str | None, *, writable: bool) -> Iterator["DataFolder"]:
        """Admits one writer, who makes what is missing, and any number of readers.

        With no `site`, the folder may be any site's.
        """
        with ExitStack() as stack:
            try:
                if not writable or site is None:
                    _require_files(path)
                if writable:
                    stack.enter_context(sole_writer(path))
            except OSError as error:
                cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
                raise StorageError(
                    f"Cannot use {path} as a data folder: {cause}. Mend that, or choose another."
                ) from error
            log = stack.enter_context(closing(SqliteLog(path / LOG_FILE, site, writable=writable)))
            series = SqliteSeries(path / SERIES_FILE, log.site, writable=writable)
            yield DataFolder(log.site, log, stack.enter_context(closing(series)))


def _require_files(path: Path) -> None:
    for name in (LOG_FILE, SERIES_FILE):
        if not (path / name).is_file():
            cause = f"it has no {name}" if path.exists() else "it does not exist"
            raise StorageError(
                f"{path} is not a data folder: {cause}. Name the folder that "
                "`stormroute run --data` writes to."
            )


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    path.mkdir(parents=True, exist_ok=True)
    # The kernel drops the lock when its holder dies, so there is never a stale one.
    with (path / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(
                f"Another stormroute is writing to {path}. Stop it, or choose another data folder."
            ) from None
        yield
