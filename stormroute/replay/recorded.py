"""Makes a scenario from what a service recorded in its data folder."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from heapq import merge
from operator import attrgetter
from pathlib import Path

import numpy as np

from stormroute.model.errors import InputError
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Link, Network
from stormroute.model.units import format_count
from stormroute.replay.recorded_flows import infer_flows
from stormroute.replay.results import Series
from stormroute.replay.scenario import Scenario
from stormroute.replay.sources import Reread, Setup, Window, default_workload
from stormroute.reporting.text import format_moment
from stormroute.storage.folder import DataFolder
from stormroute.storage.link_rows import Rows, merged
from stormroute.storage.series import BOTH_WAYS, SeriesStore

# How far before the window to look for the readings that hold as it opens.
_LOOK_BACK_S = 86400.0
# Rows of time, capacity and signal level.
Changes = Series


def from_data(
    network: Network,
    path: Path,
    workload: Sequence[Transfer] | None = None,
    window: Window = (None, None),
) -> Setup:
    """The workload's clock starts as the window opens: by default, where the log does."""
    with DataFolder.open(path, network.site, writable=False) as folder:
        return from_records(network, folder, str(path), workload, window)


def from_records(
    network: Network,
    folder: DataFolder,
    source: str,
    workload: Sequence[Transfer] | None,
    window: Window,
) -> Setup:
    """From a log and series that are open already, and that errors call `source`."""
    start, end = window
    logged_from = next((event.at for _, event in folder.log.read()), math.inf)
    if start is None and logged_from < (math.inf if end is None else end):
        start = logged_from
    since = None if start is None else start - _LOOK_BACK_S
    changes, first, last = _capacities(folder.series, network, since, end)
    if not changes or last <= (first if start is None else start):
        raise InputError(
            f"{source} holds no reading of this network's links"
            + ("" if window == (None, None) else " between --from and --to")
            + "; check that and the times"
        )
    start = first if start is None else max(start, min(first, logged_from))
    end = last if end is None else end
    notes = [f"Capacities are as recorded from {format_moment(start)} to {format_moment(end)}."]
    flows = workload or _recorded_demand(folder, network, start, end, notes)
    readings = Reread(partial(_readings, changes))
    closes_s = math.inf if workload and window[1] is None else end - start
    scenario = Scenario(network, flows, readings, start, 0.0, closes_s)
    return Setup(scenario, notes, assumed_workload=workload is None)


def _recorded_demand(
    folder: DataFolder, network: Network, start: float, end: float, notes: list[str]
) -> list[Transfer]:
    recorded = infer_flows(folder.log, network.settings, start, end)
    switches = network.switches.keys()
    flows = [flow for flow in recorded if {flow.source, flow.destination} <= switches]
    if strays := len(recorded) - len(flows):
        notes.append(f"Left out {format_count(strays, 'flow')} of switches that are not listed.")
    if not flows:
        flows, note = default_workload(network, 0.0, end - start, "The log holds no flow then")
        notes.append(note)
        return flows
    notes.append(
        f"The demand of {format_count(len(flows), 'flow')} is inferred from the log: what each "
        "declared, or else the 90th percentile of what it sent."
    )
    return flows


def _capacities(
    series: SeriesStore, network: Network, since: float | None, until: float | None
) -> tuple[dict[str, Changes], float, float]:
    """Each link's changes, and the times of the first and last reading of any."""
    changes, first, last = {}, math.inf, -math.inf
    for name, link in network.links.items():
        imported = series.read_link(name, BOTH_WAYS, since, until)
        sides = [
            merged([imported, series.read_link(name, end.switch, since, until)])
            for end in link.ends
        ]
        sides = [rows[~np.isnan(rows["capacity_bps"])] for rows in sides]
        if sides := [rows for rows in sides if len(rows)]:
            changes[name] = _lower_direction(link, sides)
            first = min(first, *(float(rows["at"][0]) for rows in sides))
            last = max(last, *(float(rows["at"][-1]) for rows in sides))
    return changes, first, last


def _lower_direction(link: Link, sides: list[Rows]) -> Changes:
    times = np.unique(np.concatenate([rows["at"] for rows in sides]))
    capacity, level = np.full(len(times), float(link.capacity_bps)), np.full(len(times), np.nan)
    for rows in sides:
        latest = np.searchsorted(rows["at"], times, side="right") - 1
        bps = rows["capacity_bps"][latest]
        # A "fixed" figure only repeats the network file of the day, which may have changed.
        measured = (latest >= 0) & ((rows["source"][latest] != b"fixed") | (bps == 0))
        capacity = np.where(measured, np.minimum(capacity, bps), capacity)
        level = np.where(latest >= 0, np.fmin(level, rows["rsl_dbm"][latest]), level)
    changed = np.ones(len(times), bool)
    changed[1:] = (np.diff(capacity) != 0) | (np.diff(np.nan_to_num(level)) != 0)
    return np.column_stack((times, capacity, level))[changed]


def _readings(changes: dict[str, Changes]) -> Iterator[Reading]:
    def of_link(link: str) -> Iterator[Reading]:
        for row in changes[link]:
            at, bps, dbm = row.tolist()
            yield Reading(at, link, int(bps), None if math.isnan(dbm) else dbm)

    return iter(merge(*map(of_link, changes), key=attrgetter("at")))
