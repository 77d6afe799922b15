"""Sets aside a record that cannot be used, with the reason."""

import logging
import time

import msgspec

from stormroute.storage.kafka import LARGEST_RECORD, Delivery, Kafka, Partition
from stormroute.storage.kafka_records import DeadLetter

log = logging.getLogger(__name__)

_WARN_EVERY_S = 60.0
# Escaping can make a value five times as long.
_LARGEST_VALUE = LARGEST_RECORD // 8


class DeadLetters:
    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self._warned_at = -_WARN_EVERY_S

    def send(
        self, reason: str, key: bytes | None, source: Partition, offset: int, value: bytes | None
    ) -> Delivery:
        topic = self._kafka.dead_letters
        site, text = (
            (part or b"")[:limit].decode(errors="backslashreplace")
            for part, limit in ((key, 1000), (value, _LARGEST_VALUE))
        )
        if time.monotonic() - self._warned_at >= _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            log.warning("a record of site %s went to %s, and more may: %s", site, topic, reason)
        letter = DeadLetter(reason, site, *source, offset, text)
        return self._kafka.send(topic, site.encode(), msgspec.json.encode(letter))
