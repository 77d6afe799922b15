"""Rates from byte counters."""

from msgspec import Struct


class Counter(Struct):
    total: int | None = None
    read_at: float = 0.0

    def rate(self, now: float, total: int) -> int | None:
        """Bits per second since the last reading. None at the first, and after a reset."""
        before, elapsed = self.total, now - self.read_at
        self.total, self.read_at = total, now
        if before is None or total < before or elapsed <= 0:
            return None
        return round((total - before) * 8 / elapsed)
