"""One site's log, read as far as it goes or up to any moment that it still holds."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from math import inf, nextafter

from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.errors import StorageError
from stormroute.model.events import Event, Order
from stormroute.model.units import format_duration, format_time
from stormroute.storage.log import EventLog, Snapshot
from stormroute.storage.series import SeriesStore
from stormroute.web import views
from stormroute.web.decisions import tell
from stormroute.web.errors import NotFoundError
from stormroute.web.picture import Picture

# A running service logs a tick every second.
_SILENT_AFTER_S = 15.0
# After this long unread, the latest snapshot is a shorter way to the end than the log.
_SKIP_AFTER_S = 600.0
_CONFIRM_WITHIN_S = 10.0
_SEARCH_FOR_S = 3.0
_DECISIONS_KEPT = 2000
_DECISIONS_CACHED = 20_000
_FIRST_CHECKED_EVERY_S = 30.0

_Start = tuple[float, int]


class _Reading:
    """A picture, and the last decisions that led to it."""

    def __init__(self, snapshot: Snapshot | None) -> None:
        self.picture = Picture(snapshot)
        self.decisions: list[views.Decision] = []
        # The time and position of the last event whose decision, if any, is not held.
        self.start = self.picture.at, self.picture.position

    def take(self, position: int, event: Event) -> None:
        if isinstance(event, events.Decision) and (told := tell(self.picture, position, event)):
            self.decisions.append(told)
            if len(self.decisions) > _DECISIONS_KEPT:
                half = _DECISIONS_KEPT // 2
                self.start = self.decisions[half].at, self.decisions[half].id
                del self.decisions[: half + 1]
        self.picture.apply(position, event)


class Site:
    """Threads may share it. It reads only when asked, so it costs nothing while nobody looks.

    `publish` hands an order to the service, or raises `StorageError`. `note` is shown with the
    site, and `clock` is the time by which its log is judged to have stopped. A log that is slow
    to ask is asked at most once in `rest_s`.
    """

    def __init__(
        self,
        name: str,
        log: EventLog,
        open_series: Callable[[], AbstractContextManager[SeriesStore]],
        publish: Callable[[Order], None] | None = None,
        *,
        note: str | None = None,
        clock: Callable[[], float] = time.time,
        rest_s: float = 0.0,
    ) -> None:
        self.name, self.open_series, self.note = name, open_series, note
        # Held from checking an order to confirming it, so that two cannot take the same room.
        self.ordering = threading.Lock()
        self._log, self._publish, self._clock = log, publish, clock
        self._lock, self._travelling = threading.RLock(), threading.Lock()
        self._live = _Reading(None)
        self._rest_s, self._read_at = rest_s, -inf
        self._first, self._first_checked_at = inf, -inf
        self._failure: str | None = None
        self._awaited: Order | None = None
        self._moves: Counter[str] = Counter()
        self._past = lru_cache(4)(self._read_until)
        self._chapters: dict[_Start, tuple[list[views.Decision], _Start]] = {}

    @contextmanager
    def viewing(self, at: float | None = None) -> Iterator[Picture]:
        """The site as it is, or as it was. Keep nothing mutable past the block."""
        with self._reading(at) as reading:
            yield reading.picture

    def span(self) -> tuple[float, float]:
        """The first and last times that can be viewed."""
        with self.viewing() as picture:
            due = time.monotonic() - self._first_checked_at > _FIRST_CHECKED_EVERY_S
            if due and picture.position and not self._failure:
                self._first, self._first_checked_at = self._first_at(), time.monotonic()
            return min(self._first, picture.at), picture.at

    def problem(self) -> str | None:
        """Why what is shown may be out of date."""
        with self.viewing() as picture:
            silent_s = self._clock() - picture.at
            if self._failure or not picture.position:
                return self._failure or "nothing is logged yet"
        if silent_s > _SILENT_AFTER_S:
            return (
                f"nothing has been logged for {format_duration(round(silent_s))}: "
                "the service is stopped, or cannot write its log"
            )
        return None

    def moves(self) -> dict[str, int]:
        """The reroutes read so far, by trigger."""
        with self.viewing():
            return dict(self._moves)

    def decisions(
        self, since: float, until: float | None, wanted: Callable[[views.Decision], bool], most: int
    ) -> views.Decisions:
        """Goes back a snapshot at a time. Decisions made at one instant are never parted."""
        deadline = time.monotonic() + _SEARCH_FOR_S
        with self._reading(until) as reading:
            held, (at, position) = list(reading.decisions), reading.start
        found: list[views.Decision] = []
        while True:
            for decision in reversed(held):
                if decision.at < since:
                    return views.Decisions(found, None)
                if len(found) >= most and decision.at < found[-1].at:
                    return views.Decisions(found, decision.at)
                if wanted(decision):
                    found.append(decision)
            if not position or at < since:
                return views.Decisions(found, None)
            if time.monotonic() > deadline and not (found and found[-1].at == at):
                return views.Decisions(found, at)
            with self._travelling:
                held, (at, position) = self._earlier(at, position)

    def order(self, order: Order) -> None:
        """Returns once the order, and all that follows from it, has been read from the log."""
        if self._publish is None:
            raise StorageError(f"site {self.name} is open for reading only")
        with self._lock:
            self._catch_up()
            if problem := self.problem():
                raise StorageError(f"the order was not given, because {problem}")
            self._awaited = replace(order, at=0.0)
        self._publish(replace(order, at=self._clock()))
        deadline = time.monotonic() + _CONFIRM_WITHIN_S
        while time.monotonic() < deadline:
            with self._lock:
                self._catch_up()
                if self._awaited is None:
                    return
            time.sleep(0.05)
        raise StorageError(
            f"the order was sent, but is not in the log after {_CONFIRM_WITHIN_S:.0f} s; "
            "it may yet take effect, so look before you send it again"
        )

    @contextmanager
    def _reading(self, at: float | None) -> Iterator[_Reading]:
        with self._lock:
            if time.monotonic() - self._read_at >= self._rest_s * (20 if self._failure else 1):
                self._catch_up()
            if at is None or at >= self._live.picture.at:
                yield self._live
                return
        with self._travelling:
            reading = self._past(at)
        yield reading

    def _catch_up(self) -> None:
        try:
            if self._failure or time.monotonic() - self._read_at > _SKIP_AFTER_S:
                snapshot = self._log.latest_snapshot()
                if snapshot and snapshot.position > self._live.picture.position:
                    self._live = _Reading(snapshot)
            for position, event in self._log.read(self._live.picture.position):
                if position != self._live.picture.position + 1:
                    raise StorageError("the log was pruned while it was being read")
                self._follow(position, event)
            self._failure = None
        except StorageError as error:
            self._failure = str(error)
        self._read_at = time.monotonic()

    def _follow(self, position: int, event: Event) -> None:
        self._live.take(position, event)
        if isinstance(event, events.RouteChosen) and event.reroute:
            self._moves[event.reason.trigger] += 1
        elif isinstance(event, Order) and self._awaited == replace(event, at=0.0):
            self._awaited = None

    def _first_at(self) -> float:
        if self._log.first_position() == 1:
            return next((event.at for _, event in self._log.read()), inf)
        oldest = self._log.oldest_snapshot()
        return oldest.at if oldest else inf

    def _read_until(self, at: float) -> _Reading:
        if at < (first := self._first_at()):
            raise NotFoundError(
                f"the log of site {self.name} starts at {format_time(first + 1)}; ask for a later "
                "time, or raise settings.storage.log_retention to keep more"
            )
        return self._fold(self._log.snapshot_before(at), at, inf)

    def _earlier(self, at: float, position: int) -> tuple[list[views.Decision], _Start]:
        """A page that is open asks for the same stretches every second."""
        chapters = self._chapters
        if (at, position) not in chapters:
            while sum(10 + len(held) for held, _ in chapters.values()) > _DECISIONS_CACHED:
                del chapters[next(iter(chapters))]
            chapters[at, position] = self._decisions_until(at, position)
        return chapters[at, position]

    def _decisions_until(self, at: float, position: int) -> tuple[list[views.Decision], _Start]:
        snapshot = self._log.snapshot_before(nextafter(at, -inf))
        if snapshot is None and self._log.first_position() != 1:
            return [], (0.0, 0)
        reading = self._fold(snapshot, inf, position)
        return reading.decisions, reading.start

    def _fold(self, snapshot: Snapshot | None, last_at: float, last_position: float) -> _Reading:
        reading = _Reading(snapshot)
        for position, event in self._log.read(reading.picture.position):
            if event.at > last_at or position > last_position:
                break
            reading.take(position, event)
        return reading
