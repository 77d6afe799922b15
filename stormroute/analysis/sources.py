"""Where a history comes from. A file is read into the rows that a store would give back."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from stormroute.analysis.timeline import Timeline
from stormroute.model.history import Reading
from stormroute.model.network import Link
from stormroute.storage.link_rows import Rows, imported
from stormroute.storage.series import BOTH_WAYS


class Source(Protocol):
    """The part of a `SeriesStore` that trends read."""

    def directions(self) -> list[tuple[str, str]]: ...

    def read_link(
        self, link: str, origin: str, since: float | None = None, until: float | None = None
    ) -> Rows: ...


class Readings:
    """A `Source` in memory, from readings in time order."""

    def __init__(self, readings: Iterable[Reading]) -> None:
        self._packed: dict[str, array[float]] = defaultdict(lambda: array("d"))
        for reading in readings:
            level = math.nan if reading.rsl_dbm is None else reading.rsl_dbm
            self._packed[reading.link].extend((reading.at, reading.capacity_bps, level))

    def directions(self) -> list[tuple[str, str]]:
        return [(link, BOTH_WAYS) for link in sorted(self._packed)]

    def read_link(
        self, link: str, origin: str, since: float | None = None, until: float | None = None
    ) -> Rows:
        table = np.frombuffer(self._packed[link]).reshape(-1, 3)
        span = -math.inf if since is None else since, math.inf if until is None else until
        return imported(*table[slice(*np.searchsorted(table[:, 0], span))].T)


@dataclass(frozen=True)
class LinkPast:
    """`capacity` is the lower direction's. The rest have a timeline for each that was read."""

    capacity: Timeline
    signals: list[Timeline]
    throughputs: list[Timeline]


def latest_reading(source: Source, directions: Iterable[tuple[str, str]]) -> float | None:
    latest = None
    for link, origin in directions:
        if len(rows := source.read_link(link, origin, latest)):
            latest = float(rows["at"][-1])
    return latest


def read_past(
    source: Source, link: Link, origins: Sequence[str], latest: float, since: float | None = None
) -> LinkPast | None:
    """Stops at `latest`, so that all links end together though a service writes on."""
    capacities: list[Timeline] = []
    signals: list[Timeline] = []
    throughputs: list[Timeline] = []
    for origin in origins:
        rows = source.read_link(link.name, origin, since, latest + 1e-3)
        at = np.ascontiguousarray(rows["at"])
        capacity = np.minimum(rows["capacity_bps"], float(link.capacity_bps))
        line = Timeline.of_readings(at, capacity, latest)
        if line is None:
            continue
        capacities.append(line)
        signals += _alongside(line, rows, "rsl_dbm", latest)
        if origin != BOTH_WAYS:
            throughputs += _alongside(line, rows, "throughput_bps", latest)
    return LinkPast(Timeline.lowest(capacities), signals, throughputs) if capacities else None


def _alongside(capacity: Timeline, rows: Rows, column: str, latest: float) -> Iterator[Timeline]:
    values = np.ascontiguousarray(rows[column])
    if len(values) == len(capacity.values) and not np.isnan(values).any():
        yield replace(capacity, values=values)
    elif line := Timeline.of_readings(rows["at"], values, latest):
        yield line
