"""The charts of the trends report."""

import calendar
import math
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stormroute.analysis.days import Levels
from stormroute.analysis.findings import Step
from stormroute.analysis.link import LinkStudy
from stormroute.analysis.timeline import DAY_S, HOUR_S, Floats, ratio
from stormroute.analysis.trends import Study
from stormroute.reporting import charts

_MOST_COLUMNS = 400


def loss_map(study: Study, names: Sequence[str]) -> Markup:
    """Each column shows its worst hour, or a year's storms would be averaged away."""
    first = study.findings.start.timestamp() // HOUR_S
    hours = max(1, math.ceil(study.findings.end.timestamp() / HOUR_S - first))
    width = math.ceil(hours / _MOST_COLUMNS)
    lost = np.full((len(names), math.ceil(hours / width)), np.nan)
    for row, name in zip(lost, names, strict=True):
        link = study.links[name]
        known = np.flatnonzero(link.hours.known_s)
        columns = ((link.hours.days[0] * 24 + known - first) // width).astype(int)
        shares = 1 - link.hours.means.ravel()[known] / link.findings.clear_bps
        np.fmax.at(row, columns.clip(0, len(row) - 1), shares)
    span = first * HOUR_S, (first + width * lost.shape[1]) * HOUR_S
    description = "The capacity that each link lost, over time"
    return charts.heat_map(description, names, span, lost, charts.HARM, "capacity lost")


def course_chart(study: Study, names: Sequence[str]) -> Markup:
    """A row for each link: its capacity day by day, and beside it any signal level."""
    span = study.findings.start.timestamp(), study.findings.end.timestamp()
    with_signal = any(study.links[name].signal for name in names)

    def draw(figure: Figure) -> None:
        widths = (3, 2) if with_signal else (1,)
        rows = figure.subplots(len(names), len(widths), squeeze=False, width_ratios=widths)
        key: dict[str, Artist] = {}
        for name, panels in zip(names, rows, strict=True):
            link = study.links[name]
            _draw_capacity(panels[0], name, link)
            if with_signal:
                _draw_signal(panels[1], link)
            for axes in panels:
                charts.time_axis(axes, *span)
                handles, labels = axes.get_legend_handles_labels()
                key.update(zip(labels, handles, strict=True))
            for label in panels[-1].get_xticklabels()[1::2] if with_signal else ():
                label.set_visible(False)
        figure.legend(list(key.values()), list(key), loc="outside upper right", ncols=len(key))

    description = "The daily capacity of links that have changed, with their steps and slopes"
    return charts.chart(description, 0.4 + 1.6 * len(names), draw)


def pattern_chart(
    by_hour: Mapping[str, Sequence[float | None]], by_month: Mapping[str, Sequence[float | None]]
) -> Markup:
    """A panel for each of the two that has any link."""
    panels = [
        ("By hour of the day, UTC", by_hour, {n: f"{n:02}:00" for n in range(0, 24, 3)}),
        ("By month", by_month, dict(enumerate(calendar.month_abbr[1:]))),
    ]
    panels = [panel for panel in panels if panel[1]]
    numbers = {name: number for number, name in enumerate({**by_hour, **by_month})}

    def draw(figure: Figure) -> None:
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, profiles, ticks) in zip(row, panels, strict=True):
            lines = []
            for name, profile in profiles.items():
                values = np.array(profile, float)
                style = charts.line_style(numbers[name]) | {"markersize": 3.5}
                lines += axes.plot(values / np.nanmax(values), **style)
            axes.set_title(title)
            axes.set_xticks(list(ticks), list(ticks.values()))
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
            labels = [charts.shortened(name) for name in profiles]
            axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(0, -0.12), ncols=2)

    return charts.chart("Mean capacity by hour and by month, against the best", 3.4, draw)


def _draw_capacity(axes: Axes, name: str, link: LinkStudy) -> None:
    table = link.hours
    means = ratio(np.nansum(table.means * table.known_s, axis=1), table.known_s.sum(axis=1))
    edges = np.append(table.days, table.days[-1] + 1) * DAY_S
    axes.stairs(means, edges, fill=True, color=charts.PALE_BLUE, label="day's mean")
    axes.plot(*_plotted(link.levels), color=charts.BLUE, linewidth=1.2, label="clear weather")
    if link.line and link.findings.trend.moving:
        axes.plot(*_plotted(link.line), color=charts.LOSS, linestyle=(0, (5, 2)), label="slope")
    if link.demand:
        axes.plot(
            *_plotted(link.demand),
            color=charts.INK,
            linewidth=0.9,
            label="traffic in the busiest hour",
        )
    _mark_steps(axes, link.findings.steps)
    axes.set_title(charts.shortened(name))
    axes.set_ylim(0, 1.08 * link.findings.clear_bps)
    charts.rate_axis(axes, ticks=4)


def _draw_signal(axes: Axes, link: LinkStudy) -> None:
    if not link.signal or not len(link.signal.days):
        axes.set_axis_off()
        note = "no signal level was recorded"
        axes.text(0.5, 0.5, note, ha="center", color=charts.SOFT, transform=axes.transAxes)
        return
    axes.plot(*_plotted(link.signal), color=charts.BLUE, linewidth=1.2)
    _mark_steps(axes, link.findings.signal_steps)
    axes.set_title("signal, dBm", fontweight="normal", color=charts.SOFT)
    axes.set_ylim(link.signal.values.min() - 3, link.signal.values.max() + 3)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def _mark_steps(axes: Axes, steps: Sequence[Step] | None) -> None:
    for step in steps or ():
        axes.axvline(step.at.timestamp(), color=charts.LOSS, linestyle=(0, (1, 1.2)), label="step")


def _plotted(levels: Levels) -> tuple[Floats, Floats]:
    """At noon of each day, with the line broken where days are missing."""
    gaps = np.flatnonzero(np.diff(levels.days) > 1) + 1
    noons = (levels.days + 0.5) * DAY_S
    return np.insert(noons, gaps, np.nan), np.insert(levels.values, gaps, np.nan)
