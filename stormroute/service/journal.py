"""Runs the core over observations and keeps the record: the log, snapshots and the series."""

import logging

import msgspec
from msgspec import Raw, Struct

from stormroute.core import Core
from stormroute.model.events import Event, Observation, Resumed, Tick
from stormroute.model.orders import Orders
from stormroute.service.outage import Outage
from stormroute.southbound.intent import Intent
from stormroute.storage.log import EventLog, Snapshot
from stormroute.storage.series import SeriesStore, points_of

log = logging.getLogger(__name__)

# Events held in memory while the disk refuses them: hours of a small site's.
_LARGEST_BACKLOG = 200_000


class _Lasting(Struct):
    """The part of a snapshot that every version can read."""

    orders: Orders


class _Saved(_Lasting):
    core: Raw
    intent: Intent


def restore(data: bytes | None) -> tuple[Core, Intent]:
    """Raises `msgspec.DecodeError` for a snapshot that this version cannot use."""
    if data is None:
        return Core(), Intent()
    saved = msgspec.json.decode(data, type=_Saved)
    return Core(bytes(saved.core)), saved.intent


def save(core: Core, intent: Intent, orders: Orders) -> bytes:
    return msgspec.json.encode(_Saved(orders, Raw(core.snapshot()), intent))


def orders_in(data: bytes) -> Orders:
    """Whichever version made the snapshot."""
    return msgspec.json.decode(data, type=_Lasting).orders


class Journal:
    """Routing goes on when the disk fails. The record catches up when it can."""

    def __init__(self, event_log: EventLog, series: SeriesStore) -> None:
        self._log, self.series = event_log, series
        self._backlog: list[Event] = []
        self._logging, self._recording = _outage("event log"), _outage("series")
        self._saving, self._pruning = _outage("snapshot"), _outage("pruned data")
        self._gap = False
        self._position = 0
        self.last_at = 0.0
        self.core, self.intent, self.orders = Core(), Intent(), Orders()
        self.fresh = not self._recover()

    @property
    def behind(self) -> bool:
        """Whether some events are only in memory, because the log refused them."""
        return bool(self._backlog)

    def record(self, observation: Observation) -> list[Event]:
        """The observation and all that follows from it, logged before anyone acts on them.

        The caller must apply them to `intent` before it records another.
        """
        # A gap ends with a snapshot, which is too dear to make for every observation.
        logged = not self._gap or isinstance(observation, Tick)
        if self._gap and logged:
            self._backlog = [Resumed(observation.at, self._save().decode())]
        events = [observation, *self.core.handle(observation)]
        self.orders.apply(observation)
        self.last_at = observation.at
        if logged:
            self._backlog += events
            with self._logging.tolerated():
                self._write_backlog()
                self._gap = False
        self._gap = self._gap or len(self._backlog) > _LARGEST_BACKLOG
        if points := points_of(events):
            with self._recording.tolerated():
                self.series.write(points)
        return events

    def snapshot(self) -> None:
        if not self._backlog:
            with self._saving.tolerated():
                self._log.save_snapshot(Snapshot(self._position, self.last_at, self._save()))

    def prune(self) -> bool:
        """Does a moment's work, and returns whether that was all."""
        settings = self.intent.network.settings.storage
        with self._pruning.tolerated():
            done = self._log.prune(self.last_at - settings.log_retention, settings.log_size)
            return done and self.series.prune(self.last_at, settings)
        return True

    def _write_backlog(self) -> None:
        """In growing parts, so that a refusal costs little. Each ends before an observation."""
        backlog, end = self._backlog, 1
        while backlog:
            while end < len(backlog) and not isinstance(backlog[end], Observation):
                end += 1
            self._position = self._log.append(backlog[:end])
            del backlog[:end]
            end *= 2

    def _save(self) -> bytes:
        return save(self.core, self.intent, self.orders)

    def _recover(self) -> bool:
        """Returns to where the log ends. False if it is empty, or another version's doing."""
        snapshot = self._log.latest_snapshot()
        self._position, self.last_at = (snapshot.position, snapshot.at) if snapshot else (0, 0.0)
        ours = snapshot is None or self._load(snapshot.data)
        expected: list[Event] = []
        for position, event in self._log.read(self._position):
            self._position, self.last_at = position, event.at
            self.orders.apply(event)
            if isinstance(event, Resumed):
                ours = self._load(event.snapshot.encode())
            elif ours and isinstance(event, Observation):
                expected = self.core.handle(event)
            elif ours:
                ours = bool(expected) and expected.pop(0) == event
            self.intent.apply(event)
        if not ours:
            log.warning("the log was written by another version, so hosts and flows are relearned")
            self.core, self.intent = Core(), Intent()
        return ours and self._position > 0

    def _load(self, data: bytes) -> bool:
        try:
            self.orders = orders_in(data)
            self.core, self.intent = restore(data)
        except msgspec.DecodeError:
            return False
        return True


def _outage(what: str) -> Outage:
    return Outage(
        f"routing goes on, but the {what} cannot be written", f"the {what} can be written again"
    )
