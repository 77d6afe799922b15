"""The files that a replay leaves: summary.json, and each policy's routes.csv."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path

from stormroute.replay.comparison import Comparison
from stormroute.replay.results import Result
from stormroute.reporting.files import write_file
from stormroute.reporting.text import as_cell


def write_results(folder: Path, comparison: Comparison, notes: Sequence[str]) -> None:
    for result in comparison.results:
        write_file(folder / result.policy / "routes.csv", routes_csv(result))
    write_file(folder / "summary.json", summary_json(comparison, notes) + "\n")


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
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("time", "flow", "links", "share"))
    writer.writerows(
        (_plain(row.time_s), as_cell(row.flow), as_cell(" ".join(row.links)), _plain(row.share))
        for row in result.routes
    )
    return text.getvalue()


def _figures(result: Result) -> dict[str, float]:
    return {
        "satisfaction": round(result.satisfaction, 6),
        "reroutes": result.reroutes,
        "refusals": result.refusals,
        "short_flows": result.short_flows,
        "unfinished_flows": sum(flow.unfinished for flow in result.flows),
    }


def _plain(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
