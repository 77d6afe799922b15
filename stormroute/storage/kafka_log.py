"""One site's topics, merged back into the order that the embedded log would have."""

import threading
import uuid
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from copy import copy, deepcopy

import msgspec
from msgspec import Raw

from stormroute.model.errors import InputError, StorageError
from stormroute.model.events import Event, Stream, decode, encode
from stormroute.storage.database import span
from stormroute.storage.kafka import Kafka, Scanner
from stormroute.storage.kafka_access import KafkaAccess
from stormroute.storage.kafka_records import (
    Bookmark,
    Claim,
    DecisionCursor,
    Release,
    Ruling,
    Rulings,
    Saved,
    StateCursor,
    Step,
    Steps,
    decode_beat,
    pack_saved,
    unpack_saved,
)
from stormroute.storage.log import Snapshot


class KafkaLog:
    """An `EventLog`. It ends at the last observation that the router has dealt with."""

    def __init__(self, kafka: Kafka, site: str) -> None:
        self.site = site
        self.topics = kafka.topics_of(site)
        self._scanner = Scanner(kafka.access, vars(self.topics).values())
        self._kafka = kafka
        self._appending = threading.Lock()
        # Where the last read ended, so that a reader who follows the log need not search.
        self._reached: Bookmark | None = None

    @staticmethod
    @contextmanager
    def open(access: KafkaAccess, site: str | None) -> Iterator["KafkaLog"]:
        """A log that exists already. With no `site`, the only one there is."""
        with closing(Kafka(access)) as kafka:
            sites = kafka.sites()
            if site is None and len(sites) == 1:
                site = sites[0]
            if site is None or site not in sites:
                raise InputError(_no_such_site(access, site, sites))
            with closing(KafkaLog(kafka, site)) as log:
                yield log

    def append(self, events: Sequence[Event]) -> int:
        """Takes the place of both the worker and the router, so the site must not be running."""
        with self._appending:
            end, dropped = self._end(), []
            if not events:
                return end.position
            state, decisions = copy(end.state), deepcopy(end.decisions)
            state_end, decisions_end = self._kafka.ends(self.topics.state, self.topics.decisions)
            for _ in self._rulings(decisions, decisions_end):
                pass
            for _, step in self.steps(state, state_end):
                if step.source > decisions.through:
                    dropped.append(Ruling(step.source, void=True))
            source, writer = state.through + 1, uuid.uuid4().hex
            step, ruling = _split(source, events)
            steps = Steps(state.through, source, [step])
            self._kafka.write(self.topics.state.topic, None, msgspec.json.encode(steps))
            for record in (
                Claim("router", writer, decisions.epochs.get("router", 0) + 1),
                Rulings("router", writer, decisions.through, source, [*dropped, ruling]),
                Release("router", writer),
            ):
                self._kafka.write(self.topics.decisions.topic, None, msgspec.json.encode(record))
            return end.position + len(events)

    def read(
        self,
        after: int = 0,
        *,
        streams: Collection[Stream] | None = None,
        since: float | None = None,
        until: float | None = None,
    ) -> Iterator[tuple[int, Event]]:
        start, end = span(since, until)
        bookmark = self._start(after)
        if since is not None and (saved := self._last(lambda saved: saved.at < start)):
            bookmark = max(bookmark, saved.bookmark, key=lambda mark: mark.position)
        for events in self._merge(bookmark):
            for position, json in enumerate(events, bookmark.position - len(events) + 1):
                if position > after:
                    event = self._decode(position, json)
                    if start <= event.at < end and (streams is None or event.stream in streams):
                        yield position, event

    def first_position(self) -> int | None:
        bookmark = self._beginning()
        first = bookmark.position + 1
        return first if any(self._merge(bookmark)) else None

    def save_snapshot(self, snapshot: Snapshot) -> None:
        bookmark = self._start(snapshot.position - 1)
        for _ in self._merge(bookmark):
            if bookmark.position == snapshot.position:
                self.save(Saved(bookmark, snapshot.at, snapshot.data))
                return
        raise StorageError(f"No batch of site {self.site} ends at event {snapshot.position}.")

    def save(self, saved: Saved) -> None:
        self._kafka.write(self.topics.snapshots.topic, None, pack_saved(saved))

    def latest(self) -> Saved | None:
        [offsets] = self._kafka.spans(self.topics.snapshots)
        return self._saved(offsets[-1]) if offsets else None

    def latest_snapshot(self) -> Snapshot | None:
        return _snapshot(self.latest())

    def snapshot_before(self, at: float) -> Snapshot | None:
        return _snapshot(self._last(lambda saved: saved.at <= at))

    def oldest_snapshot(self) -> Snapshot | None:
        [offsets] = self._kafka.spans(self.topics.snapshots)
        return _snapshot(self._saved(offsets[0]) if offsets else None)

    def prune(self, before: float, max_bytes: int) -> bool:
        if (latest := self.latest()) is None:
            return True
        excess = latest.bookmark.size - max_bytes
        offset = self._last_offset(lambda saved: saved.at < before or saved.bookmark.size <= excess)
        if offset is not None:
            cut, topics = self._saved(offset).bookmark, self.topics
            self._reached = None
            # In this order, so that the oldest snapshot always has its events.
            self._kafka.delete_before({topics.snapshots: offset})
            self._kafka.delete_before(
                {topics.state: cut.state.offset, topics.decisions: cut.decisions.offset}
            )
        return True

    def commit(self, group: str, position: int) -> None:
        """Notes how far a reader has come, where Kafka's own tools can show its lag."""
        offset = self._start(position).state.offset
        self._kafka.commit(group, self.topics.state, offset, str(position))

    def committed(self, group: str) -> int:
        note = self._kafka.committed_note(group, self.topics.state) or ""
        return int(note) if note.isdecimal() else 0

    def close(self) -> None:
        self._scanner.close()

    def steps(self, cursor: StateCursor, end: int) -> Iterator[tuple[StateCursor, Step]]:
        """Advances a cursor. Each step comes with a cursor from which it can be read again."""
        for record in self._scanner.scan(self.topics.state, cursor.offset, end):
            before = copy(cursor)
            with suppress(msgspec.DecodeError):  # the router makes it a dead letter
                for step in cursor.take(record.offset, record.value):
                    yield before, step

    def _rulings(self, cursor: DecisionCursor, end: int) -> Iterator[list[Ruling]]:
        for record in self._scanner.scan(self.topics.decisions, cursor.offset, end):
            with suppress(msgspec.DecodeError):
                yield cursor.take(record.offset, decode_beat(record.value))

    def _merge(self, bookmark: Bookmark) -> Iterator[list[Raw]]:
        """Each step's events after a bookmark, which moves along with them."""
        decisions_end, state_end = self._kafka.ends(self.topics.decisions, self.topics.state)
        # If pruning has overtaken it, this read fails and the next one searches.
        self._reached = None
        decisions = deepcopy(bookmark.decisions)
        records = self._rulings(decisions, decisions_end)
        rulings: dict[int, Ruling] = {}
        for state, step in self.steps(copy(bookmark.state), state_end):
            if step.source <= bookmark.source:
                continue
            before = bookmark.decisions
            while decisions.through < step.source:
                before = deepcopy(decisions)
                if (taken := next(records, None)) is None:
                    self._reached = deepcopy(bookmark)
                    return
                rulings = {ruling.source: ruling for ruling in taken}
            events = _joined(step, rulings.get(step.source))
            bookmark.position += len(events)
            bookmark.size += sum(map(len, events))
            bookmark.source, bookmark.state, bookmark.decisions = step.source, state, before
            yield events
        self._reached = deepcopy(bookmark)

    def _end(self) -> Bookmark:
        bookmark = deepcopy(self._reached) or self._start(2**62)
        for _ in self._merge(bookmark):
            pass
        return bookmark

    def _start(self, after: int) -> Bookmark:
        """The nearest known place at or before a position, or else the first one kept."""
        reached = self._reached
        if reached and reached.position == after:
            return deepcopy(reached)
        saved = self._last(lambda saved: saved.bookmark.position <= after)
        return saved.bookmark if saved else self._beginning()

    def _beginning(self) -> Bookmark:
        snapshots, *others = self._kafka.spans(
            self.topics.snapshots, self.topics.state, self.topics.decisions
        )
        pruned = any(offsets.start for offsets in others)
        return self._saved(snapshots[0]).bookmark if pruned and snapshots else Bookmark()

    def _last(self, early: Callable[[Saved], bool]) -> Saved | None:
        offset = self._last_offset(early)
        return None if offset is None else self._saved(offset)

    def _last_offset(self, early: Callable[[Saved], bool]) -> int | None:
        [offsets] = self._kafka.spans(self.topics.snapshots)
        count = bisect_right(offsets, False, key=lambda offset: not early(self._saved(offset)))
        return offsets[count - 1] if count else None

    def _saved(self, offset: int) -> Saved:
        record = next(self._scanner.scan(self.topics.snapshots, offset, offset + 1))
        try:
            return unpack_saved(record.value)
        except msgspec.DecodeError as error:
            raise StorageError(
                f"Cannot read record {offset} of {self.topics.snapshots.topic} ({error}). If a "
                "later release wrote it, upgrade stormroute. Nothing else may write there."
            ) from error

    def _decode(self, position: int, json: Raw) -> Event:
        try:
            return decode(bytes(json))
        except msgspec.DecodeError as error:
            raise StorageError(
                f"Cannot read event {position} of site {self.site} ({error}). "
                "If a later release wrote it, upgrade stormroute."
            ) from error


def _split(source: int, events: Sequence[Event]) -> tuple[Step, Ruling]:
    step, ruling = Step(source, []), Ruling(source)
    for place, event in enumerate(events):
        if event.stream == "decisions":
            ruling.events.append(Raw(encode(event)))
            ruling.places.append(place)
        else:
            step.events.append(Raw(encode(event)))
    return step, ruling


def _joined(step: Step, ruling: Ruling | None) -> list[Raw]:
    if ruling is None:
        return step.events
    events = list(step.events)
    for place, decision in zip(ruling.places, ruling.events, strict=False):
        events.insert(place, decision)
    return [] if ruling.void else events


def _snapshot(saved: Saved | None) -> Snapshot | None:
    return Snapshot(saved.bookmark.position, saved.at, saved.data) if saved else None


def _no_such_site(access: KafkaAccess, site: str | None, sites: list[str]) -> str:
    if not sites:
        return f"{access} holds no site's log; check the address and STORMROUTE_KAFKA_PREFIX"
    known = ", ".join(map(repr, sites[:10])) + (" and more" if len(sites) > 10 else "")
    if site is None:
        return f"{access} holds several sites; choose one with --site: {known}"
    return f"{access} holds no log of site {site!r}; it has {known}"
