"""What the latest probes say about one direction of a link."""

from math import inf

from msgspec import Struct

from stormroute.model.settings import RenetSettings

# One late probe is noise from a busy CPU. The median of five is a queue.
WINDOW = 5
# A lost probe counts as a very late one: it found the queue full.
_LOST = 1e6


class Delays(Struct):
    recent: list[float] = []
    least_s: float | None = None
    sent: int = 0
    lost: int = 0
    loss: float = 0.0

    def add(self, delay_s: float | None) -> None:
        self.sent += 1
        if delay_s is None:
            self.lost += 1
            delay_s = _LOST
        self.recent.append(delay_s)
        if len(self.recent) > WINDOW:
            del self.recent[0]

    def all_lost(self) -> bool:
        return len(self.recent) == WINDOW and min(self.recent) == _LOST

    def arriving(self) -> bool:
        return len(self.recent) >= 2 and _LOST not in self.recent[-2:]

    def least_wait_s(self, way_back: "Delays") -> float:
        """How long even the quickest of the latest probes queued."""
        if len(self.recent) < WINDOW or self.least_s is None:
            return 0.0
        idle_s = min(self.least_s, inf if way_back.least_s is None else way_back.least_s)
        return min(self.recent) - idle_s

    def close_interval(
        self, base_s: float | None, way_back: "Delays", settings: RenetSettings
    ) -> tuple[float | None, bool]:
        """The median delay of the probes that arrived, and whether the link is congested.

        With no base delay given, it is the least seen either way: one way may never be idle.
        """
        if not self.sent:
            self.recent.clear()
            return None, False
        # Loss is averaged over about a hundred probes, since a handful cannot show 1%.
        if self.lost or self.loss:
            self.loss += (self.lost / self.sent - self.loss) * min(1.0, self.sent / 100)
        self.sent = self.lost = 0
        ordered = sorted(self.recent)
        arrived = len(ordered) - ordered.count(_LOST)
        if not arrived:
            return None, len(ordered) == WINDOW
        # Control-layer probes subtract two echo times, and so can come out negative.
        delay_s = max(0.0, ordered[arrived // 2])
        if len(ordered) < WINDOW:
            return delay_s, False
        if self.least_s is None or delay_s < self.least_s:
            self.least_s = delay_s
        if base_s is None:
            base_s = min(self.least_s, inf if way_back.least_s is None else way_back.least_s)
        limit = max(base_s * settings.congested_delay, base_s + settings.delay_floor)
        return delay_s, ordered[WINDOW // 2] > limit
