"""Tells a probe's wait in a link's queue from the time that it lost in a busy CPU."""

from collections.abc import Hashable
from math import inf
from typing import NamedTuple

from stormroute.model.queueing import SHORTEST_QUEUE_S
from stormroute.model.topology import Hop

# A path that has really grown longer stops looking like a queue after two of these at most.
_EPOCH_S = 300.0


class Timing(NamedTuple):
    """A trip across a link, None if it was lost, and trips to its two ends at the same moment."""

    by_data: bool
    trip_s: float | None
    near_s: float
    far_s: float


class Floors:
    """The shortest trips seen lately. Noise only ever adds to a trip, so these are the idle times.

    A link has one floor for both directions, since one of them may never be idle.
    """

    def __init__(self) -> None:
        self._current: dict[Hashable, float] = {}
        self._previous: dict[Hashable, float] = {}
        self._epoch_at = -inf

    def note(self, now: float, hop: Hop, timing: Timing) -> None:
        if now - self._epoch_at >= _EPOCH_S:
            self._previous, self._current, self._epoch_at = self._current, {}, now
        for key, seconds in (
            (("link", hop.link.name, timing.by_data), timing.trip_s),
            (("switch", hop.origin, timing.by_data), timing.near_s),
            (("switch", hop.target, timing.by_data), timing.far_s),
        ):
            if seconds is not None:
                self._current[key] = min(seconds, self._current.get(key, inf))

    def across(self, hop: Hop, by_data: bool) -> float:
        """Infinite if no probe has crossed lately."""
        return self._floor(("link", hop.link.name, by_data))

    def to_switch(self, switch: str, by_data: bool) -> float:
        return self._floor(("switch", switch, by_data))

    def wait_s(self, hop: Hop, timing: Timing) -> float | None:
        """Infinite for a lost probe, 0 for one in no queue, and None if a stall leaves it open."""
        if timing.trip_s is None:
            return inf
        late_s = timing.trip_s - self.across(hop, timing.by_data)
        if late_s < SHORTEST_QUEUE_S:
            return 0.0
        stall_s = max(
            timing.near_s - self.to_switch(hop.origin, timing.by_data),
            timing.far_s - self.to_switch(hop.target, timing.by_data),
        )
        return late_s - stall_s if late_s - stall_s >= SHORTEST_QUEUE_S else None

    def _floor(self, key: Hashable) -> float:
        return min(self._current.get(key, inf), self._previous.get(key, inf))
