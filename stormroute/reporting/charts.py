"""Charts as inline SVG, in one look. The same data gives the same bytes.

Nothing is told by hue alone: lines differ in dash and marker, and shades in lightness.
"""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import dates, style
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from stormroute.model.units import format_rate
from stormroute.reporting.text import FIRST_DATE

INK, SOFT, GRID = "#17222e", "#566372", "#e3e8ee"
BLUE, PALE_BLUE, LOSS = "#0f62a5", "#bcd8ee", "#c4500a"
# From nothing to much, darkening all the way.
HARM = LinearSegmentedColormap.from_list("harm", ["#f4f6f9", "#fbd389", "#e2761b", "#8c2d14", INK])
LOAD = LinearSegmentedColormap.from_list("load", ["#f4f6f9", PALE_BLUE, "#4a94cc", "#0b2f52"])

WIDTH_IN = 10.0
_LONGEST_LABEL = 28
_COLOURS = (BLUE, LOSS, "#00866a", "#a8558b", INK, "#c98f00", "#4aa8dc")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)))
_MARKERS = "os^DvPX*<>h"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "stormroute",
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": SOFT,
    "axes.edgecolor": "#9aa7b5",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": GRID,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "ytick.major.size": 0,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
}


def chart(description: str, height_in: float, draw: Callable[[Figure], None]) -> Markup:
    """A figure as wide as the page. The description is for those who cannot see it."""
    text = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
        draw(figure)
        _fix_layout(figure)
        unsigned = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=unsigned)
    svg = text.getvalue()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    layout = Markup('<figure class="wide" role="img" aria-label="{}">{}</figure>')
    return layout.format(description, Markup(svg))


def _fix_layout(figure: Figure) -> None:
    """The layout solver's last bits vary from run to run, and the SVG's ids are hashes of them."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    for axes in figure.axes:
        bounds = np.array(axes.get_position(original=True).bounds)
        # The nudge keeps a round figure from lying just where rounding could go either way.
        left, bottom, width, height = np.round(bounds + np.pi * 1e-7, 4)
        axes.set_position((left, bottom, width, height))


def line_style(number: int) -> dict[str, Any]:
    """Keywords for `Axes.plot` that set the nth line apart from the others."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 5,
    }


def time_axis(axes: Axes, first: float, last: float) -> None:
    """Labels an x axis of seconds since 1970 in UTC, or one of seconds from zero as it is."""
    axes.set_xlim(first, last)
    if first < FIRST_DATE or last - first < 10:
        zero = 0 if first < FIRST_DATE else first
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at - zero:,g} s"))
        return
    span = [datetime.fromtimestamp(at, UTC) for at in (first, last)]
    locator: Any = dates.AutoDateLocator(UTC, minticks=4, maxticks=10)  # type: ignore[no-untyped-call]
    labeller: Any = dates.ConciseDateFormatter(locator, UTC)  # type: ignore[no-untyped-call]
    labeller.formats[5] = labeller.zero_formats[5] = "%H:%M:%S"
    labeller.formats[2] = labeller.zero_formats[2] = labeller.zero_formats[3] = "%d %b"
    days = locator.tick_values(*span)
    axes.set_xticks(np.round(days * 86400), labeller.format_ticks(days))
    axes.set_xlim(first, last)


def rate_axis(axes: Axes, ticks: int = 3) -> None:
    """Labels a y axis of bits per second."""
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda bps, _: format_rate(bps) if bps else "0"))


def heat_map(
    description: str,
    names: Sequence[str],
    span: tuple[float, float],
    shares: NDArray[np.float64],
    colours: Colormap,
    key: str,
) -> Markup:
    """A row of shares for each name, in even steps over a span of time. NaN is hatched."""

    def draw(figure: Figure) -> None:
        axes, scale = figure.subplots(2, height_ratios=(len(names), 0.45))
        extent = (*span, len(names) - 0.5, -0.5)
        image = axes.imshow(
            shares, colours, aspect="auto", interpolation="none", vmin=0, vmax=1, extent=extent
        )
        axes.set_yticks(range(len(names)), map(shortened, names), color=INK)
        axes.hlines(np.arange(len(names) - 1) + 0.5, *span, color="white", linewidth=1.5)
        axes.grid(visible=False)
        if np.isnan(shares).any():
            axes.axvspan(*span, facecolor="white", edgecolor="#9aa7b5", hatch="////", zorder=-1)
        time_axis(axes, *span)
        scale.set_axis_off()
        bar = figure.colorbar(
            image,
            scale.inset_axes((0.7, 0, 0.28, 1)),
            orientation="horizontal",
            format=PercentFormatter(1),
            ticks=(0, 0.5, 1),
        )
        bar.ax.spines[:].set_visible(False)
        scale.text(0.685, 0.5, key, ha="right", va="center", color=SOFT)

    return chart(description, 0.85 + 0.21 * len(names), draw)


def shortened(name: str) -> str:
    """A name that leaves room for the chart."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[: half - 1]}…{name[-half:]}"
