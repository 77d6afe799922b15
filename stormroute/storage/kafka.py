"""The brokers: our topics, writing and reading. Every failure comes out as a `StorageError`."""

import asyncio
import logging
import re
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from time import monotonic, sleep
from typing import Any, NamedTuple, Protocol
from urllib.parse import unquote

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.structs import OffsetAndMetadata

from stormroute.model.errors import InputError, StorageError
from stormroute.storage.kafka_access import KafkaAccess

LARGEST_RECORD = 32 * 2**20
_TIMEOUT_MS = 10_000
_DAY_MS = 86_400_000
_LONGEST_TOPIC = 249
_TOPIC = {"max.message.bytes": LARGEST_RECORD, "cleanup.policy": "delete"}
_OBSERVATIONS = _TOPIC | {"retention.ms": 7 * _DAY_MS}
_DEAD_LETTERS = _TOPIC | {"retention.ms": 30 * _DAY_MS}
# A site's topics must all be cut at the same snapshot, so we prune them and the broker does not.
_OF_A_SITE = _TOPIC | {"retention.ms": -1, "retention.bytes": -1, "segment.ms": _DAY_MS}

Headers = Sequence[tuple[str, bytes]]

# The client reports every retry. Our callers say once what is wrong.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


class LogGoneError(StorageError):
    """Records that a reader needs no longer exist. Trying the same again will not help."""


class Partition(NamedTuple):
    topic: str
    number: int = 0


class Record(Protocol):
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    headers: Headers


@dataclass(frozen=True)
class SiteTopics:
    state: Partition
    decisions: Partition
    snapshots: Partition


class Delivery:
    """A record on its way."""

    def __init__(self, access: KafkaAccess, future: Any) -> None:
        self._access, self._future = access, future

    def wait(self, timeout_s: float) -> bool:
        """Whether it is acknowledged yet. Raises once it has failed for good."""
        with _reporting(self._access):
            try:
                self._future.get(timeout_s)
            except errors.KafkaTimeoutError:
                if self._future.failed():
                    raise
                return False
        return True

    def __await__(self) -> Generator[Any, None, None]:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        self._future.add_both(lambda _: done.set_result(None))
        yield from asyncio.wrap_future(done).__await__()
        self.wait(0)


class Kafka:
    """Threads may share it."""

    def __init__(self, access: KafkaAccess) -> None:
        self.access = access
        self.observations = f"{access.prefix}.observations"
        self.dead_letters = f"{access.prefix}.dead-letters"
        self._lock = threading.Lock()
        self._asking = threading.Lock()
        self._sites: set[str] = set()
        with _reporting(access):
            self._admin = KafkaAdminClient(**_client_settings(access))

    def topics_of(self, site: str) -> SiteTopics:
        name = re.sub(r"[^A-Za-z0-9-]+", lambda odd: "_" + odd[0].encode().hex("_"), site)
        stem = f"{self.access.prefix}.{name}"
        if len(f"{stem}.decisions") > _LONGEST_TOPIC:
            raise InputError("the site's name is too long for a Kafka topic; shorten it")
        return SiteTopics(*(Partition(f"{stem}.{x}") for x in ("state", "decisions", "snapshots")))

    def sites(self) -> list[str]:
        with _reporting(self.access):
            topics = self._ask(self._admin.list_topics)
        pattern = re.compile(rf"{self.access.prefix}\.([\w-]+)\.snapshots")
        found = filter(None, map(pattern.fullmatch, topics))
        return sorted(unquote(match[1].replace("_", "%")) for match in found)

    def has_site(self, site: str) -> bool:
        if site not in self._sites:
            self._sites = set(self.sites())
        return site in self._sites

    def create_topics(self, site: str | None = None) -> None:
        """Makes those that are missing, with the brokers' default replication."""
        wanted = {
            self.observations: (self.access.partitions, _OBSERVATIONS),
            self.dead_letters: (1, _DEAD_LETTERS),
        }
        if site is not None:
            wanted |= {p.topic: (1, _OF_A_SITE) for p in vars(self.topics_of(site)).values()}
        with _reporting(self.access):
            present = set(self._ask(self._admin.list_topics))
            for name, (partitions, settings) in wanted.items():
                if name not in present:
                    configs = {key: str(value) for key, value in settings.items()}
                    try:
                        self._ask(
                            self._admin.create_topics,
                            {name: {"num_partitions": partitions, "configs": configs}},
                        )
                    except errors.TopicAlreadyExistsError:
                        continue
            if wanted.keys() - present:
                self._ask(self._admin.wait_for_topics, list(wanted), _TIMEOUT_MS)

    def send(self, topic: str, key: bytes | None, value: bytes, headers: Headers = ()) -> Delivery:
        with _reporting(self.access):
            with self._lock:
                producer = self._producer
            return Delivery(self.access, producer.send(topic, value, key, list(headers)))

    def write(self, topic: str, key: bytes | None, value: bytes) -> None:
        self.confirm([self.send(topic, key, value)])

    def confirm(self, deliveries: Sequence[Delivery]) -> None:
        """Returns once all are acknowledged. After an error they may still arrive."""
        if not all(delivery.wait(_TIMEOUT_MS / 1000) for delivery in deliveries):
            raise _unreachable(self.access, "a write timed out")

    def spans(self, *partitions: Partition) -> list[range]:
        """The offsets that each holds."""
        return list(
            map(range, self._offsets(partitions, OffsetSpec.EARLIEST), self.ends(*partitions))
        )

    def ends(self, *partitions: Partition) -> list[int]:
        return self._offsets(partitions, OffsetSpec.LATEST)

    def delete_before(self, offsets: Mapping[Partition, int]) -> None:
        with _reporting(self.access):
            self._ask(
                self._admin.delete_records,
                {TopicPartition(*p): offset for p, offset in offsets.items()},
            )

    def commit(self, group: str, partition: Partition, offset: int, note: str) -> None:
        with _reporting(self.access):
            offsets = {TopicPartition(*partition): OffsetAndMetadata(offset, note, -1)}
            for outcome in self._ask(self._admin.alter_group_offsets, group, offsets).values():
                if outcome is not errors.NoError:
                    raise outcome()

    def committed_note(self, group: str, partition: Partition) -> str | None:
        with _reporting(self.access):
            found = self._ask(self._admin.list_group_offsets, group)[group].get(
                TopicPartition(*partition)
            )
        return found.metadata if found else None

    def close(self) -> None:
        self._admin.close()
        if "_producer" in vars(self):
            self._producer.close(timeout=2)

    def _ask(self, request: Callable[..., Any], *arguments: object) -> Any:
        """The admin client stalls on many requests at once, and fails while it is connecting."""
        deadline = monotonic() + _TIMEOUT_MS / 1000
        with self._asking:
            while monotonic() < deadline:
                with suppress(errors.NodeNotReadyError):
                    return request(*arguments)
                sleep(0.1)
            return request(*arguments)

    def _offsets(self, partitions: Sequence[Partition], which: OffsetSpec) -> list[int]:
        wanted = [TopicPartition(*partition) for partition in partitions]
        with _reporting(self.access):
            found = self._ask(self._admin.list_partition_offsets, dict.fromkeys(wanted, which))
        return [found[partition].offset for partition in wanted]

    @cached_property
    def _producer(self) -> Any:
        return KafkaProducer(
            **_client_settings(self.access),
            enable_idempotence=True,
            acks="all",
            # It tries for as long as an outage lasts. No caller has more than one batch waiting.
            delivery_timeout_ms=2**31 - 1,
            max_request_size=LARGEST_RECORD,
            max_block_ms=_TIMEOUT_MS,
            allow_auto_create_topics=False,
        )


class Follower:
    """Takes records as they come, from given offsets, outside any consumer group."""

    def __init__(self, access: KafkaAccess, offsets: Mapping[Partition, int]) -> None:
        self._access = access
        self._consumer = _consumer(access, offsets, wait_ms=2000)

    def poll(self, timeout_s: float) -> list[Record]:
        return _poll(self._access, self._consumer, timeout_s)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)


class Scanner:
    """Reads ranges of some partitions. Several scans may be under way at once."""

    def __init__(self, access: KafkaAccess, partitions: Iterable[Partition]) -> None:
        self._access = access
        self._lock = threading.Lock()
        # A fetch that waits at the end of a partition would hold up the next scan.
        self._consumer = _consumer(access, dict.fromkeys(partitions, 0), wait_ms=5)
        self._consumer.pause(*self._consumer.assignment())

    def scan(self, partition: Partition, start: int, end: int) -> Iterator[Record]:
        while start < end:
            page = self._page(TopicPartition(*partition), start)
            yield from (record for record in page if record.offset < end)
            start = page[-1].offset + 1

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def _page(self, partition: TopicPartition, start: int) -> list[Record]:
        with self._lock:
            self._consumer.seek(partition, start)
            self._consumer.resume(partition)
            try:
                deadline = monotonic() + _TIMEOUT_MS / 1000
                while monotonic() < deadline:
                    if page := _poll(self._access, self._consumer, 0.5):
                        return page
            finally:
                self._consumer.pause(partition)
        raise _unreachable(self._access, "a read timed out")


def _consumer(access: KafkaAccess, offsets: Mapping[Partition, int], wait_ms: int) -> Any:
    with _reporting(access):
        consumer = KafkaConsumer(
            **_client_settings(access),
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            fetch_max_wait_ms=wait_ms,
            max_poll_records=5000,
        )
    consumer.assign([TopicPartition(*partition) for partition in offsets])
    for partition, offset in offsets.items():
        consumer.seek(TopicPartition(*partition), offset)
    return consumer


def _poll(access: KafkaAccess, consumer: Any, timeout_s: float) -> list[Record]:
    with _reporting(access):
        pages = consumer.poll(timeout_s * 1000)
    return [record for page in pages.values() for record in page]


def _client_settings(access: KafkaAccess) -> dict[str, object]:
    return {
        "bootstrap_servers": list(access.servers),
        "client_id": "stormroute",
        "bootstrap_timeout_ms": _TIMEOUT_MS,
        "request_timeout_ms": _TIMEOUT_MS,
        # A holder must be back before its standby has seen it silent for long.
        "reconnect_backoff_max_ms": 500,
        "security_protocol": access.protocol,
        "ssl_context": access.tls,
        "sasl_mechanism": access.mechanism,
        "sasl_plain_username": access.username,
        "sasl_plain_password": access.password,
    }


def _unreachable(access: KafkaAccess, cause: str) -> StorageError:
    return StorageError(
        f"Cannot reach {access} ({cause}). Check that it runs, its address, and "
        "STORMROUTE_KAFKA_SECURITY with its certificates and password."
    )


@contextmanager
def _reporting(access: KafkaAccess) -> Iterator[None]:
    try:
        yield
    except errors.OffsetOutOfRangeError as error:
        raise LogGoneError(
            f"Events were pruned or deleted from {access} while they were being read. "
            "Try again, or start from a later time."
        ) from error
    except (errors.KafkaError, OSError) as error:
        if isinstance(error, errors.BrokerResponseError) and not error.retriable:
            raise StorageError(
                f"{access} refused a request ({type(error).__name__}). Check the user's password "
                "and access rights, and the brokers' limits."
            ) from error
        raise _unreachable(access, type(error).__name__) from error
