"""`stormroute experiment`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stormroute.cli.common_options import AsJson
from stormroute.cli.lab import stoppable
from stormroute.model.errors import InputError

if TYPE_CHECKING:
    from stormroute.lab.experiment import LabExperiment
    from stormroute.reporting.experiment import Experiment, Findings

_SEEDS = 10


def experiment(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out for the list.")
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=2, max=1000, metavar="N", help="How many runs to average.", show_default=str(_SEEDS)
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html and summary.json here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run one of the papers' experiments."""
    from stormroute.ingest.readers.wording import quote
    from stormroute.lab import overlay_cut, video
    from stormroute.replay.experiments.catalogue import EXPERIMENTS

    known = {each.name: each for each in EXPERIMENTS}
    in_lab = {each.name: each for each in (overlay_cut.EXPERIMENT, video.EXPERIMENT)}
    titles = {key: each.title for key, each in (known | in_lab).items()}
    listing = "\n".join(f"  {each:<18}{title}" for each, title in titles.items())
    if name is None:
        print(json.dumps({"experiments": titles}, indent=2) if as_json else listing)
    elif name in known:
        _run(known[name], seeds or _SEEDS, out, as_json)
    elif name in in_lab and seeds:
        raise InputError(f"{name} is one run in the lab; leave out --seeds")
    elif name in in_lab:
        _run_in_lab(in_lab[name], out, as_json)
    else:
        raise InputError(f"there is no experiment {quote(name)}; choose from:\n{listing}")


def _run(chosen: "Experiment", seeds: int, out: Path | None, as_json: bool) -> None:
    from stormroute.replay.experiments.catalogue import run_seeds
    from stormroute.reporting.experiment_report import report_html, summary_json
    from stormroute.reporting.files import prepare_folder, write_file
    from stormroute.reporting.progress import progress_display

    if out:
        prepare_folder(out)
    print(f"{chosen.title}, over {seeds} seeds. {chosen.method}", file=sys.stderr)
    with progress_display() as show:
        findings = run_seeds(chosen, seeds, lambda done: show({chosen.name: done}))
    summary = summary_json(chosen, seeds, findings)
    if as_json:
        print(summary)
    else:
        _print_tables(findings)
    if out:
        write_file(out / "summary.json", summary + "\n")
        write_file(out / "report.html", report_html(chosen, seeds, findings))
        print(f"The plots are in {out / 'report.html'}.", file=sys.stderr)


def _run_in_lab(chosen: "LabExperiment", out: Path | None, as_json: bool) -> None:
    from stormroute.lab.requirements import check_requirements
    from stormroute.reporting import page
    from stormroute.reporting.files import prepare_folder, write_file

    check_requirements()
    if out:
        prepare_folder(out)
    print(f"{chosen.title}. {chosen.method}", file=sys.stderr)
    with stoppable():
        outcome = chosen.run(lambda line: print(line, file=sys.stderr))
    summary = json.dumps(outcome.summary, indent=2)
    if as_json:
        print(summary)
    else:
        _print_rows(outcome.table)
        print("", *outcome.remarks, sep="\n")
    if out:
        parts = page.table(outcome.table[0], outcome.table[1:]), page.bullets(outcome.remarks)
        write_file(out / "summary.json", summary + "\n")
        write_file(out / "report.html", page.page(chosen.title, chosen.method, *parts))


def _print_rows(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(*map(str.rjust, row, widths), sep="   ")


def _print_tables(findings: "Findings") -> None:
    from stormroute.reporting.experiment import table_of

    for measure, by_series in findings.items():
        print(f"\n{measure.title}")
        _print_rows(table_of(measure, by_series))
    print("\nEach figure is a mean, with its 95% confidence interval.")
