"""The files that a replay leaves: the report, summary.json, and each policy's routes.csv."""

import json
from collections.abc import Sequence
from pathlib import Path

from stormroute.model.history import Transfer
from stormroute.replay.comparison import Comparison
from stormroute.replay.report import report_html
from stormroute.replay.results import Result
from stormroute.replay.sources import Setup
from stormroute.reporting.files import write_file
from stormroute.reporting.text import csv_text

REPORT = "report.html"


def write_results(folder: Path, comparison: Comparison, setup: Setup) -> None:
    for result in comparison.results:
        write_file(folder / result.policy / "routes.csv", routes_csv(result))
    if setup.assumed_workload:
        write_file(folder / "assumed-workload.csv", workload_csv(setup.scenario.transfers))
    write_file(folder / "summary.json", summary_json(comparison, setup.notes) + "\n")
    write_file(folder / REPORT, report_html(comparison, setup.notes))


def summary_json(comparison: Comparison, notes: Sequence[str]) -> str:
    scenario, bound = comparison.scenario, comparison.bound
    document = {
        "policies": {result.policy: _figures(result) for result in comparison.results},
        "bound": {"satisfaction": round(bound.satisfaction, 6), "tight": bound.tight},
        "site": scenario.network.site,
        "flows": len(scenario.flows),
        "seed": comparison.seed,
        "notes": list(notes),
    }
    return json.dumps(document, indent=2)


def routes_csv(result: Result) -> str:
    rows = ((row.time_s, row.flow, " ".join(row.links), row.share) for row in result.routes)
    return csv_text(("time", "flow", "links", "share"), rows)


def workload_csv(flows: Sequence[Transfer]) -> str:
    """Flows that have a duration, as a workload file."""
    header = ("flow", "start", "source", "destination", "rate_bps", "duration", "declared")
    header_of_needs = ("priority", "max_delay_s", "max_loss_percent", "protect")
    rows = (
        (
            *(flow.name, flow.start_s, flow.source, flow.destination, flow.needs.rate_bps),
            *(flow.duration_s, flow.declared, flow.needs.priority, flow.needs.max_delay_s),
            None if flow.needs.max_loss is None else round(100 * flow.needs.max_loss, 9),
            flow.needs.protect,
        )
        for flow in flows
    )
    return csv_text(header + header_of_needs, rows)


def _figures(result: Result) -> dict[str, float]:
    return {
        "satisfaction": round(result.satisfaction, 6),
        "reroutes": result.reroutes,
        "refusals": result.refusals,
        "short_flows": result.short_flows,
        "unfinished_flows": sum(flow.unfinished for flow in result.flows),
        "end_s": round(result.end_s, 6),
    }
