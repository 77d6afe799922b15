"""What `stormroute trends` finds. As JSON, these are its output: docs/trends.md explains them."""

from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct


def moment(at: float) -> datetime:
    return datetime.fromtimestamp(round(at), UTC)


class Period(Struct, frozen=True):
    start: datetime
    end: datetime


class FadeFigures(Struct, frozen=True):
    """A depth is the share of the link's usual capacity that a fade took at its worst."""

    count: int
    total_s: float
    median_s: float | None = None
    longest_s: float | None = None
    median_depth: float | None = None
    deepest: float | None = None


class Step(Struct, frozen=True):
    at: datetime
    before: float
    after: float


class Trend(Struct, frozen=True):
    """A change a year, and its 95% confidence interval."""

    verdict: Literal["declining", "rising", "may_be_seasonal", "unclear", "none", "too_short"]
    per_year: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def moving(self) -> bool:
        return self.verdict in ("declining", "rising", "may_be_seasonal")


class DailyPattern(Struct, frozen=True):
    by_hour_bps: list[float | None]
    # None unless it recurs from day to day.
    lowest_hour: int | None


class SeasonalPattern(Struct, frozen=True):
    by_month_bps: list[float | None]
    lowest_month: int | None


class Outlook(Struct, frozen=True):
    """A link's demand, and when it will meet the clear-weather capacity."""

    verdict: Literal["now", "expected", "tentative", "not_in_sight", "too_short", "unknown"]
    source: Literal["throughput", "standing_demands"] | None = None
    rate_bps: float | None = None
    short_share: float | None = None
    trend: Trend | None = None
    meets_capacity: datetime | None = None
    earliest: datetime | None = None
    latest: datetime | None = None


class LinkFindings(Struct, frozen=True):
    state: Literal["up", "down", "dead"]
    long_outages: list[Period]
    clear_bps: float
    recent_bps: float
    known_s: float
    unknown_s: float
    mean_bps: float
    min_bps: float
    p1_bps: float
    p5_bps: float
    p50_bps: float
    p95_bps: float
    max_bps: float
    held_bps: dict[str, float | None]
    availability: float
    fades: FadeFigures
    daily: DailyPattern | None
    seasonal: SeasonalPattern | None
    steps: list[Step] | None
    trend: Trend
    signal_steps: list[Step] | None
    signal_trend: Trend | None
    demand: Outlook


class Storm(Struct, frozen=True):
    start: datetime
    end: datetime
    links: list[str]
    links_out: list[str]
    most_at_once: int
    faded_s: float
    replay: str | None = None


class Pair(Struct, frozen=True):
    """Two links that fade together."""

    links: tuple[str, str]
    shared_s: float
    share: float
    times_chance: float
    days: int
    shared_switch: str | None


Action = Literal["repair", "add capacity", "inspect", "add fade margin"]


class Upgrade(Struct, frozen=True):
    link: str
    action: Action
    reasons: list[str]


class Findings(Struct, frozen=True):
    site: str
    start: datetime
    end: datetime
    links: dict[str, LinkFindings]
    no_readings: list[str]
    gaps: list[Period]
    storms: list[Storm]
    fade_together: list[Pair]
    upgrades: list[Upgrade]
    notes: list[str]
