"""Believes a drop at once and a recovery carefully, and holds down a link that flaps."""

from msgspec import Struct

# A rise must stand this long. Rain changes by the minute, so the wait wastes little.
SETTLE_S = 2.0
LONGEST_HOLD_S = 120.0
# A fall below this share, this soon after a rise, is a flap and doubles the next wait...
FLAP_DEPTH, FLAP_S = 0.8, 30.0
# ...until the link has not flapped for this long.
FORGIVEN_S = 300.0
# Smaller changes are the noise of a reading, and not worth a new plan.
NOISE = 0.02


class Damper(Struct):
    capacity_bps: int
    rose_at: float | None = None
    flapped_at: float = 0.0
    hold_s: float = SETTLE_S
    # Since when the link has offered more than `capacity_bps`, and the least that it offered.
    rising_since: float | None = None
    rising_bps: int = 0

    def follow(self, now: float, offered_bps: int, clear_bps: int, proved: bool) -> bool:
        """Whether `capacity_bps` changed. Call it again, as time passes, while a rise waits.

        A `proved` rise waits only on a link that has been flapping.
        """
        if now - self.flapped_at >= FORGIVEN_S:
            self.hold_s = SETTLE_S
        if offered_bps < self.capacity_bps * (1 - NOISE):
            self._drop(now, offered_bps)
            return True
        restored = self.capacity_bps < offered_bps == clear_bps
        if offered_bps <= self.capacity_bps * (1 + NOISE) and not restored:
            self.rising_since = None
            return False
        if self.rising_since is None:
            self.rising_since, self.rising_bps = now, offered_bps
        self.rising_bps = min(self.rising_bps, offered_bps)
        if now - self.rising_since < self.hold_s and not (proved and self.hold_s == SETTLE_S):
            return False
        self.capacity_bps, self.rose_at = self.rising_bps, now
        self.rising_since = now if offered_bps > self.rising_bps else None
        self.rising_bps = offered_bps
        return True

    def _drop(self, now: float, offered_bps: int) -> None:
        recent = self.rose_at is not None and now - self.rose_at < FLAP_S
        if recent and offered_bps < FLAP_DEPTH * self.capacity_bps:
            self.hold_s = min(2 * self.hold_s, LONGEST_HOLD_S)
            self.flapped_at, self.rose_at = now, None
        self.capacity_bps, self.rising_since = offered_bps, None
