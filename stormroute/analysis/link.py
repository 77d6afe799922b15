"""Everything that one link's own history says."""

from dataclasses import dataclass

import numpy as np

from stormroute.analysis import steps
from stormroute.analysis.course import Course, find_course
from stormroute.analysis.days import Days, Levels
from stormroute.analysis.demand import busiest_hours, outlook
from stormroute.analysis.fades import SETTLED_DAYS, Fades
from stormroute.analysis.findings import LinkFindings, Period, Step, moment
from stormroute.analysis.patterns import daily_pattern, seasonal_pattern
from stormroute.analysis.sources import LinkPast
from stormroute.analysis.timeline import DAY_S, Spans, Timeline
from stormroute.model.network import Link

# For each "held" figure, the share of the time that it leaves out.
HELD = {"99": 0.01, "99.9": 0.001, "99.99": 0.0001}
# That share must come to a few fades and a few readings, or the figure is one fade's luck.
LEAST_TAIL_S = 40 * 60
_LEAST_TAIL_READINGS = 3

_DEAD_BELOW = 0.01
_LONG_OUTAGE_S = DAY_S / 2
_RECENT_DAYS = 7
# The least changes worth reporting: shares of the usual capacity, and dB of signal.
_LEAST_STEP, _LEAST_DECLINE = 0.03, 0.01
_LEAST_STEP_DB, _LEAST_DECLINE_DB = 2.5, 1.0


@dataclass(frozen=True)
class LinkStudy:
    """A link's findings, and what is kept of its history for comparing links and for charts."""

    findings: LinkFindings
    known: Spans
    weather: Fades
    hours: Days
    levels: Levels
    line: Levels | None
    signal: Levels | None
    demand: Levels | None


def study_link(link: Link, past: LinkPast, standing_bps: float | None) -> LinkStudy:
    """`unknown_s` is left at zero: it depends on how long the other links' histories are."""
    capacity = past.capacity
    table = Days.of(capacity)
    levels = table.clear_levels()
    signal, signal_course, signal_steps = _signal(past, table, levels)
    course = _capacity_course(levels, signal_course, signal_steps)
    # Just past each tail: a link that was out for exactly 1% of the time held its rate for 99%.
    tails = [tail * (1 + 1e-9) for tail in HELD.values()]
    least, p1, p5, p50, p95, most, *held = capacity.percentiles(
        [0, 0.01, 0.05, 0.5, 0.95, 1, *tails]
    )
    needed_s = max(LEAST_TAIL_S, _LEAST_TAIL_READINGS * capacity.interval_s)
    availability = 1 - capacity.share_below(1)
    outages = _long_outages(capacity)
    down = bool(outages) and outages[-1].end == moment(capacity.ends[-1])
    # A history of a day or two may be all storm, so its best hours stand for clear weather.
    settled = len(levels.days) >= SETTLED_DAYS
    recent = float(np.median(levels.values[-_RECENT_DAYS:])) if settled else p95
    fades, demand = Fades.of(capacity, levels, p95), busiest_hours(past.throughputs, table)
    findings = LinkFindings(
        state="dead" if availability < _DEAD_BELOW else "down" if down else "up",
        long_outages=outages,
        clear_bps=link.capacity_bps,
        recent_bps=round(recent),
        known_s=round(capacity.known_s, 3),
        unknown_s=0.0,
        mean_bps=round(capacity.mean(), 1),
        min_bps=least,
        p1_bps=p1,
        p5_bps=p5,
        p50_bps=p50,
        p95_bps=p95,
        max_bps=most,
        held_bps={
            name: bps if tail * capacity.known_s >= needed_s else None
            for (name, tail), bps in zip(HELD.items(), held, strict=True)
        },
        availability=round(availability, 9),
        fades=fades.figures(),
        daily=daily_pattern(table),
        seasonal=seasonal_pattern(table, course.line),
        steps=_steps(course, table, levels),
        trend=course.trend,
        signal_steps=signal_steps,
        signal_trend=signal_course.trend if signal_course else None,
        demand=outlook(capacity, recent, course, demand, standing_bps),
    )
    weather = fades.of_weather()
    return LinkStudy(findings, capacity.known, weather, table, levels, course.line, signal, demand)


def _signal(
    past: LinkPast, capacity: Days, levels: Levels
) -> tuple[Levels | None, Course | None, list[Step] | None]:
    """A dish can lose many dB of margin before its clear-weather capacity shows it."""
    if not past.signals:
        return None, None, None
    weaker = np.fmin.reduce([Days.of(line, capacity.days).means for line in past.signals])
    # A link that is out reports only its noise floor.
    weaker[np.isin(capacity.days, levels.days[levels.values == 0])] = np.nan
    table = Days(capacity.days, weaker, capacity.known_s)
    signal = table.clear_levels()
    course = find_course(signal, _LEAST_STEP_DB, _LEAST_DECLINE_DB)
    return signal, course, _steps(course, table, signal)


def _capacity_course(
    levels: Levels, signal: Course | None, signal_steps: list[Step] | None
) -> Course:
    working = levels.values[levels.values > 0]
    usual = float(np.median(working)) if len(working) else 1.0
    sinking = signal is not None and signal.trend.verdict == "declining"
    jolts = [step.at.timestamp() / DAY_S for step in signal_steps or ()]

    def is_step(index: int) -> bool:
        """A slowly sinking signal takes a radio down its modulations one by one."""
        before, after = steps.sides(levels.values, index)
        jolted = any(abs(levels.days[index] - day) < 3 for day in jolts)
        return not sinking or jolted or not 0 < after < before

    return find_course(levels, _LEAST_STEP * usual, _LEAST_DECLINE * usual, is_step)


def _steps(course: Course, table: Days, levels: Levels) -> list[Step] | None:
    if course.breaks is None:
        return None
    return [steps.describe(table, levels, index) for index in course.breaks]


def _long_outages(capacity: Timeline) -> list[Period]:
    """Too long for rain. Unknown time does not end an outage, nor count towards its length."""
    out = np.flatnonzero(capacity.values == 0)
    firsts = np.flatnonzero(np.diff(out, prepend=-2) > 1)
    long = np.add.reduceat(capacity.seconds[out], firsts) >= _LONG_OUTAGE_S
    lasts = np.flatnonzero(np.diff(out, append=-2) != 1)
    starts, ends = capacity.starts[out[firsts[long]]], capacity.ends[out[lasts[long]]]
    return [Period(moment(start), moment(end)) for start, end in zip(starts, ends, strict=True)]
