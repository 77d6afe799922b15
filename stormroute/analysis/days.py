"""A quantity as a table of days and hours, in UTC."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stormroute.analysis.timeline import DAY_S, HOUR_S, Floats, Indices, Timeline, row_quantiles

# Rain seldom lasts three quarters of a day, so this hour shows the link in clear weather.
_CLEAR_QUANTILE = 0.75


class Levels(NamedTuple):
    """One value for each day that has one. Days are counted from 1970."""

    days: Floats
    values: Floats


@dataclass(frozen=True)
class Days:
    days: Floats
    # A row a day and a column an hour. A mean is NaN where no second is known.
    means: Floats
    known_s: Floats

    @classmethod
    def of(cls, line: Timeline, days: Floats | None = None) -> "Days":
        """By default, every day that the timeline touches."""
        if days is None:
            days = np.arange(line.starts[0] // DAY_S, math.ceil(line.ends[-1] / DAY_S))
        means, known_s = line.means(days[0] * DAY_S + HOUR_S * np.arange(24 * len(days) + 1))
        return cls(days, means.reshape(-1, 24), known_s.reshape(-1, 24))

    def clear_levels(self) -> Levels:
        return self._levels(_CLEAR_QUANTILE)

    def busiest_hours(self) -> Levels:
        return self._levels(1.0)

    def _levels(self, quantile: float) -> Levels:
        """Leaves out days that are known for less than half as long as most."""
        hours = (~np.isnan(self.means)).sum(axis=1)
        kept = hours >= (np.median(hours[hours > 0]) / 2 if hours.any() else 1)
        # Rounding takes off the error of the running sums, so that a steady level is steady.
        return Levels(self.days[kept], row_quantiles(self.means[kept], quantile).round(2))


def months_of(days: Floats) -> Indices:
    """From 0 for January."""
    return days.astype(int).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp) % 12


def covers_a_year(days: Floats) -> bool:
    """Whether the seasons can be told from a lasting change."""
    return len(days) > 0 and days[-1] - days[0] >= 350 and len(np.unique(months_of(days))) >= 10
