"""An experiment's findings as summary.json and report.html."""

import json
from collections.abc import Sequence

import msgspec
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stormroute.reporting.charts import chart, line_style
from stormroute.reporting.experiment import Estimate, Experiment, Findings, Measure, table_of
from stormroute.reporting.page import page, section, table

# A wider range of x than this is drawn on a logarithmic axis.
_LINEAR_RANGE = 50


def summary_json(experiment: Experiment, seeds: int, findings: Findings) -> str:
    measures = {
        measure.name: {"title": measure.title, "x": measure.x_label, "series": by_series}
        for measure, by_series in findings.items()
    }
    document = {
        "experiment": experiment.name,
        "method": experiment.method,
        "seeds": seeds,
        "measures": measures,
    }
    return json.dumps(msgspec.to_builtins(document), indent=2)


def report_html(experiment: Experiment, seeds: int, findings: Findings) -> str:
    # A series keeps its look from one plot to the next.
    every = list(dict.fromkeys(series for by_series in findings.values() for series in by_series))
    parts = [section("Method", experiment.method)]
    for measure, by_series in findings.items():
        headings, *rows = table_of(measure, by_series)
        plot = _plot(measure, by_series, every)
        lead = "Means, with 95% confidence intervals."
        parts.append(section(measure.title, lead, plot, table(headings, rows)))
    return page(experiment.title, f"{experiment.name} · {seeds} seeds", *parts)


def _plot(measure: Measure, by_series: dict[str, list[Estimate]], every: list[str]) -> Markup:
    xs = sorted({estimate.x for estimates in by_series.values() for estimate in estimates})

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if len(xs) == 1:
            for place, (series, estimates) in enumerate(by_series.items()):
                _draw_series(axes, [place], estimates, series, every.index(series))
            axes.set_xticks(range(len(by_series)), list(by_series))
            axes.set_xlim(-0.5, len(by_series) - 0.5)
            return
        for series, estimates in by_series.items():
            _draw_series(axes, [e.x for e in estimates], estimates, series, every.index(series))
        if 0 < xs[0] * _LINEAR_RANGE < xs[-1]:
            axes.set_xscale("log")
            axes.minorticks_off()
        axes.set_xticks(xs, [f"{x:g}" for x in xs])
        axes.set_xlabel(measure.x_label)
        figure.legend(loc="outside upper left", ncols=len(by_series))

    return chart(f"{measure.title}. The table below gives the figures.", 3.2, draw)


def _draw_series(
    axes: Axes, places: Sequence[float], estimates: list[Estimate], series: str, number: int
) -> None:
    style = line_style(number)
    means = [estimate.mean for estimate in estimates]
    margins = [estimate.high - estimate.mean for estimate in estimates]
    axes.errorbar(places, means, margins, fmt="none", color=style["color"], alpha=0.5, capsize=3)
    axes.plot(places, means, label=series, **style)
