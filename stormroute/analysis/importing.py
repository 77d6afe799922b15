"""Loads a history into a series store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from stormroute.analysis.sources import Readings
from stormroute.ingest.readers.history import History
from stormroute.model.settings import StorageSettings
from stormroute.model.units import format_duration, format_time
from stormroute.reporting.text import FIRST_DATE
from stormroute.storage.link_rows import Rows
from stormroute.storage.series import SeriesStore

_BATCH = 2_000_000


@dataclass
class Imported:
    """Counts of readings."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    links: set[str] = field(default_factory=set)


def load_history(
    history: History, store: SeriesStore, on_progress: Callable[[float], None]
) -> Imported:
    """Writes only what the store lacks or holds differently, so a second run writes nothing."""
    tally, readings = Imported(), history.readings()
    while directions := (batch := Readings(islice(readings, _BATCH))).directions():
        for link, origin in directions:
            rows = batch.read_link(link, origin)
            first, last = float(rows["at"][0]), float(rows["at"][-1])
            held, same = _compare(rows, store.read_link(link, origin, first - 1, last + 1))
            if not same.all():
                store.write_link(link, origin, rows[~same])
            tally.added += int((~held).sum())
            tally.replaced += int((held & ~same).sum())
            tally.unchanged += int(same.sum())
            tally.links.add(link)
        on_progress((last - history.start) / max(history.end - history.start, 1))
    return tally


def retention_warning(history: History, settings: StorageSettings, now: float) -> str | None:
    """Says so if a running service would delete some of the history."""
    kept_s = max(settings.series_retention, settings.rollup_retention)
    if history.start >= now - kept_s:
        return None
    if history.start < FIRST_DATE:
        return (
            "the file's times count from zero, so they are stored as dates in 1970, which "
            "`stormroute run` will delete as too old; give real times to keep them"
        )
    return (
        f"`stormroute run` will delete the readings from before {format_time(now - kept_s)}, "
        f"since it keeps {format_duration(kept_s)}; to keep them, raise "
        "settings.storage.rollup_retention in the network file to well over "
        f"{format_duration(now - history.start)}"
    )


def _compare(rows: Rows, stored: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have one stored at their time, and which of those are the same."""
    if not len(stored):
        return np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    match = stored[np.minimum(np.searchsorted(stored["at"], rows["at"] - 1e-6), len(stored) - 1)]
    held = np.abs(match["at"] - rows["at"]) <= 1e-6
    same_level = np.isclose(match["rsl_dbm"], rows["rsl_dbm"], rtol=0, equal_nan=True)
    return held, held & (match["capacity_bps"] == rows["capacity_bps"]) & same_level
