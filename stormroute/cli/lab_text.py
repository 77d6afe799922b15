"""What a run shows: a line to open, progress, and the result as a table or as JSON."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from stormroute.lab.plan import Plan
from stormroute.lab.player import Progress
from stormroute.lab.runner import LabResult
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.reporting.text import format_moment

FADES_SHOWN = 3


def opening(plan: Plan, policy: str) -> str:
    network = plan.network
    return (
        f"Building {format_count(len(network.switches), 'switch', 'switches')}, "
        f"{format_count(len(network.links), 'link')} and "
        f"{format_count(len(network.hosts), 'host')}, to run "
        f"{format_count(len(plan.transfers), 'flow')} under {policy} "
        f"for up to {format_duration(plan.duration_s)}."
    )


@contextmanager
def progress_display(plan: Plan) -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal. Anywhere else, a line now and then. Both go to standard error."""
    console = Console(stderr=True)
    duration_s = plan.duration_s
    if console.is_interactive:
        status = bars.TextColumn(
            "{task.description}", markup=False, table_column=Column(ratio=1, no_wrap=True)
        )
        columns = (bars.BarColumn(12), bars.TaskProgressColumn(), status)
        with bars.Progress(*columns, console=console, transient=True, expand=True) as bar:
            task = bar.add_task("starting", total=duration_s)
            yield lambda now: bar.update(
                task, completed=now.elapsed_s, description=_status(plan, now)
            )
        return

    interval_s = due = min(max(duration_s / 24, 2), 60)

    def print_line(now: Progress) -> None:
        nonlocal due
        if now.elapsed_s >= due:
            due += interval_s
            print(f"{now.elapsed_s / duration_s:4.0%}  {_status(plan, now)}", file=sys.stderr)

    yield print_line


def print_table(result: LabResult) -> None:
    figures = ("lasted", "rate", "received", "satisfaction")
    table = Table(
        *(Column(heading, overflow="fold") for heading in ("flow", "source", "destination")),
        *(Column(heading, justify="right", no_wrap=True) for heading in figures),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for flow in result.flows:
        table.add_row(
            *map(Text, (flow.flow, flow.source, flow.destination)),
            format_duration(flow.duration_s),
            format_rate(flow.rate_bps),
            format_rate(flow.received_bps),
            f"{flow.satisfaction:.3f}",
        )
    # A file or a pipe gets each row on one line.
    Console(width=None if sys.stdout.isatty() else 1000).print(table)
    print(f"\nMean satisfaction under {result.policy}: {result.satisfaction:.3f}")


def as_json(result: LabResult, warnings: list[str]) -> str:
    document = {
        "policy": result.policy,
        "satisfaction": result.satisfaction,
        "flows": [asdict(flow) | {"satisfaction": flow.satisfaction} for flow in result.flows],
        "warnings": warnings,
    }
    return json.dumps(document, indent=2)


def _status(plan: Plan, now: Progress) -> str:
    parts = [f"{format_rate(now.received_bps)} of {format_rate(now.wanted_bps)}"]
    if plan.history_start is not None:
        parts.insert(0, format_moment(plan.history_start + now.elapsed_s * plan.speed))
    if now.faded:
        worst = sorted(now.faded, key=now.faded.__getitem__)
        shown = ", ".join(
            f"{link} at {format_rate(now.faded[link])}" for link in worst[:FADES_SHOWN]
        )
        more = len(worst) - FADES_SHOWN
        parts.append(f"faded: {shown}" + (f" and {more} more" if more > 0 else ""))
    return "  ".join(parts)
