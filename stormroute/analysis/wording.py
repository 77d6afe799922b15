"""Findings in words, the same in the terminal, the report and the reasons for upgrades."""

import calendar
import math
from datetime import datetime

from stormroute.analysis.findings import LinkFindings, Outlook, Pair, Step, Storm, Trend
from stormroute.analysis.together import TELLING_DAYS
from stormroute.model.units import format_count, format_rate
from stormroute.reporting.text import format_span

TOO_SHORT = "too short"


def date(at: datetime) -> str:
    return f"{at:%-d %b %Y}"


def period(start: datetime, end: datetime) -> str:
    return format_span(start.timestamp(), end.timestamp())


def megabits(bps: float | None) -> str:
    """For a column that names the unit."""
    if bps is None:
        return TOO_SHORT
    return f"{bps / 1e6:,.1f}" if bps >= 1e6 or not bps else f"{bps / 1e6:.3f}"


def availability(share: float) -> str:
    """Rounded down, so that it never gains a nine."""
    return f"{share:.0%}" if share in (0, 1) else f"{math.floor(share * 1e5 + 1e-6) / 1e3:.3f}%"


def capacity_step(step: Step) -> str:
    way = "fell" if step.after < step.before else "rose"
    rates = f"from {format_rate(step.before)} to {format_rate(step.after)}"
    return f"capacity {way} {rates} on {date(step.at)}"


def signal_step(step: Step) -> str:
    way = "fell" if step.after < step.before else "rose"
    return f"signal {way} by {abs(step.after - step.before):.1f} dB on {date(step.at)}"


def slope(what: str, trend: Trend | None, unit: str, scale: float = 1.0) -> str | None:
    """None unless there is a slope to speak of."""
    if trend is None or not trend.moving:
        return None
    rate, *ends = (abs(value or 0) / scale for value in (trend.per_year, trend.low, trend.high))
    way = "falling" if (trend.per_year or 0) < 0 else "rising"
    low, high = (f"{end:,.1f}" for end in sorted(ends))
    doubt = ", which may be the season" if trend.verdict == "may_be_seasonal" else ""
    return f"{what} is {way} by {rate:,.1f} {unit} a year (95% interval {low} to {high}){doubt}"


def changes(link: LinkFindings) -> list[str]:
    """Every step and slope."""
    slopes = [
        slope("capacity", link.trend, "Mbit/s", 1e6),
        slope("signal", link.signal_trend, "dB"),
    ]
    steps = [*map(capacity_step, link.steps or ()), *map(signal_step, link.signal_steps or ())]
    return [*steps, *filter(None, slopes)]


def patterns(link: LinkFindings) -> list[str]:
    found = []
    if link.daily and link.daily.lowest_hour is not None:
        found.append(f"lowest at {link.daily.lowest_hour:02}:00 UTC")
    if link.seasonal and link.seasonal.lowest_month:
        found.append(f"lowest in {calendar.month_name[link.seasonal.lowest_month]}")
    return found


def course(link: LinkFindings) -> str:
    """In a word or two."""
    if link.state != "up":
        return link.state
    trends = [link.trend, *filter(None, [link.signal_trend])]
    verdicts = {trend.verdict for trend in trends}
    words = [
        *(["step"] if link.steps or link.signal_steps else []),
        *sorted(verdicts & {"declining", "rising"}),
        *(["season?"] if "may_be_seasonal" in verdicts else []),
    ]
    unproven = "none shown" if link.trend.verdict == "none" else link.trend.verdict
    return ", ".join(words) or unproven.replace("_", " ")


def meeting(demand: Outlook) -> str:
    """When demand meets capacity."""
    if demand.meets_capacity is None:
        return demand.verdict.replace("_", " ")
    latest = f"to {demand.latest:%b %Y}" if demand.latest else "or much later"
    doubt = "; may be the season" if demand.verdict == "tentative" else ""
    return f"{demand.meets_capacity:%b %Y} ({demand.earliest:%b %Y} {latest}{doubt})"


def storm_toll(storm: Storm) -> str:
    out = f", {len(storm.links_out)} went out" if storm.links_out else ""
    return f"{format_count(len(storm.links), 'link')} faded{out}"


def evidence(pair: Pair) -> str:
    return format_count(pair.days, "day") + ("" if pair.days >= TELLING_DAYS else ": may be chance")


def sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return f"{text[:1].upper()}{text[1:]}."


def growth(demand: Outlook) -> str:
    if demand.trend is None:
        return ""
    if not demand.trend.moving:
        return demand.trend.verdict.replace("_", " ")
    bps = demand.trend.per_year or 0
    return f"{'+' if bps > 0 else '−'}{format_rate(abs(bps))}"
