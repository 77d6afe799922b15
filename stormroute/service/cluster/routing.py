"""A site's router: steps in, rulings and snapshots out.

A standby routes too, and keeps what the holder has not yet written. Both reach the same
decisions, so it can carry on from the very next one.
"""

import logging
import threading
import time
from collections import deque
from contextlib import closing, suppress
from copy import copy, deepcopy
from itertools import islice

import msgspec
from msgspec import Raw

from stormroute.core import Core
from stormroute.model.errors import InputError, StorageError
from stormroute.model.events import Event, NetworkAdopted, Observation, Order, State, decode, encode
from stormroute.model.orders import Orders
from stormroute.router.policies import policy_class
from stormroute.service.cluster.dead_letters import DeadLetters
from stormroute.service.cluster.lease import Lease
from stormroute.service.cluster.processing import restore_processors
from stormroute.service.journal import orders_in, restore, save
from stormroute.service.narrate import Narrator
from stormroute.service.outage import Outage
from stormroute.southbound.intent import Intent
from stormroute.storage.kafka import Follower, Kafka, LogGoneError, Partition, Record
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.kafka_records import Bookmark, Ruling, Rulings, Saved, StateCursor, Step

log = logging.getLogger(__name__)

_RULINGS_PER_RECORD = 200
POLL_S = 0.25


def recover(saved: Saved | None) -> tuple[Core, Intent, Orders]:
    """Of another version's snapshot only the orders are kept."""
    if saved is None:
        return Core(), Intent(), Orders()
    try:
        return *restore(saved.data), orders_in(saved.data)
    except msgspec.DecodeError:
        log.warning("the log was written by another version, so hosts and flows are relearned")
        return Core(), Intent(), orders_in(saved.data)


class Routing:
    def __init__(self, kafka: Kafka, kept: KafkaLog) -> None:
        self._kafka, self._topics, self._key = kafka, kept.topics, kept.site.encode()
        self._kept = kept
        saved = kept.latest()
        self._core, self.intent, self._orders = recover(saved)
        # Only its position, source and size move along.
        self._place = saved.bookmark if saved else Bookmark()
        self._state = copy(self._place.state)
        self.lease = Lease(kafka, kept.site, "router", deepcopy(self._place.decisions))
        self._dead_letters = DeadLetters(kafka)
        self.policy = self._core.router.memory().policy
        self._narrator = Narrator(policy_class(self.policy).sensing)
        self._unconfirmed: deque[Ruling] = deque()
        self._inbox: deque[Record] = deque()
        # The time of the last event that it has read.
        self.at = saved.at if saved else 0.0
        self._written = -1
        self._snapshot: Saved | None = None
        self._outage = Outage(f"site {kept.site} gets no decisions", "decisions are written again")

    def run(self, stop: threading.Event) -> None:
        topics = self._topics
        offsets = {topics.state: self._state.offset, topics.decisions: self.lease.cursor.offset}
        with closing(Follower(self._kafka.access, offsets)) as follower:
            try:
                while not stop.is_set():
                    self._turn(follower, stop)
            finally:
                self.lease.release()

    def _turn(self, follower: Follower, stop: threading.Event) -> None:
        try:
            self._inbox += () if self._inbox else follower.poll(POLL_S)
            # Catching up must not look like silence.
            deadline = time.monotonic() + POLL_S
            while self._inbox and time.monotonic() < deadline:
                self._take(self._inbox.popleft())
            self._write()
            self._save()
        except LogGoneError:
            raise
        except StorageError as error:
            self._outage.begin(error)
            self._written = -1
            stop.wait(1)

    def _take(self, record: Record) -> None:
        try:
            if record.topic == self._topics.decisions.topic:
                self.lease.take(record)
                return
            before = copy(self._state)
            for step in self._state.take(record.offset, record.value):
                if step.source > self._place.source:
                    self._route(step, before, record.offset)
        except msgspec.DecodeError as error:
            self._set_aside(f"unreadable: {error}", record.topic, record.offset, record.value)

    def _route(self, step: Step, before: StateCursor, offset: int) -> None:
        ruling, place = Ruling(step.source), 0
        for json in step.events:
            place += 1
            try:
                event = decode(bytes(json))
                decisions = self._core.router.handle(event) if isinstance(event, State) else []
            except Exception as error:
                # It would fail again after every restart, and the site would get no decisions.
                reason = f"the router cannot use it ({error!r})"
                self._set_aside(reason, self._topics.state.topic, offset, bytes(json))
                continue
            if self._note(event) and isinstance(event, Observation):
                ruling.observed.append(json)
            for decision in decisions:
                self._note(decision)
                ruling.events.append(Raw(encode(decision)))
                ruling.places.append(place)
                place += 1
        self._place.source = step.source
        self._place.position += place
        self._place.size += sum(map(len, (*step.events, *ruling.events)))
        if ruling.events or ruling.observed:
            self._unconfirmed.append(ruling)
        # A reader could not find this step's decisions from a cursor that is past them.
        if step.checkpoint and self.lease.cursor.through < step.source:
            self._core.processors = restore_processors(step.checkpoint)
            bookmark = copy(self._place)
            bookmark.state, bookmark.decisions = before, deepcopy(self.lease.cursor)
            data = save(self._core, self.intent, self._orders)
            self._snapshot = Saved(bookmark, self.at, data)

    def _note(self, event: Event) -> bool:
        """Returns whether an agent would want to know."""
        self.at = event.at
        self._orders.apply(event)
        if isinstance(event, NetworkAdopted):
            with suppress(InputError):  # a policy of another version
                self._narrator = Narrator(policy_class(event.policy).sensing)
                self.policy = event.policy
        if self.lease.held:
            self._narrator.tell(event)
        return bool(self.intent.apply(event)) or isinstance(event, Order)

    def _write(self) -> None:
        lease, waiting = self.lease, self._unconfirmed
        while waiting and waiting[0].source <= lease.cursor.through:
            waiting.popleft()
        if not lease.held:
            self._written = -1
        while (
            lease.held and (after := max(self._written, lease.cursor.through)) < self._place.source
        ):
            rulings = list(islice((r for r in waiting if r.source > after), _RULINGS_PER_RECORD))
            if not (rulings or lease.due) or not lease.settled(POLL_S):
                break
            full = len(rulings) == _RULINGS_PER_RECORD
            self._written = rulings[-1].source if full else self._place.source
            lease.send(Rulings("router", lease.name, after, self._written, rulings))
        lease.tend()

    def _save(self) -> None:
        snapshot, cursor = self._snapshot, self.lease.cursor
        if cursor.through >= self._written >= 0:
            self._outage.end()
        if snapshot and snapshot.bookmark.source <= cursor.through:
            self._snapshot = None
            if self.lease.held:
                self._kept.save(snapshot)

    def _set_aside(self, reason: str, topic: str, offset: int, value: bytes | None) -> None:
        if self.lease.held:
            with suppress(StorageError):
                self._dead_letters.send(reason, self._key, Partition(topic), offset, value)
