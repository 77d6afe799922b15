"""Believes a drop at once and a recovery carefully, and holds down a link that flaps."""

from msgspec import Struct

# A rise must stand this long. Rain changes by the minute, so the wait wastes little.
SETTLE_S = 2.0
LONGEST_HOLD_S = 120.0
# A rise that is gone again within this time was a flap, and doubles the next wait.
FLAP_S = 30.0
# Smaller changes are the noise of a reading, and not worth a new plan.
NOISE = 0.02


class Damper(Struct):
    capacity_bps: int
    hold_s: float = SETTLE_S
    rose_at: float | None = None
    # Since when the link has offered more than `capacity_bps`, and the least that it offered.
    rising_since: float | None = None
    rising_bps: int = 0

    def follow(self, now: float, offered_bps: int, clear_bps: int) -> bool:
        """Whether `capacity_bps` changed. Call it again, as time passes, while a rise waits."""
        if offered_bps < self.capacity_bps * (1 - NOISE):
            self._drop(now, offered_bps)
            return True
        if offered_bps <= min(self.capacity_bps * (1 + NOISE), clear_bps - 1) or (
            offered_bps == self.capacity_bps
        ):
            self.rising_since = None
            return False
        if self.rising_since is None:
            self.rising_since, self.rising_bps = now, offered_bps
        self.rising_bps = min(self.rising_bps, offered_bps)
        if now - self.rising_since < self.hold_s:
            return False
        self.capacity_bps, self.rose_at = self.rising_bps, now
        self.rising_since = now if offered_bps > self.rising_bps else None
        self.rising_bps = offered_bps
        return True

    def _drop(self, now: float, offered_bps: int) -> None:
        if self.rose_at is not None:
            flapped = now - self.rose_at < FLAP_S
            self.hold_s = min(2 * self.hold_s, LONGEST_HOLD_S) if flapped else SETTLE_S
        self.capacity_bps, self.rose_at, self.rising_since = offered_bps, None, None
