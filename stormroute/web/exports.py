"""The API's answers as CSV, safe to open in a spreadsheet."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields

from stormroute.model.units import format_time
from stormroute.reporting.text import csv_text
from stormroute.web import views
from stormroute.web.wording import format_route

Table = views.Links | views.Flows | views.Decisions | views.History

_FLOW = ("site", "id", "source", "destination", "status", "demand_bps", "rate_bps", "limit_bps")
_DECISION = ("site", "kind", "trigger", "link", "flow", "summary", "reason")


def as_csv(answer: Table) -> str:
    header: Sequence[str]
    rows: Iterable[Iterable[str | float | None]]
    if isinstance(answer, views.Links):
        header = ["site", "condition", *(field.name for field in fields(views.Direction))]
        rows = ([x.site, x.condition, *astuple(way)] for x in answer.links for way in x.directions)
    elif isinstance(answer, views.Flows):
        header = [*_FLOW, "path"]
        rows = ([*_cells(flow, _FLOW), format_route(flow.paths)] for flow in answer.flows)
    elif isinstance(answer, views.Decisions):
        header = ["time", *_DECISION]
        rows = ([format_time(d.at), *_cells(d, _DECISION)] for d in answer.decisions)
    else:
        header = ["time", "origin", "name", "value"]
        rows = (
            [format_time(at), series.origin, series.name, series.values[step]]
            for step, at in enumerate(answer.times)
            for series in answer.series
            if series.values[step] is not None
        )
    return csv_text(header, rows)


def _cells(row: object, names: Sequence[str]) -> list[str | float | None]:
    return [getattr(row, name) for name in names]
