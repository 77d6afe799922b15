"""The processors of every site that Faust gives this worker: observations in, steps out."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import closing, suppress
from math import inf

import msgspec
from msgspec import Raw

from stormroute.model.errors import StorageError
from stormroute.model.events import Configured, Delayed, Observation, decode, encode
from stormroute.processors.faust_worker import Message, Source, WorkerError, work
from stormroute.processors.site import ProcessorMemory, Processors
from stormroute.service.cluster.dead_letters import DeadLetters
from stormroute.service.tasks import in_thread
from stormroute.storage.kafka import Delivery, Kafka, Partition, Scanner
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.kafka_records import (
    Checkpoint,
    Stamp,
    StateCursor,
    Step,
    Steps,
    stamp_of,
)

log = logging.getLogger(__name__)

_STEPS_PER_RECORD = 200
# Faust can drop what it has fetched when it rebalances. This is far more than it buffers.
_LOOK_BACK = 50_000
_RETRY_S = 2.0


class UnusableError(Exception):
    """An observation that belongs with the dead letters, for this reason."""


class SiteProcessing:
    """One site. Given the same records, every worker makes the same steps."""

    def __init__(self, topic: str, partition: int) -> None:
        self.topic, self.partition = topic, partition
        self.processors = Processors()
        # The last observation dealt with, and the last whose step has been sent.
        self.through = self.sent = -1
        self.steps: list[Step] = []
        self._stamp = Stamp(0, -1)
        self._checkpoint_at = -inf

    def handle(self, offset: int, value: bytes, stamp: Stamp | None) -> None:
        """Raises `UnusableError` or `msgspec.DecodeError`."""
        was_late = self._stamp.late
        if stamp and not self._admits(stamp):
            return
        try:
            observation = decode(value)
            if not isinstance(observation, Observation):
                raise UnusableError(f"{type(observation).__name__} is not an observation")
            events = self._process(observation, value)
        except (UnusableError, msgspec.DecodeError):
            # No step records what has changed, so the next one must.
            self._checkpoint_at = -inf
            self._stamp = msgspec.structs.replace(self._stamp, late=was_late)
            raise
        if self._stamp.late != was_late:
            # The processors only pass it on, so it can be made second and logged first.
            marker = Delayed(observation.at, self._stamp.late)
            events = self._process(marker, encode(marker)) + events
        step = Step(offset, events, stamp)
        if observation.at >= self._checkpoint_at or isinstance(observation, Configured):
            step.checkpoint = self._checkpoint(observation.at)
        self.steps.append(step)

    def recall(self, step: Step) -> None:
        """Returns to where a logged step left off."""
        self._stamp = step.stamp or self._stamp
        if saved := step.checkpoint:
            self.partition, self._stamp, self._checkpoint_at = (
                saved.partition,
                saved.stamp,
                saved.next_at,
            )
            self.processors = restore_processors(saved)
            return
        for json in step.events:
            # Only another version's events can fail here.
            with suppress(UnusableError, msgspec.DecodeError):
                if isinstance(event := decode(bytes(json)), Observation):
                    self._process(event, bytes(json))

    def take_records(self) -> Iterator[bytes]:
        steps, self.steps = self.steps, []
        for start in range(0, len(steps), _STEPS_PER_RECORD):
            some = steps[start : start + _STEPS_PER_RECORD]
            yield msgspec.json.encode(Steps(self.sent, some[-1].source, some))
            self.sent = some[-1].source

    def _admits(self, stamp: Stamp) -> bool:
        last = self._stamp
        if stamp.epoch < last.epoch:
            raise UnusableError("it is from an agent that another had replaced")
        expected = last.number + 1 if stamp.epoch == last.epoch else 0
        # Before that number is a repeat. After it, the agent will send the batch again.
        if stamp.number == expected or (stamp.number > expected and stamp.leads):
            self._stamp = stamp
            return True
        return False

    def _process(self, observation: Observation, json: bytes) -> list[Raw]:
        try:
            return [Raw(json), *(Raw(encode(e)) for e in self.processors.handle(observation))]
        except Exception as error:
            # One event about a link that does not exist must not stop every site.
            raise UnusableError(f"it does not fit the site's network ({error!r})") from error

    def _checkpoint(self, at: float) -> Checkpoint:
        memory = self.processors.memory()
        self._checkpoint_at = at + memory.network.settings.storage.snapshot_interval
        json = Raw(msgspec.json.encode(memory))
        return Checkpoint(self.partition, self._stamp, self._checkpoint_at, json)


def restore_processors(checkpoint: Checkpoint) -> Processors:
    """Empty if another version made it. The agent then starts the site afresh."""
    try:
        return Processors(msgspec.json.decode(checkpoint.memory, type=ProcessorMemory))
    except msgspec.DecodeError:
        return Processors()


class Processing:
    """A `faust_worker.Stage`."""

    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self._dead_letters = DeadLetters(kafka)
        self._sites: dict[bytes | None, SiteProcessing] = {}
        self._next_offsets: dict[int, int] = {}
        self._changed: set[SiteProcessing] = set()
        self._deliveries: list[Delivery] = []

    def is_ready_for(self, message: Message) -> bool:
        expected = self._next_offsets.get(message.partition, -1)
        return message.key in self._sites and message.offset <= expected

    async def prepare_for(self, message: Message) -> None:
        partition, offset = message.partition, message.offset
        if offset > self._next_offsets.get(partition, -1):
            # Another worker has had the partition meanwhile, so what we remember is old.
            self._sites = {
                k: site for k, site in self._sites.items() if site.partition != partition
            }
        if message.key in self._sites:
            return
        if loaded := await in_thread(lambda _: self._load(message.key, partition, offset)):
            self._sites[message.key], missed = loaded
            for record in missed:
                self.handle(record)

    def handle(self, message: Message) -> None:
        site, offset = self._sites.get(message.key), message.offset
        self._next_offsets[message.partition] = offset + 1
        try:
            if site is None:
                raise UnusableError("its key is not the name of a site")
            if site.partition != message.partition:
                raise UnusableError(f"the site's observations are in partition {site.partition}")
            if offset > site.through:
                site.through = offset
                self._changed.add(site)
                site.handle(offset, message.value or b"", stamp_of(message.headers or ()))
        except (UnusableError, msgspec.DecodeError) as error:
            reason = str(error) if isinstance(error, UnusableError) else f"unreadable: {error}"
            source = Partition(self._kafka.observations, message.partition)
            letter = self._dead_letters.send(reason, message.key, source, offset, message.value)
            self._deliveries.append(letter)

    async def flush(self) -> None:
        changed, self._changed = self._changed, set()
        deliveries, self._deliveries = self._deliveries, []
        for site in changed:
            deliveries += (self._kafka.send(site.topic, None, r) for r in site.take_records())
        for delivery in deliveries:
            await delivery

    def _load(
        self, key: bytes | None, partition: int, offset: int
    ) -> tuple[SiteProcessing, list[Message]] | None:
        """A site as its state topic leaves it, and its observations from there to `offset`."""
        name = (key or b"").decode(errors="replace")
        if not self._kafka.has_site(name):
            return None
        with closing(KafkaLog(self._kafka, name)) as kept:
            site = SiteProcessing(kept.topics.state.topic, partition)
            saved = kept.latest()
            cursor, first = (
                (saved.bookmark.state, saved.bookmark.source) if saved else (StateCursor(), 0)
            )
            source = Partition(self._kafka.observations, partition)
            state, observations = self._kafka.spans(kept.topics.state, source)
            for _, step in kept.steps(cursor, state.stop):
                if step.source >= first:
                    site.recall(step)
        site.through = site.sent = cursor.through
        start = max(site.through + 1, offset - _LOOK_BACK, observations.start)
        missed: list[Message] = []
        if start < offset:
            with closing(Scanner(self._kafka.access, [source])) as scanner:
                missed += (r for r in scanner.scan(source, start, offset) if r.key == key)
        log.info("processing site %s", name)
        return site, missed


def source_of(kafka: Kafka) -> Source:
    access = kafka.access
    login = (access.tls, access.mechanism, access.username, access.password)
    return Source(access.servers, kafka.observations, f"{access.prefix}-processors", *login)


async def process(kafka: Kafka) -> None:
    """Runs until cancelled. After a failure it starts again from what the log holds."""
    while True:
        try:
            await work(source_of(kafka), Processing(kafka))
        except StorageError as error:
            log.error("the processors start again: %s", error)
        except WorkerError as error:
            log.error("the processors lost %s (%s), and start again", kafka.access, error)
        await asyncio.sleep(_RETRY_S)
