"""Makes a scenario from a history and a workload, and says what it had to assume."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from stormroute.ingest.readers.history import History
from stormroute.model.default_load import default_load
from stormroute.model.errors import InputError
from stormroute.model.history import Reading, Transfer
from stormroute.model.network import Network
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.replay.scenario import Scenario
from stormroute.reporting.text import FIRST_DATE, format_moment

# For the default load, when the trace has no length of its own.
DEFAULT_DURATION_S = 30.0
LONGEST_OVERHANG_S = 366 * 86400.0

# --from and --to, as moments in the history.
Window = tuple[float | None, float | None]


@dataclass(frozen=True)
class Reread:
    """Readings that come from their source again for each run."""

    source: Callable[[], Iterator[Reading]]

    def __iter__(self) -> Iterator[Reading]:
        return self.source()


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    # What whoever reads the results should know about the input.
    notes: list[str]
    assumed_workload: bool = False


def from_files(
    network: Network,
    history: History | None,
    workload: Sequence[Transfer] | None,
    window: Window = (None, None),
) -> Setup:
    """With no history the weather is clear, and with no workload the default load runs."""
    if history is None and window != (None, None):
        raise InputError("--from and --to are times in a trace; add --trace, or leave them out")
    first, last = (history.start, history.end) if history else (0.0, 0.0)
    opens_s, closes_s = _in_seconds(window, first, last, open_ended=workload is not None)
    notes = [] if history else ["No trace was given, so every link keeps its full capacity."]
    flows = workload
    if flows is None:
        end_s = closes_s if closes_s < math.inf else last - first or DEFAULT_DURATION_S
        flows, note = default_workload(network, opens_s, end_s, "No workload was given")
        notes.append(note)
    readings = Reread(history.readings) if history else ()
    scenario = Scenario(network, flows, readings, first, opens_s, closes_s)
    overhang_s = scenario.planned_end_s - (last - first)
    if overhang_s > LONGEST_OVERHANG_S:
        raise InputError(
            f"the flows run on for {format_duration(overhang_s)} after the trace ends; a "
            "workload's start counts seconds from the trace's first row, so check it, and --to"
        )
    if last > first and overhang_s > 0.1 * (last - first):
        notes.append(
            f"The flows outlast the trace by {format_duration(overhang_s)}. "
            "Each link's last reading holds."
        )
    return Setup(scenario, notes, assumed_workload=workload is None)


def default_workload(
    network: Network, start_s: float, end_s: float, why: str
) -> tuple[list[Transfer], str]:
    """The default load, and a note that says so."""
    flows = [replace(flow, start_s=start_s) for flow in default_load(network, end_s - start_s)]
    total = format_rate(sum(flow.needs.rate_bps for flow in flows))
    return flows, (
        f"{why}, so the default load runs: "
        f"{format_count(len(flows), 'flow')} to {flows[0].destination}, {total} in all."
    )


def _in_seconds(window: Window, first: float, last: float, open_ended: bool) -> tuple[float, float]:
    """The window in seconds from `first`. If `open_ended`, it may lie past the `last` moment."""
    start, end = window
    too_late = start is not None and start >= last and not open_ended
    # A bare number of seconds would be read as a time in 1970, and so leave nothing out.
    undated = start is not None and start < FIRST_DATE <= first
    if too_late or undated or (end is not None and end <= first):
        raise InputError(
            f"the trace runs from {format_moment(first)} to {format_moment(last)}; "
            "give --from and --to within it, written like those"
        )
    opens_s = 0.0 if start is None else max(0.0, round(start - first, 6))
    return opens_s, math.inf if end is None else round(end - first, 6)
