"""The time that goes into events."""

import time


class Clock:
    """Wall time as it was at the start, advanced steadily.

    Rates and timers are differences of these times, so a step of the system clock must not show.
    """

    def __init__(self, not_before: float = 0.0) -> None:
        self._offset = max(time.time(), not_before) - time.monotonic()

    def now(self) -> float:
        return round(self._offset + time.monotonic(), 6)
