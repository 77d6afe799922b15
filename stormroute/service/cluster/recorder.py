"""Turns a site's log into its series. A store that was down simply catches up from the log."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from stormroute.model.errors import StorageError
from stormroute.model.events import Event
from stormroute.model.settings import StorageSettings
from stormroute.service.outage import Outage
from stormroute.storage.log import EventLog
from stormroute.storage.series import Point, SeriesStore, points_of
from stormroute.storage.series_home import SeriesHome

log = logging.getLogger(__name__)

_EVERY_S = 2.0
_COMMIT_S = 30.0
_POINTS_PER_WRITE = 5000


class Progress(Protocol):
    """How much of the log a named reader has dealt with."""

    def committed(self, group: str) -> int: ...

    def commit(self, group: str, position: int) -> None: ...


def fill(series: SeriesStore, events: Iterable[tuple[int, Event]]) -> Iterator[tuple[int, int]]:
    """After each write, gives the position reached and the number of points."""
    points: list[Point] = []
    position = 0
    for position, event in events:
        points += points_of([event])
        if len(points) >= _POINTS_PER_WRITE:
            series.write(points)
            yield position, len(points)
            points = []
    if position:
        series.write(points)
        yield position, len(points)


class Recorder:
    def __init__(
        self,
        event_log: EventLog,
        progress: Progress,
        group: str,
        store: SeriesHome,
        settings: Callable[[], StorageSettings | None],
    ) -> None:
        """`settings` gives None while the job is another's."""
        self._log, self._progress = event_log, progress
        self._store, self._settings = store, settings
        self._group = f"{group}-{store.name}"
        self._outage = Outage(
            f"routing goes on, but the series of site {store.site} must wait",
            f"the series of site {store.site} are written again",
        )

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_EVERY_S):
            if self._settings():
                try:
                    with self._store.open(writable=True) as series:
                        self._record(series, stop)
                except StorageError as error:
                    self._outage.begin(error)

    def _record(self, series: SeriesStore, stop: threading.Event) -> None:
        position = self._progress.committed(self._group)
        if 0 < position < (self._log.first_position() or 0) - 1:
            log.warning("the log was pruned before the series caught up, so they have a gap")
        prune_at, commit_at, stopping = 0.0, 0.0, False
        while (settings := self._settings()) or stopping:
            for reached, points in fill(series, self._log.read(position)):
                position = reached
                if points:
                    self._outage.end()
            if stopping or time.monotonic() >= commit_at:
                self._progress.commit(self._group, position)
                commit_at = time.monotonic() + _COMMIT_S
            if stopping or settings is None:
                return
            if time.monotonic() >= prune_at and series.prune(time.time(), settings):
                prune_at = time.monotonic() + settings.snapshot_interval
            stopping = stop.wait(_EVERY_S)


class ProgressFiles:
    """`Progress` in a data folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def committed(self, group: str) -> int:
        try:
            return int((self._folder / group).read_text())
        except (OSError, ValueError):
            return 0

    def commit(self, group: str, position: int) -> None:
        # Without it the same points are only written again.
        with suppress(OSError):
            (self._folder / group).write_text(f"{position}\n")
