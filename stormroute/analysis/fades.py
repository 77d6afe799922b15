"""Finds the times at which a link fell well under its usual capacity."""

from dataclasses import dataclass

import numpy as np

from stormroute.analysis.days import Levels
from stormroute.analysis.findings import FadeFigures
from stormroute.analysis.timeline import DAY_S, Floats, Spans, Timeline, running_median
from stormroute.model.history import FADED_BELOW

# A link that recovers for no longer than this is still in the same fade.
_RESPITE_S = 120.0
SETTLED_DAYS = 3
_LONGEST_WEATHER_S = DAY_S


@dataclass(frozen=True)
class Fades:
    spans: Spans
    faded_s: Floats
    depths: Floats

    @classmethod
    def of(cls, capacity: Timeline, levels: Levels, high_bps: float) -> "Fades":
        """In a history too short to have usual levels, `high_bps` stands in for them."""
        usual = np.full(len(capacity.values), high_bps)
        if len(levels.days) >= SETTLED_DAYS:
            firsts = np.searchsorted(capacity.starts, levels.days[1:] * DAY_S)
            usual = np.repeat(_usual(levels), np.diff(firsts, prepend=0, append=len(usual)))
        faded = np.flatnonzero(capacity.values < FADED_BELOW * usual)
        spans, firsts = Spans(capacity.starts[faded], capacity.ends[faded]).joined(_RESPITE_S)
        depths = np.maximum.reduceat(1 - capacity.values[faded] / usual[faded], firsts)
        return cls(spans, np.add.reduceat(capacity.seconds[faded], firsts), depths)

    def of_weather(self) -> "Fades":
        """Without those so long that they are faults."""
        kept = self.spans.ends - self.spans.starts <= _LONGEST_WEATHER_S
        spans = Spans(self.spans.starts[kept], self.spans.ends[kept])
        return Fades(spans, self.faded_s[kept], self.depths[kept])

    def figures(self) -> FadeFigures:
        if not len(self.depths):
            return FadeFigures(0, 0.0)
        return FadeFigures(
            count=len(self.depths),
            total_s=round(float(self.faded_s.sum()), 3),
            median_s=round(float(np.median(self.faded_s)), 3),
            longest_s=round(float(self.faded_s.max()), 3),
            median_depth=round(float(np.median(self.depths)), 4),
            deepest=round(float(self.depths.max()), 4),
        )


def _usual(levels: Levels) -> Floats:
    """The week's level, so that a link that has lost capacity for good is not for ever fading."""
    weekly = np.pad(running_median(levels.values, 3, 3), 1, mode="edge")
    # The day of a step belongs to its lower side.
    return np.asarray(np.minimum.reduce([weekly[:-2], weekly[1:-1], weekly[2:]]))
