"""Finds the days on which a level moved at once, and stayed."""

import numpy as np

from stormroute.analysis.days import Days, Levels
from stormroute.analysis.findings import Step, moment
from stormroute.analysis.timeline import DAY_S, HOUR_S, Floats, running_median

FEWEST_DAYS = 28
_WEEK = 7
_LASTING_DAYS = 14
_LASTING_SHARE = 0.85
# A step stands this many standard deviations clear of the link's other week-on-week changes.
_SIGMAS = 6
_SIGMA_PER_MAD = 1.4826


def find_breaks(levels: Levels, least: float) -> list[int]:
    """The index of the first day after each step of at least `least`."""
    jumps = _week_on_week(levels.values)
    # Seasons and decline move every week alike, and a step only one.
    sudden = jumps - running_median(jumps, 3 * _WEEK, 3 * _WEEK)
    needed = max(least, _SIGMAS * _SIGMA_PER_MAD * float(np.median(np.abs(sudden))))
    # Across a gap, a slow change has had longer to add up.
    apart = _week_on_week(levels.days)
    strength = np.abs(sudden) / np.maximum(1, apart / np.median(apart))
    breaks: list[int] = []
    for n in np.argsort(-strength, kind="stable")[: int((strength >= needed).sum())]:
        first = max(0, int(n) + 1 - _WEEK)
        before, after = sides(levels.values, int(n) + 1)
        index = first + _crossing(levels.values[first : n + 1 + _WEEK], before, after)
        if all(abs(index - other) >= _WEEK for other in breaks) and lasts(levels, index, least):
            breaks.append(index)
    return sorted(breaks)


def lasts(levels: Levels, index: int, least: float) -> bool:
    """Whether the fortnights on each side of a day keep apart. At the ends, a week will do."""
    if not _WEEK <= index <= len(levels.values) - _WEEK:
        return False
    before, after = sides(levels.values, index)
    side = (levels.values - (before + after) / 2) * np.sign(after - before)
    earlier, later = side[max(0, index - _LASTING_DAYS) : index], side[index:][:_LASTING_DAYS]
    kept = min((earlier < 0).mean(), (later > 0).mean())
    return bool(abs(after - before) >= least and kept >= _LASTING_SHARE)


def describe(table: Days, levels: Levels, index: int) -> Step:
    """The step before a day, timed to the hour."""
    before, after = sides(levels.values, index)
    rows = np.flatnonzero(np.isin(table.days, levels.days[index - 2 : index + 2]))
    hours = (table.days[rows, None] * DAY_S + np.arange(24) * HOUR_S).ravel()
    means = table.means[rows].ravel()
    hours, means = hours[~np.isnan(means)], means[~np.isnan(means)]
    at = hours[min(_crossing(means, before, after), len(hours) - 1)]
    return Step(moment(at), round(before, 1), round(after, 1))


def _week_on_week(values: Floats) -> Floats:
    """For each night, the median of the week after it less that of the week before."""
    return running_median(values, 0, _WEEK - 1)[1:] - running_median(values, _WEEK - 1, 0)[:-1]


def sides(values: Floats, index: int) -> tuple[float, float]:
    before, after = values[max(0, index - _WEEK) : index], values[index : index + _WEEK]
    return float(np.median(before)), float(np.median(after))


def _crossing(values: Floats, before: float, after: float) -> int:
    """The split that leaves most values on their own side. A fade counts as any other value."""
    half = abs(after - before) / 2
    towards_after = np.clip((values - (before + after) / 2) * np.sign(after - before), -half, half)
    return int(np.argmin(np.concatenate([[0], np.cumsum(towards_after)])))
