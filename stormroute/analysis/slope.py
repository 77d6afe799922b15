"""Fits a straight line to daily levels, beside their steps and seasons.

Weather lingers, so neighbouring weeks are not independent, and least squares alone would be far
too sure. The errors are taken as AR(1), with the strongest persistence that the data allow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from stormroute.analysis.days import Levels, covers_a_year
from stormroute.analysis.timeline import YEAR_DAYS, Floats, row_quantiles

FEWEST_WEEKS = 8
_FEWEST_SPARE_WEEKS = 5
_HARMONICS = (1, 2)
_PERSISTENCES = np.append(np.arange(0, 0.96, 0.05), 0.98)
# How far the log likelihood falls at the edge of a 90% interval.
_PLAUSIBLE = 1.35


@dataclass(frozen=True)
class Slope:
    per_year: float
    error: float
    degrees_of_freedom: int
    allows_for_seasons: bool
    # For each day given: the line and its steps, without the seasons.
    line: Floats

    def margin(self, confidence: float) -> float:
        """Half the two-sided interval, by the Cornish-Fisher series for Student's t."""
        z, df = NormalDist().inv_cdf((1 + confidence) / 2), self.degrees_of_freedom
        t = z + (z**3 + z) / (4 * df) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * df**2)
        return self.error * (t + (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * df**3))


def fit_slope(levels: Levels, step_days: Sequence[float]) -> Slope | None:
    """None if there are too few weeks."""
    if len(levels.days) < FEWEST_WEEKS:
        return None
    seasons, weeks = covers_a_year(levels.days), _weekly(levels, step_days)
    columns = _columns(weeks.days, levels.days[-1], step_days, seasons)
    used = columns.any(axis=0)
    spare = len(weeks.days) - int(used.sum())
    if len(weeks.days) < FEWEST_WEEKS or spare < _FEWEST_SPARE_WEEKS:
        return None
    coefficients = np.zeros(columns.shape[1])
    coefficients[used], error = _regress(weeks, columns[:, used], spare)
    unseasoned = _columns(levels.days, levels.days[-1], step_days, seasons=False)
    line = unseasoned @ coefficients[: unseasoned.shape[1]]
    return Slope(float(coefficients[0]), error, spare, seasons, line)


def step_instead(levels: Levels, step_days: Sequence[float]) -> int | None:
    """The index of a day on which one more step explains the levels better than a slope does."""
    columns = _columns(levels.days, levels.days[-1], step_days, covers_a_year(levels.days))
    others = columns[:, 1:]
    basis = np.linalg.qr(others[:, others.any(axis=0)]).Q
    rest, ramp = (v - basis @ (basis.T @ v) for v in (levels.values, columns[:, 0]))
    # The squared length that a step on each day keeps once the other columns have had their say.
    lengths = np.arange(len(rest)) - np.square(np.cumsum(basis, axis=0) - basis).sum(axis=1)
    gains = (np.cumsum(rest) - rest) ** 2 / np.where(lengths > 1e-6, lengths, np.inf)
    return int(gains.argmax()) if gains.max() > (rest @ ramp) ** 2 / (ramp @ ramp) else None


def _weekly(levels: Levels, step_days: Sequence[float]) -> Levels:
    """Medians, which a wet day does not move. No week straddles a step."""
    weeks, weekdays = np.divmod((levels.days - levels.days[0]).astype(int), 7)
    stretches = np.searchsorted(step_days, levels.days, side="right")
    _, rows, counts = np.unique(weeks + stretches, return_inverse=True, return_counts=True)
    table = np.full((2, len(counts), 7), np.nan)
    table[:, rows, weekdays] = levels
    days, values = (row_quantiles(part[counts > np.median(counts) / 2], 0.5) for part in table)
    return Levels(days, values)


def _columns(days: Floats, today: float, step_days: Sequence[float], seasons: bool) -> Floats:
    """Time, then a level for each stretch between steps, then the seasons."""
    years = (days - today) / YEAR_DAYS
    stretches = np.searchsorted(step_days, days, side="right")
    waves = [wave(2 * np.pi * n * years) for n in _HARMONICS for wave in (np.sin, np.cos)]
    levels = [stretches == n for n in range(len(step_days) + 1)]
    return np.column_stack([years, *levels, *(waves if seasons else [])])


def _regress(weeks: Levels, columns: Floats, spare: int) -> tuple[Floats, float]:
    """The coefficients and the first one's standard error, by restricted maximum likelihood."""
    table = np.column_stack([columns, weeks.values])
    # A row for each persistence: how much of one week's error is left by the next.
    carried = _PERSISTENCES[:, None] ** (np.diff(weeks.days, prepend=-np.inf) / 7)
    fresh = np.sqrt(1 - carried**2)
    whitened = (table - carried[..., None] * np.roll(table, 1, axis=0)) / fresh[..., None]
    triangles = np.asarray(np.linalg.qr(whitened, mode="r"))
    pivots = np.maximum(np.abs(np.diagonal(triangles, axis1=1, axis2=2)), 1e-9)
    residuals = pivots[:, -1]
    likelihood = -spare * np.log(residuals) - np.log(fresh).sum(1) - np.log(pivots[:, :-1]).sum(1)
    chosen = np.flatnonzero(likelihood >= likelihood.max() - _PLAUSIBLE)[-1]
    inverse = np.linalg.pinv(triangles[chosen, :-1, :-1])
    error = residuals[chosen] / np.sqrt(spare) * np.linalg.norm(inverse[0])
    return inverse @ triangles[chosen, :-1, -1], float(error)
