"""The charts of a replay's report."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import ScaledTranslation

from stormroute.replay.fades import Fades
from stormroute.replay.results import SHORT_BELOW, Result, Series
from stormroute.replay.scenario import Scenario
from stormroute.reporting import charts
from stormroute.reporting.text import format_share

MOST_FADED_LINKS, MOST_BUSY_LINKS = 40, 12
_BANDS = (0.5, 0.75, SHORT_BELOW, 0.99)
_BAND_NAMES = ("under 50%", "50–75%", "75–90%", "90–99%", "99% or more")
_BAND_COLOURS = ("#4a1a10", charts.LOSS, "#eea04a", "#fbe2ac", "#e3edf6")
_FADED, _OUT, _SHADE = "#aab6c3", charts.INK, "#edf0f4"


def traffic_chart(results: Sequence[Result], fades: Fades, origin: float) -> Markup:
    """A panel for the weather, then one for each policy."""
    times = origin + fades.edges_s
    # A link that is dead throughout is no weather.
    stormy = fades.faded > (fades.lowest.max(axis=1, initial=0) == 0).sum()

    def draw(figure: Figure) -> None:
        heights = [0.6] + [1.0] * len(results)
        weather, *panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        weather.stairs(fades.faded, times, fill=True, color=_FADED)
        weather.stairs(fades.out, times, fill=True, color=_OUT)
        weather.set_title("Links")
        weather.set_ylim(0, max(1, fades.faded.max()))
        weather.yaxis.set_major_locator(MaxNLocator(2, integer=True))
        _key(weather, {"faded": _FADED, "out": _OUT})
        top = 1.05 * max(result.timeline.wanted_bps.max() for result in results)
        for axes, result in zip(panels, results, strict=True):
            line = result.timeline
            edges = origin + line.edges_s
            axes.stairs(stormy * top, times, fill=True, color=_SHADE, zorder=0)
            axes.stairs(line.wanted_bps, edges, baseline=line.delivered_bps, **_filled(charts.LOSS))
            axes.stairs(line.delivered_bps, edges, **_filled(charts.PALE_BLUE))
            axes.set_title(result.policy)
            axes.set_ylim(0, top)
            charts.rate_axis(axes, ticks=4)
            charts.time_axis(axes, times[0], times[-1])
        _key(panels[0], {"delivered": charts.PALE_BLUE, "short": charts.LOSS, "in a fade": _SHADE})

    description = "Faded links over time, and the traffic that each policy delivered"
    return charts.chart(description, 1.25 + 1.3 * len(results), draw)


def distribution_chart(results: Sequence[Result]) -> Markup:
    scores = [np.sort([flow.satisfaction for flow in result.flows]) for result in results]

    def draw(figure: Figure) -> None:
        curves, bands = figure.subplots(1, 2, width_ratios=(1, 1.1), gridspec_kw={"wspace": 0.06})
        _draw_curves(curves, results, scores)
        _draw_bands(bands, results, scores)

    description = "How satisfaction is distributed over the flows, under each policy"
    return charts.chart(description, max(3.4, 1.5 + 0.3 * len(results)), draw)


def fade_map(fades: Fades, origin: float) -> Markup:
    """The links that lost most, in the order in which the storm reached them."""
    lost = 1 - fades.lowest
    worst = [n for n in _largest(lost.sum(axis=1), MOST_FADED_LINKS) if lost[n].any()]
    worst.sort(key=lambda n: (int((lost[n] >= lost[n].max() / 2).argmax()), n))
    span = origin + fades.edges_s[0], origin + fades.edges_s[-1]
    names = [fades.links[n] for n in worst]
    description = "The capacity that each link lost, over time"
    return charts.heat_map(description, names, span, lost[worst], charts.HARM, "capacity lost")


def load_map(scenario: Scenario, result: Result) -> Markup:
    line = result.timeline
    with np.errstate(invalid="ignore", divide="ignore"):
        by_hop = np.where(line.capacity_bps > 1, line.carried_bps / line.capacity_bps, np.nan)
    load = np.fmax(by_hop[:, 0::2], by_hop[:, 1::2]).T
    busiest = _largest(np.nansum(load**4, axis=1), MOST_BUSY_LINKS)
    links = list(scenario.network.links)
    span = scenario.origin + line.edges_s[0], scenario.origin + line.edges_s[-1]
    description = f"How full the busiest links were under {result.policy}, over time"
    names = [links[n] for n in busiest]
    return charts.heat_map(description, names, span, load[busiest], charts.LOAD, "capacity used")


def _draw_curves(axes: Axes, results: Sequence[Result], scores: Sequence[Series]) -> None:
    count = len(scores[0])
    # It shows only as many flows as any policy left short, and a few more.
    shown = min(1.0, max(0.05, 1.15 * max((ordered < 0.99).mean() for ordered in scores)))
    shares = np.linspace(0, shown, 301)
    ranks = np.minimum((shares * count).astype(int), count - 1)
    for number, (result, ordered) in enumerate(zip(results, scores, strict=True)):
        marks = slice(8 + 11 * number % 50, None, 50)
        style = charts.line_style(number)
        axes.plot(shares, ordered[ranks], label=result.policy, markevery=marks, **style)
    axes.set(xlim=(0, shown), ylim=(-0.02, 1.02), xlabel="flows, worst first")
    axes.set_title("Satisfaction")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    # Under the axes, since in a bad storm the curves leave no corner free.
    below = ScaledTranslation(0, -0.4, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + below,
        handlelength=3,
        columnspacing=1,
        ncols=3,
        fontsize=8,
    )


def _draw_bands(axes: Axes, results: Sequence[Result], scores: Sequence[Series]) -> None:
    counts = np.array([np.diff([0, *np.searchsorted(s, _BANDS), len(s)]) for s in scores])
    shares, rows = counts / len(scores[0]), np.arange(len(results))
    for band, (name, colour) in enumerate(zip(_BAND_NAMES, _BAND_COLOURS, strict=True)):
        left = shares[:, :band].sum(axis=1)
        bars = axes.barh(rows, shares[:, band], 0.7, left, color=colour, label=name)
        labels = [format_share(share) if share > 0.11 else "" for share in shares[:, band]]
        ink = "white" if band < 2 else charts.INK
        axes.bar_label(bars, labels, label_type="center", color=ink, fontsize=8)
    axes.set_yticks(rows, [result.policy for result in results], color=charts.INK)
    axes.set(xlim=(0, 1), ylim=(max(len(results), 3) - 0.5, -0.5), xticks=[])
    axes.set_title("Share of the flows, by satisfaction")
    axes.grid(visible=False)
    axes.spines[:].set_visible(False)
    axes.legend(
        loc="upper right",
        bbox_to_anchor=(1, 0),
        ncols=5,
        handlelength=1,
        columnspacing=1,
        fontsize=8,
    )


def _key(axes: Axes, colours: dict[str, str]) -> None:
    patches = [Patch(facecolor=colour, label=name) for name, colour in colours.items()]
    legend = axes.legend(
        handles=patches, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0
    )
    legend.set_in_layout(False)


def _filled(colour: str) -> dict[str, object]:
    return {"fill": True, "color": colour, "linewidth": 0}


def _largest(values: Series, count: int) -> list[int]:
    return [int(n) for n in np.argsort(-values, kind="stable")[:count]]
