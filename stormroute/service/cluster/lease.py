"""Who plays a role for a site. The order of the decisions topic settles it, and no clock.

Every instance writes a beat a second. A standby that reads five of its own with none of the
holder's between them claims the role. So a standby that is itself cut off, or a broker that is
down for everyone, deposes nobody.
"""

import logging
import os
import socket
import time
import uuid
from contextlib import suppress

import msgspec

from stormroute.model.errors import StorageError
from stormroute.service.outage import Outage
from stormroute.storage.kafka import Delivery, Kafka, Record
from stormroute.storage.kafka_records import (
    Beat,
    Claim,
    DecisionCursor,
    Release,
    Role,
    Ruling,
    decode_beat,
)

log = logging.getLogger(__name__)

_BEAT_S = 1.0
_MISSED_BEATS = 5


class Lease:
    def __init__(self, kafka: Kafka, site: str, role: Role, cursor: DecisionCursor) -> None:
        self.name = f"{socket.gethostname()}/{os.getpid()}/{uuid.uuid4().hex[:8]}"
        self.cursor = cursor
        self.outage = Outage(f"the {role} cannot keep its lease", "the lease is written again")
        self._kafka, self._site, self._role = kafka, site, role
        self._topic = kafka.topics_of(site).decisions.topic
        self._pending: Delivery | None = None
        self._sent_at = -_BEAT_S
        self._missed = 0
        self._claiming = False
        self._told: bool | None = None

    @property
    def held(self) -> bool:
        """As far as we have read. If that is out of date, readers ignore what we write."""
        return self.cursor.holders.get(self._role) == self.name

    @property
    def standing_by(self) -> bool:
        """Whether another instance is known to hold it."""
        return self._told is False

    @property
    def epoch(self) -> int:
        return self.cursor.epochs.get(self._role, 0)

    @property
    def due(self) -> bool:
        return time.monotonic() - self._sent_at >= _BEAT_S

    def take(self, record: Record) -> list[Ruling]:
        """Raises `msgspec.DecodeError` for an unreadable record."""
        beat = decode_beat(record.value)
        rulings = self.cursor.take(record.offset, beat)
        if beat.by == self.name:
            self.outage.end()
        if beat.role == self._role:
            holder = self.cursor.holders.get(self._role)
            if beat.by == holder:
                self._missed, self._claiming = 0, False
            elif beat.by == self.name:
                self._missed += 1
                self._claiming = holder is None or self._missed >= _MISSED_BEATS
            if beat.by == self.name or self._told:
                self._tell(holder)
        return rulings

    def settled(self, timeout_s: float = 0) -> bool:
        """Whether our last record is in. Raises `StorageError`, once, if it was refused."""
        pending, self._pending = self._pending, None
        if pending and not pending.wait(timeout_s):
            self._pending = pending
        return self._pending is None

    def send(self, beat: Beat) -> None:
        self._sent_at = time.monotonic()
        self._pending = self._kafka.send(self._topic, None, msgspec.json.encode(beat))

    def tend(self) -> None:
        """Call it several times a second."""
        if self._claiming and self.settled():
            self._claiming = False
            # A switch remembers the highest epoch it has seen, even if Kafka is wiped.
            self.send(Claim(self._role, self.name, max(self.epoch + 1, time.time_ns() // 10**6)))
        elif self.due and self.settled():
            self.send(Beat(self._role, self.name))

    def release(self) -> None:
        """Lets a standby take over at once. If Kafka does not hear of it, the lease runs out."""
        if self.held:
            with suppress(StorageError):
                self.send(Release(self._role, self.name))

    def _tell(self, holder: str | None) -> None:
        if self.held == self._told or holder is None:
            return
        if self.held:
            log.info("this is now the %s of site %s", self._role, self._site)
        else:
            level = logging.WARNING if self._told else logging.INFO
            log.log(level, "standing by: the %s of site %s is %s", self._role, self._site, holder)
        self._told = self.held
