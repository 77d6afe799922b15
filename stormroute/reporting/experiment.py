"""What an experiment is, and what its seeds come to.

It is below both the replay and the lab, so that either can offer experiments.
"""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct


class Measure(NamedTuple):
    """One table and one plot. `name` is its key in the JSON."""

    name: str
    title: str
    x_label: str
    decimals: int = 3


class Point(NamedTuple):
    measure: Measure
    series: str
    x: float
    value: float


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    # What was run, and which parts of it are reconstructed.
    method: str
    # Every point for one seed.
    trial: Callable[[int], Iterable[Point]]


class Estimate(Struct, frozen=True):
    """A mean over seeds, and its 95% confidence interval by Student's t."""

    x: float
    mean: float
    low: float
    high: float


# For each measure, each series' estimates by rising x.
Findings = dict[Measure, dict[str, list[Estimate]]]


def summarise(points: Iterable[Point]) -> Findings:
    values: dict[Measure, dict[str, dict[float, list[float]]]] = {}
    for measure, series, x, value in points:
        values.setdefault(measure, {}).setdefault(series, {}).setdefault(x, []).append(value)
    return {
        measure: {
            series: [_estimate(x, by_x[x]) for x in sorted(by_x)]
            for series, by_x in by_series.items()
        }
        for measure, by_series in values.items()
    }


def table_of(measure: Measure, by_series: dict[str, list[Estimate]]) -> list[list[str]]:
    """A heading row, and then a row for each x."""
    digits = measure.decimals
    cells = {
        (e.x, series): f"{e.mean:.{digits}f} ± {e.high - e.mean:.{digits}f}"
        for series, estimates in by_series.items()
        for e in estimates
    }
    xs = sorted({x for x, _ in cells})
    rows = [[f"{x:g}", *(cells.get((x, series), "") for series in by_series)] for x in xs]
    return [[measure.x_label, *by_series], *rows]


def _estimate(x: float, values: Sequence[float]) -> Estimate:
    mean, count = statistics.fmean(values), len(values)
    margin = _student_t(count - 1) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(x, *(round(figure, 9) for figure in (mean, mean - margin, mean + margin)))


def _student_t(freedom: int) -> float:
    """The two-sided 95% point. With t = √freedom · tan θ, the density is cos θ to a power."""
    edges = np.linspace(0, math.pi / 2, 10_001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))
