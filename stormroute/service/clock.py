"""The time that goes into events."""

import logging
import time

from stormroute.model.units import format_duration

log = logging.getLogger(__name__)

_NOTICEABLE_S = 60.0


class Clock:
    """Wall time as it was at the start, advanced steadily.

    Rates and timers are differences of these times, so a step of the system clock must not show.
    """

    def __init__(self, not_before: float = 0.0) -> None:
        self._offset = max(time.time(), not_before) - time.monotonic()
        self._warned = False

    def now(self) -> float:
        now = self._offset + time.monotonic()
        if not self._warned and (apart_s := abs(time.time() - now)) > _NOTICEABLE_S:
            self._warned = True
            log.warning(
                "the system clock differs from the log's by %s. Routing is not affected; "
                "once it is right and past the log's last event, a restart adopts it",
                format_duration(apart_s),
            )
        return round(now, 6)
