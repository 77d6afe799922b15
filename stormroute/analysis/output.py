"""The files that trends leave: the report, trends.json, and tables for spreadsheets."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import msgspec

from stormroute.analysis.findings import Findings, LinkFindings
from stormroute.analysis.trends import Study
from stormroute.model.units import format_time
from stormroute.reporting.files import write_file
from stormroute.reporting.text import csv_text

REPORT = "report.html"

Cell = str | float | None

_PLAIN = (
    *("state", "clear_bps", "recent_bps", "known_s", "unknown_s", "availability"),
    *("mean_bps", "min_bps", "p1_bps", "p5_bps", "p50_bps", "p95_bps", "max_bps"),
)


def write_results(folder: Path, study: Study) -> None:
    from stormroute.analysis.report import report_html

    findings = study.findings
    write_file(folder / "trends.json", findings_json(findings) + "\n")
    for name, text in _tables(findings).items():
        write_file(folder / name, text)
    write_file(folder / REPORT, report_html(study))


def findings_json(findings: Findings) -> str:
    return json.dumps(msgspec.to_builtins(findings), indent=2)


def _tables(findings: Findings) -> dict[str, str]:
    links = [{"link": name, **_link_cells(link)} for name, link in findings.links.items()]
    steps = [
        (name, _time(step.at), step.before, step.after, unit)
        for name, link in findings.links.items()
        for unit, found in (("bit/s", link.steps), ("dBm", link.signal_steps))
        for step in found or ()
    ]
    storms: list[Sequence[Cell]] = [
        (
            *(_time(storm.start), _time(storm.end), storm.most_at_once, storm.faded_s),
            *(" ".join(storm.links), " ".join(storm.links_out), storm.replay),
        )
        for storm in findings.storms
    ]
    pairs = [
        (*pair.links, pair.shared_s, pair.share, pair.times_chance, pair.days, pair.shared_switch)
        for pair in findings.fade_together
    ]
    upgrades = [
        (rank, upgrade.link, upgrade.action, "; ".join(upgrade.reasons))
        for rank, upgrade in enumerate(findings.upgrades, 1)
    ]
    return {
        "links.csv": csv_text(list(links[0]), (link.values() for link in links)),
        "steps.csv": csv_text(("link", "at", "before", "after", "unit"), steps),
        "storms.csv": csv_text(
            ("start", "end", "most_at_once", "faded_s", "links", "links_out", "replay"), storms
        ),
        "fade-together.csv": csv_text(
            ("link", "other_link", "shared_s", "share", "times_chance", "days", "shared_switch"),
            pairs,
        ),
        "upgrades.csv": csv_text(("rank", "link", "action", "reasons"), upgrades),
    }


def _link_cells(link: LinkFindings) -> dict[str, Cell]:
    trend, signal, demand = link.trend, link.signal_trend, link.demand
    return {
        **{name: getattr(link, name) for name in _PLAIN},
        **{f"held_{share}_bps": bps for share, bps in link.held_bps.items()},
        **{f"fades_{name}": value for name, value in msgspec.structs.asdict(link.fades).items()},
        "lowest_hour": link.daily.lowest_hour if link.daily else None,
        "lowest_month": link.seasonal.lowest_month if link.seasonal else None,
        "steps": None if link.steps is None else len(link.steps),
        "trend": trend.verdict,
        "trend_bps_per_year": trend.per_year,
        "trend_low_bps_per_year": trend.low,
        "trend_high_bps_per_year": trend.high,
        "signal_trend": signal.verdict if signal else None,
        "signal_db_per_year": signal.per_year if signal else None,
        "demand": demand.verdict,
        "demand_source": demand.source,
        "demand_bps": demand.rate_bps,
        "demand_meets_capacity": _time(demand.meets_capacity),
    }


def _time(at: datetime | None) -> str | None:
    return format_time(at.timestamp()) if at else None
