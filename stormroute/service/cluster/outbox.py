"""An agent's observations on their way to Kafka, in order, through the spool if need be."""

import logging
import threading
import time
from collections import deque
from itertools import islice

from stormroute.model.errors import StorageError
from stormroute.model.events import Observation, encode
from stormroute.service.outage import Outage
from stormroute.storage.kafka import Delivery, Kafka
from stormroute.storage.kafka_records import Stamp
from stormroute.storage.spool import Entry, Spool

log = logging.getLogger(__name__)

_LATE_S = 5.0
_SPOOL_AFTER_S = 0.5
_BATCH = 500


class Outbox:
    """`put` never waits. `run` sends the spool first, and then what is still in memory."""

    def __init__(self, kafka: Kafka, site: str, spool: Spool, max_bytes: int) -> None:
        self._kafka, self._key, self._spool = kafka, site.encode(), spool
        self.max_bytes = max_bytes
        # Once set, observations are dropped until the owner clears it and reports afresh.
        self.overflowed = False
        self._epoch = self._number = 0
        self._recent: deque[Entry] = deque()
        self._recent_bytes = 0
        self._changed = threading.Condition()
        self._brokers = Outage(
            f"site {site} goes on forwarding, and spools its observations",
            f"site {site} reaches Kafka again",
        )
        self._disk = Outage("observations wait in memory", "the spool can be written again")

    @property
    def waiting_bytes(self) -> int:
        return self._spool.size + self._recent_bytes

    def put(self, epoch: int, observation: Observation) -> None:
        if epoch != self._epoch:
            self._epoch, self._number = epoch, 0
        entry = Entry(epoch, self._number, time.time(), encode(observation))
        if not self.overflowed and self.waiting_bytes >= self.max_bytes:
            self.overflowed = True
            log.error(
                "the spool is full, so observations are dropped until Kafka is back; "
                "raise storage.spool_size to ride out longer outages"
            )
        if not self.overflowed:
            self._number += 1
            with self._changed:
                self._recent.append(entry)
                self._recent_bytes += entry.size
                self._changed.notify()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set() or (self._recent and not self._brokers.ongoing):
            try:
                if (batch := self._next_batch()) and self._deliver(batch, stop):
                    self._forget(len(batch))
                    self._brokers.end()
            except StorageError as error:
                self._brokers.begin(error)
                self._spill()
                stop.wait(1)
        self._spill()

    def _next_batch(self) -> list[Entry]:
        if self._spool.size:
            return self._spool.oldest(_BATCH)
        with self._changed:
            self._changed.wait_for(lambda: self._recent, timeout=0.2)
            return list(islice(self._recent, _BATCH))

    def _deliver(self, batch: list[Entry], stop: threading.Event) -> bool:
        started = time.time()
        deliveries: list[Delivery] = []
        for entry in batch:
            late = started - entry.queued_at > _LATE_S
            headers = Stamp(entry.epoch, entry.number, not deliveries, late).headers()
            topic = self._kafka.observations
            deliveries.append(self._kafka.send(topic, self._key, entry.json, headers))
        for delivery in deliveries:
            while not delivery.wait(_SPOOL_AFTER_S):
                self._spill()
                if stop.is_set():
                    return False
                if time.time() - started > _LATE_S:
                    self._brokers.begin(f"{self._kafka.access} does not answer")
        return True

    def _spill(self) -> None:
        with self._changed:
            entries = list(self._recent)
        if entries:
            with self._disk.tolerated():
                self._spool.add(entries)
                self._drop_recent(len(entries))

    def _forget(self, count: int) -> None:
        """The oldest entries were delivered, and may have moved to the spool meanwhile."""
        self._drop_recent(count - (self._spool.drop_oldest(count) if self._spool.size else 0))

    def _drop_recent(self, count: int) -> None:
        with self._changed:
            self._recent_bytes -= sum(self._recent.popleft().size for _ in range(count))
