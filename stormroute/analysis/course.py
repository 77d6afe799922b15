"""The course that a level has taken: its steps, and the slope that is left beside them."""

from collections.abc import Callable
from dataclasses import dataclass

from stormroute.analysis import steps
from stormroute.analysis.days import Levels
from stormroute.analysis.findings import Trend
from stormroute.analysis.slope import Slope, fit_slope, step_instead

# Stricter than the interval that is shown, since a network has many links to be unlucky with.
_SURE = 0.999
_SHOWN = 0.95
_MOST_HIDDEN_STEPS = 3


@dataclass(frozen=True)
class Course:
    # The index of the first day after each step, or None if there are too few days to tell.
    breaks: list[int] | None
    trend: Trend
    line: Levels | None = None
    # How far the days stray from that line, seasons and all: a standard deviation.
    scatter: float = 0.0


def find_course(
    levels: Levels,
    least_step: float,
    least_per_year: float,
    is_step: Callable[[int], bool] = lambda index: True,
) -> Course:
    """Changes under the two leasts are too small to report. `is_step` may rule a step out."""
    if len(levels.days) < steps.FEWEST_DAYS:
        return Course(None, Trend("too_short"))
    breaks = list(filter(is_step, steps.find_breaks(levels, least_step)))
    step_days = [float(levels.days[index]) for index in breaks]
    # An outage says nothing about the slope.
    working = Levels(*(column[levels.values != 0] for column in levels))
    slope = fit_slope(working, step_days)
    for _ in range(_MOST_HIDDEN_STEPS):
        # A step too small to stand out from the noise still tilts the line.
        if not slope or not _is_real(slope, least_per_year):
            break
        if (hidden := step_instead(working, step_days)) is None:
            break
        index = int(levels.days.searchsorted(working.days[hidden]))
        if not is_step(index):
            break
        if steps.lasts(levels, index, least_step):
            breaks = sorted([*breaks, index])
        step_days = sorted([*step_days, float(levels.days[index])])
        slope = fit_slope(working, step_days)
    if slope is None:
        return Course(breaks, Trend("too_short"))
    scatter = float((working.values - slope.line).std())
    return Course(breaks, _trend(slope, least_per_year), Levels(working.days, slope.line), scatter)


def _is_real(slope: Slope, least_per_year: float) -> bool:
    return abs(slope.per_year) > max(least_per_year, slope.margin(_SURE))


def _trend(slope: Slope, least_per_year: float) -> Trend:
    margin = slope.margin(_SHOWN)
    figures = [round(slope.per_year + side * margin, 2) + 0.0 for side in (0, -1, 1)]
    if not _is_real(slope, least_per_year):
        hinted = abs(slope.per_year) > max(least_per_year, margin)
        return Trend("unclear" if hinted else "none", *figures)
    if not slope.allows_for_seasons:
        return Trend("may_be_seasonal", *figures)
    return Trend("declining" if slope.per_year < 0 else "rising", *figures)
