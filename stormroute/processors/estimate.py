"""RENET's bandwidth tracking: when a reading or a delay changes what we believe a link carries."""

from msgspec import Struct

from stormroute.model.settings import Settings

# Polls arrive with a little jitter, which must not stretch "two intervals" into three.
_JITTER = 0.05


class Estimate(Struct):
    """One direction's capacity. Each method returns the cause of a change, or None."""

    clear_bps: int
    capacity_bps: int
    quiet_until: float = 0.0
    confirmed_at: float = 0.0

    def differs_from(self, capacity_bps: int, settings: Settings) -> bool:
        change = abs(capacity_bps - self.capacity_bps)
        return change > settings.renet.min_change * self.capacity_bps

    def track_radio(self, now: float, capacity_bps: int, settings: Settings) -> str | None:
        self.confirmed_at = now
        # A dead link is a failure, not a change of bandwidth, so it does not wait its turn.
        if capacity_bps == 0:
            self.quiet_until = min(self.quiet_until, now)
        return "the radio reported it" if self._offer(now, capacity_bps, settings) else None

    def track_delay(
        self, now: float, throughput_bps: int, saturated: bool, settings: Settings
    ) -> str | None:
        if throughput_bps > self.capacity_bps < self.clear_bps:
            self.capacity_bps = min(throughput_bps, self.clear_bps)
            self.confirmed_at = now
            return "it carried that much"
        if saturated:
            self.confirmed_at = now
            if self._offer(now, throughput_bps, settings):
                return "probes queued at that throughput"
        elif (
            self.capacity_bps < self.clear_bps
            and now - self.confirmed_at >= settings.renet.estimate_timeout - _JITTER
        ):
            self.capacity_bps = self.clear_bps
            return "the lower estimate timed out"
        return None

    def _offer(self, now: float, capacity_bps: int, settings: Settings) -> bool:
        if now < self.quiet_until or not self.differs_from(capacity_bps, settings):
            return False
        self.capacity_bps = capacity_bps
        self.quiet_until = (
            now + (settings.renet.quiet_intervals - _JITTER) * settings.stats_interval
        )
        return True
