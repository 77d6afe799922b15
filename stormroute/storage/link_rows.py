"""One direction of a link through time, as numpy records. NaN is unknown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Rows = NDArray[np.void]

HOUR_S = 3600
# The `source` of rows that came from a history file.
IMPORTED = b"history"

ROW = np.dtype(
    [
        ("at", "<f8"),
        ("capacity_bps", "<f8"),
        ("throughput_bps", "<f8"),
        ("delay_s", "<f8"),
        ("loss", "<f8"),
        ("congested", "<f8"),  # the share of this row's readings that were
        ("rsl_dbm", "<f8"),
        ("source", "S12"),
        ("readings", "<u4"),  # more than one once thinned
    ]
)
_AVERAGED = ("throughput_bps", "delay_s", "loss", "congested", "rsl_dbm")
# Means over the hour that starts at `at`, and its extremes.
HOUR = np.dtype(
    [(name, "<f8") for name in ("at", "capacity_bps", *_AVERAGED)]
    + [("min_capacity_bps", "<f8"), ("max_capacity_bps", "<f8"), ("readings", "<u4")]
)

# Thinning merges only readings whose capacities are within this ratio.
_BAND = 1.02


def imported(at: ArrayLike, capacity_bps: ArrayLike, rsl_dbm: ArrayLike = np.nan) -> Rows:
    """Rows from the columns of a history file."""
    rows = np.empty(np.size(at), ROW)
    for name in _AVERAGED:
        rows[name] = np.nan
    rows["at"], rows["capacity_bps"], rows["rsl_dbm"] = at, capacity_bps, rsl_dbm
    rows["source"], rows["readings"] = IMPORTED, 1
    return rows


def merged(parts: Sequence[Rows]) -> Rows:
    """Rows in time order. Of those with the same time, the last one given wins."""
    # As bytes, since numpy copies records field by field.
    data = np.concatenate([np.ascontiguousarray(part, ROW).view(np.uint8) for part in parts])
    rows = data.view(ROW)
    if np.all(rows["at"][1:] > rows["at"][:-1]):
        return rows
    _, from_end = np.unique(rows["at"][::-1], return_index=True)
    return rows[len(rows) - 1 - from_end]


def thinned(rows: Rows) -> Rows:
    """A row a minute, and another wherever capacity moved, so fades keep their depth and length.

    Imported rows are kept as they are.
    """
    with np.errstate(divide="ignore"):
        band = np.floor(np.log(rows["capacity_bps"]) / np.log(_BAND))
    new_run = _changes(rows["at"] // 60) | _changes(band) | _changes(rows["source"])
    starts = np.flatnonzero(new_run | (rows["source"] == IMPORTED))
    thin = rows[starts]
    thin["capacity_bps"] = np.minimum.reduceat(rows["capacity_bps"], starts)
    _average(rows, starts, _AVERAGED, into=thin)
    return thin


def hourly(rows: Rows) -> Rows:
    hour = rows["at"] // HOUR_S * HOUR_S
    starts = np.flatnonzero(_changes(hour))
    hours = np.empty(len(starts), HOUR)
    hours["at"] = hour[starts]
    hours["min_capacity_bps"] = np.fmin.reduceat(rows["capacity_bps"], starts)
    hours["max_capacity_bps"] = np.fmax.reduceat(rows["capacity_bps"], starts)
    _average(rows, starts, ("capacity_bps", *_AVERAGED), into=hours)
    return hours


def _changes(values: NDArray[np.generic]) -> NDArray[np.bool_]:
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed


def _average(rows: Rows, starts: NDArray[np.intp], names: Sequence[str], into: Rows) -> None:
    into["readings"] = np.add.reduceat(rows["readings"], starts)
    for name in names:
        weights = np.where(np.isnan(rows[name]), 0, rows["readings"])
        totals = np.add.reduceat(np.nan_to_num(rows[name]) * weights, starts)
        with np.errstate(invalid="ignore"):
            into[name] = totals / np.add.reduceat(weights, starts)
