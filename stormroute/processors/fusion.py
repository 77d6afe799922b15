"""One capacity for one direction of a link, from whatever is known about it."""

from msgspec import Struct

from stormroute.model.events import Source
from stormroute.processors.damping import Damper

_CONFIDENCE: dict[Source, float] = {"fixed": 0.5, "snmp": 0.95, "signal": 0.8, "delay": 0.8}
_CAUSES: dict[Source, str] = {
    "fixed": "nothing says that it is faded",
    "snmp": "the radio reported it",
    "signal": "the signal level implies it",
    "delay": "probes queued at that throughput",
}


class Fusion(Struct):
    """`offered_bps` is the best figure for what the link carries. Routing gets it damped."""

    clear_bps: int
    offered_bps: int
    damper: Damper
    source: Source = "fixed"
    known_at: float | None = None

    def on_radio(self, now: float, bps: int, source: Source) -> None:
        self.offered_bps, self.source, self.known_at = bps, source, now

    def settle(self, now: float) -> str | None:
        """The cause, if the capacity for routing has changed."""
        changed = self.damper.follow(now, self.offered_bps, self.clear_bps)
        return _CAUSES[self.source] if changed else None

    def standing(self, now: float) -> tuple[float | None, float]:
        """The age of `offered_bps`, and the confidence in it."""
        age_s = None if self.known_at is None else round(now - self.known_at, 1)
        return age_s, _CONFIDENCE[self.source]
