"""`stormroute trends`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stormroute.cli import file_options
from stormroute.cli.common_options import AsJson, NetworkPath
from stormroute.cli.printing import print_warnings
from stormroute.model.errors import InputError
from stormroute.model.units import format_count

if TYPE_CHECKING:
    from stormroute.analysis.findings import Findings

_MOST_LISTED = 5


def trends(
    network: NetworkPath,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="A history file.")] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A data folder, even one in use.")
    ] = None,
    influx: Annotated[str | None, typer.Option(metavar="URL", help="An InfluxDB server.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write report.html, trends.json and CSV tables here."),
    ] = None,
    as_json: AsJson = False,
    unit: file_options.Unit = None,
    missing: file_options.Missing = None,
    date_order: file_options.DateOrder = None,
    timezone: file_options.Timezone = None,
    decimal: file_options.DecimalMark = None,
) -> None:
    """Study a long history: what each link held, how it is changing, and what to upgrade."""
    from stormroute.analysis import output, replays
    from stormroute.analysis.sources import Readings
    from stormroute.analysis.trends import study_history
    from stormroute.ingest.readers.history import read_history
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.reporting.files import prepare_folder
    from stormroute.reporting.progress import progress_display
    from stormroute.storage.series_home import SeriesHome

    if [trace, data, influx].count(None) != 2:
        raise InputError("name one history: --trace FILE, --data DIR or --influx URL")
    options = file_options.history_options(unit, missing, date_order, timezone, decimal)
    file = load_network(network, secrets=False)
    history = read_history(trace, file.network, options) if trace else None
    print_warnings(file.warnings)
    if out:
        prepare_folder(out)
    notes = [f"Trace: {warning}." for warning in (history.warnings if history else ())]
    opening = (
        nullcontext(Readings(history.readings()))
        if history
        else SeriesHome.named(file.network.site, influx, data).open(writable=False)
    )
    with opening as source, progress_display() as show:
        name = str(trace or data or "InfluxDB")
        study = study_history(file.network, source, name, notes, lambda done: show({"links": done}))
        if trace:
            study = replays.from_trace(study, network, trace, options)
        elif data:
            study = replays.from_data(study, network, data)
        else:
            study = replays.from_extract(study, network, file.network, source, out)
    # Before printing, so that a pipe which closes early costs no file.
    if out:
        output.write_results(out, study)
    if as_json:
        print(output.findings_json(study.findings))
    else:
        _print_findings(study.findings)
    if out:
        where = sys.stderr if as_json else sys.stdout
        print(f"\nThe report is in {out / output.REPORT}", file=where)


def _print_findings(found: "Findings") -> None:
    from stormroute.analysis import wording
    from stormroute.analysis.storms import worst_storms

    print(f"{found.site}, {wording.period(found.start, found.end)}. Capacities are in Mbit/s.\n")
    _print_table(found)
    upgrades = [
        f"{rank}. Link {upgrade.link}: {upgrade.action}. {wording.sentence(upgrade.reasons[:2])}"
        for rank, upgrade in enumerate(found.upgrades, 1)
    ]
    changes = [
        f"{name}: {'; '.join(changes)}"
        for name, link in found.links.items()
        if (changes := wording.changes(link))
    ]
    storms = [
        f"{wording.period(storm.start, storm.end)}: {wording.storm_toll(storm)}"
        + (f"\n    {storm.replay}" if storm.replay else "")
        for storm in worst_storms(found.storms, len(found.storms))
    ]
    pairs = [
        f"{' and '.join(pair.links)}: {pair.share:.0%} overlap, on {wording.evidence(pair)}"
        for pair in found.fade_together
    ]
    _print_list("What to work on first", upgrades, 2 * _MOST_LISTED)
    _print_list("Steps and slopes", changes, 2 * _MOST_LISTED)
    _print_list(f"{format_count(len(storms), 'storm')}, the worst first", storms, 2 * _MOST_LISTED)
    _print_list("Poor backups for each other", pairs, _MOST_LISTED)
    _print_list("Notes", found.notes, len(found.notes))


def _print_list(heading: str, lines: list[str], most: int) -> None:
    if lines:
        print(f"\n{heading}", *lines[:most], sep="\n  ")
    if len(lines) > most:
        print(f"  and {len(lines) - most:,} more: see --json or --out")


def _print_table(found: "Findings") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from stormroute.analysis import wording
    from stormroute.analysis.link import HELD

    # A figure that no link has is left to the notes.
    held = [key for key in HELD if any(n.held_bps[key] is not None for n in found.links.values())]
    figures = ("mean", "p5", *(f"held\n{key}%" for key in held), "available", "fades")
    table = Table(
        "link",
        *(Column(heading, justify="right") for heading in figures),
        "change",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for name, link in found.links.items():
        rates = link.mean_bps, link.p5_bps, *(link.held_bps[key] for key in held)
        available, fades = wording.availability(link.availability), f"{link.fades.count:,}"
        table.add_row(name, *map(wording.megabits, rates), available, fades, wording.course(link))
    # As wide as it needs: a narrow terminal must not cut a figure short.
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)
