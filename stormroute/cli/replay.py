"""`stormroute replay`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stormroute.cli import cluster_options, file_options
from stormroute.cli.common_options import AsJson, NetworkPath, Since, Trace, Until, Workload
from stormroute.cli.printing import print_warnings
from stormroute.model.errors import InputError
from stormroute.model.units import format_count, format_duration

if TYPE_CHECKING:
    from stormroute.replay.comparison import Comparison
    from stormroute.replay.sources import Setup

Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="P,Q", help="The policies to compare, or `all`."),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the noise in the probes.")]


def replay(
    context: typer.Context,
    network: NetworkPath,
    trace: Trace = None,
    workload: Workload = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A service's data folder, in place of those two files."),
    ] = None,
    kafka: cluster_options.Kafka = None,
    influx: cluster_options.Influx = None,
    policy: Policies = None,
    start: Since = None,
    end: Until = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write report.html, summary.json and routes here."),
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    unit: file_options.Unit = None,
    missing: file_options.Missing = None,
    date_order: file_options.DateOrder = None,
    timezone: file_options.Timezone = None,
    decimal: file_options.DecimalMark = None,
) -> None:
    """Play a past storm under each policy, and compare them with the best possible."""
    from stormroute.ingest.readers.history import read_history
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.ingest.readers.workload import read_workload
    from stormroute.replay.comparison import choose_policies
    from stormroute.replay.recorded import from_data, from_records
    from stormroute.replay.sources import from_files

    policies, left_out = choose_policies(policy or ())
    if trace or workload or data:
        kafka = kafka if cluster_options.typed(context, "kafka") else None
        influx = influx if cluster_options.typed(context, "influx") else None
    elif not (kafka or influx):
        raise InputError("there is nothing to replay; add --trace FILE or --data DIR")
    if trace and (other := (data and "data") or (kafka and "kafka") or (influx and "influx")):
        raise InputError(f"--trace and --{other} both give the links' history; leave one out")
    window = file_options.window_of(start, end, timezone)
    file = load_network(network, secrets=False)
    options = file_options.history_options(unit, missing, date_order, timezone, decimal)
    history = read_history(trace, file.network, options) if trace else None
    transfers = read_workload(workload, file.network) if workload else None
    if kafka or influx:
        from stormroute.service.cluster.history import recorded

        with recorded(file.network.site, data, kafka, influx, window) as stores:
            source = "InfluxDB" if influx else "the log"
            setup = from_records(file.network, stores, source, transfers, window)
    elif data:
        setup = from_data(file.network, data, transfers, window)
    else:
        setup = from_files(file.network, history, transfers, window)
    print_warnings(file.warnings)
    setup.notes.extend(f"Trace: {warning}." for warning in (history.warnings if history else ()))
    setup.notes.extend(left_out)
    compare_and_show(setup, policies, seed, out, as_json)


def compare_and_show(
    setup: "Setup", policies: Sequence[str], seed: int, out: Path | None, as_json: bool
) -> None:
    from stormroute.replay.comparison import compare
    from stormroute.replay.output import REPORT, summary_json, write_results
    from stormroute.reporting.files import prepare_folder
    from stormroute.reporting.progress import progress_display

    scenario, notes = setup.scenario, setup.notes
    if out:
        prepare_folder(out)
    opening = (
        f"Replaying {format_count(len(scenario.flows), 'flow')} over "
        f"{format_duration(scenario.planned_end_s - scenario.opens_s)} "
        f"under {', '.join(policies)}."
    )
    print(*notes, opening, sep="\n", file=sys.stderr)
    with progress_display() as show:
        comparison = compare(scenario, policies, seed, show)
    if as_json:
        print(summary_json(comparison, notes))
    else:
        _print_table(comparison)
    if out:
        write_results(out, comparison, setup)
        print(f"\nThe report is in {out / REPORT}", file=sys.stderr if as_json else sys.stdout)


def _print_table(comparison: "Comparison") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from stormroute.replay.results import SHORT_BELOW

    figures = ("satisfaction", f"flows under {SHORT_BELOW:.0%}", "reroutes", "refusals")
    table = Table(
        Column("policy", no_wrap=True),
        *(Column(heading, justify="right") for heading in figures),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    for result in comparison.ranked:
        counts = (result.short_flows, result.reroutes, result.refusals)
        table.add_row(result.policy, f"{result.satisfaction:.4f}", *(f"{n:,}" for n in counts))
    table.add_row("bound", f"{comparison.bound.satisfaction:.4f}", style="italic")
    Console().print(table)
