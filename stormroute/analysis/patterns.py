"""How a link's mean capacity goes with the hour of the day and the month of the year."""

import numpy as np

from stormroute.analysis.days import Days, Levels, covers_a_year, months_of
from stormroute.analysis.findings import DailyPattern, SeasonalPattern
from stormroute.analysis.timeline import Floats, ratio

FEWEST_DAYS = 14
_LEAST_SWING = 0.01
# The best and the worst are picked from many, so they must be this many standard errors apart.
_SIGMAS = 5


def daily_pattern(table: Days) -> DailyPattern | None:
    if table.known_s.any(axis=1).sum() < FEWEST_DAYS:
        return None
    by_hour = ratio(np.nansum(table.means * table.known_s, axis=0), table.known_s.sum(axis=0))
    worst, best = int(np.nanargmin(by_hour)), int(np.nanargmax(by_hour))
    dips = table.means[:, best] - table.means[:, worst]
    dips = dips[~np.isnan(dips)]
    recurs = len(dips) >= FEWEST_DAYS and dips.mean() > max(
        _LEAST_SWING * by_hour[best], _SIGMAS * dips.std(ddof=1) / np.sqrt(len(dips))
    )
    return DailyPattern(_listed(by_hour), worst if recurs else None)


def seasonal_pattern(table: Days, line: Levels | None) -> SeasonalPattern | None:
    """With the link's steps and slope taken out, or a decline would make the last month worst."""
    if line is None or not covers_a_year(line.days):
        return None
    rows = table.days.searchsorted(line.days)
    known_s = table.known_s[rows].sum(axis=1)
    means = np.nansum(table.means[rows] * table.known_s[rows], axis=1) / known_s
    levelled = means - line.values + line.values.mean()
    months = months_of(line.days)
    totals, seconds = (np.bincount(months, w, 12) for w in (levelled * known_s, known_s))
    by_month = ratio(totals.astype(float), seconds.astype(float))
    worst, best = int(np.nanargmin(by_month)), int(np.nanargmax(by_month))
    # Days of one month share their weather, so count a month as four independent weeks.
    error = np.hypot(levelled[months == worst].std(), levelled[months == best].std()) / 2
    stands_out = by_month[best] - by_month[worst] > max(
        _LEAST_SWING * by_month[best], _SIGMAS / 2 * error
    )
    return SeasonalPattern(_listed(by_month), worst + 1 if stands_out else None)


def _listed(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else round(value) for value in values.tolist()]
