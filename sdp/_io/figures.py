"""From a chart's `Sketch` to a figure. Figures are matplotlib's, made without pyplot and its global state."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdp._io.sketch import Sketch

# Jupyter names its backend in MPLBACKEND. In another environment, matplotlib then refuses to be imported at all.
try:
    import matplotlib
except ValueError:
    _backend = os.environ.pop("MPLBACKEND")
    for _name in [name for name in sys.modules if name.startswith("matplotlib.")]:
        del sys.modules[_name]
    import matplotlib

    os.environ["MPLBACKEND"] = _backend
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """Shows it in a notebook that has not imported pyplot."""
        return to_svg(self)


def drawn(sketch: Sketch) -> Figure:
    """The figure, with a legend under it if anything was named."""
    figure = _Figure(figsize=(5.4, sketch.height))
    axes, legend = _empty_axes(figure, sketch), []
    for mark in sketch.marks:
        artist = getattr(axes, mark.method)(*mark.values, **mark.style)
        legend += [(artist[0] if type(artist) is list else artist, mark.label)] * bool(mark.label)
        legend += [(Patch(color=artist.to_rgba(np.array(value))), label) for value, label in mark.levels]
    _set_scales(axes, sketch)
    _set_margins(figure, sketch, below=_add_legend(figure, legend) if legend else 0)
    return figure


def _empty_axes(figure: Figure, sketch: Sketch) -> Axes:
    axes = figure.add_subplot()
    axes.set_xlabel(sketch.x)
    axes.set_ylabel(sketch.y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    with matplotlib.rc_context({"text.usetex": False}):
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(ScalarFormatter())
    # A common offset or power of ten would be written over the title, and is easily overlooked.
    axes.ticklabel_format(style="plain", useOffset=False)
    return axes


def _set_scales(axes: Axes, sketch: Sketch) -> None:
    if sketch.whole_numbers:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if sketch.logarithmic:
        axes.set_yscale("log")
        _mark_logarithms(axes.yaxis)
    if sketch.ratios:
        axes.set_xscale("log")
        _mark_logarithms(axes.xaxis)
    if sketch.ceiling is not None:
        axes.set_ylim(0, min(axes.get_ylim()[1], sketch.ceiling) or 1)
    axes.autoscale_view()
    if not sketch.logarithmic and max(map(abs, axes.get_ylim())) >= 1e4:
        axes.yaxis.set_major_formatter(FuncFormatter(_large))
    if max(map(abs, axes.get_xlim())) >= 1e4:
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(FuncFormatter(_large))


def _mark_logarithms(axis: Axis) -> None:
    """Plain numbers on a log scale, as densely as its range allows."""
    low, high = axis.get_view_interval()
    if high / low < 3:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high / low < 10 else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _add_legend(figure: Figure, entries: list[tuple[Any, str]]) -> float:
    """Make room for the legend under the axes, and give its height in inches."""
    handles, labels = zip(*entries, strict=True)
    columns = int(np.clip(60 // (max(map(len, labels)) + 7), 1, 4))
    figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False, fontsize=9)
    height = 0.1 + 0.2 * -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + height)
    return height


def _set_margins(figure: Figure, sketch: Sketch, below: float) -> None:
    """Margins are reckoned from the lengths of the labels, in inches. Measuring them would double the time."""
    axes = figure.axes[0]
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    widest = max((len(line) for tick in ticks for line in tick.split("\n")), default=0)
    title, x, y = (len(text.splitlines()) for text in (sketch.title, sketch.x, sketch.y))
    left = 0.22 + 0.085 * max(widest, 3) + 0.2 * y
    width, height = figure.get_size_inches()
    bottom = below + 0.36 + 0.18 * x + sketch.turned
    figure.subplots_adjust(left / width, bottom / height, 1 - 0.2 / width, 1 - (0.14 + 0.2 * title) / height)
    # From the figure's edge a title has the whole width, and one that is placed is not measured.
    start = (0.1 - left) / (width - 0.2 - left)
    axes.set_title(sketch.title, loc="left", x=start, y=1.0, fontsize=11, fontweight="bold")
    axes.yaxis.set_label_coords((0.06 + 0.17 * y) / width, (bottom / height + 0.92) / 2, figure.transFigure)
    axes.xaxis.set_label_coords((left / width + 0.96) / 2, (below + 0.04 + 0.18 * x) / height, figure.transFigure)


def _large(value: float, _: object) -> str:
    size, word = next((pair for pair in [(1e9, " bn"), (1e6, " m")] if abs(value) >= pair[0]), (1, ""))
    return f"{value / size:,.7g}{word}".replace("-", "−")


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """matplotlib's own defaults, whatever the user's settings ask for: LaTeX, say, or a dark background."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "sdp"})
        yield


def to_svg(figure: Figure) -> str:
    """The figure as SVG, with its text as text. The same figure always gives the same bytes."""
    buffer = io.StringIO()
    with default_style(), warnings.catch_warnings():
        # The browser draws the text with its own fonts, so matplotlib's need not have Chinese or Japanese.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        for text in figure.findobj(Text):
            text.set_usetex(False)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return buffer.getvalue()
