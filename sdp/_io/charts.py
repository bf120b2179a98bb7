"""The look that all plots share. Figures are matplotlib's, made without pyplot and its global state."""

import contextlib
import io
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sdp._io.documents import Keys

# Jupyter names its backend in MPLBACKEND. In another environment, matplotlib then refuses to be imported at all.
try:
    import matplotlib
except ValueError:
    _backend = os.environ.pop("MPLBACKEND")
    for _name in [name for name in sys.modules if name.startswith("matplotlib.")]:
        del sys.modules[_name]
    import matplotlib

    os.environ["MPLBACKEND"] = _backend
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

#: Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
OBSERVED = "#333333"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_HATCHES = ("", "//", "..", "xx")


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """Shows it in a notebook that has not imported pyplot."""
        return to_svg(self)


class Chart:
    """One pair of axes. Labels are shown as typed, whatever signs they hold."""

    #: More series than this cannot be told apart.
    MOST = 16

    def __init__(self, title: str, x: str, y: str, *, height: float = 3.7) -> None:
        self._figure = _Figure(figsize=(5.4, height))
        self.axes = self._figure.add_subplot()
        self.axes.set_title(_plain(title, 52), loc="left", fontsize=11, fontweight="bold")
        self.axes.set_xlabel(_plain(x, 60))
        self.axes.set_ylabel(_plain(y, 40))
        self.axes.spines[["top", "right"]].set_visible(False)
        self.axes.grid(color="#e6e6e6", linewidth=0.6)
        self.axes.set_axisbelow(True)
        # A common offset or power of ten would be written over the title, and is easily overlooked.
        self.axes.ticklabel_format(style="plain", useOffset=False)
        for axis in (self.axes.xaxis, self.axes.yaxis):
            axis.get_major_formatter().set_usetex(False)  # type: ignore[attr-defined]
        self._legend: list[tuple[Any, str]] = []
        self._series, self._turned = 0, 0.0

    def line(self, x: Any, y: Any, label: str = "", band: tuple[Any, Any] | None = None) -> None:
        """A model's curve in the next colour, over its `band` of lower and upper limits."""
        colour = COLOURS[self._series % len(COLOURS)]
        dashes = _DASHES[self._series % len(_DASHES)]
        self._series += 1
        if band is not None:
            self.axes.fill_between(x, *band, color=colour, alpha=0.16, linewidth=0)
        self._name(self.axes.plot(x, y, color=colour, linestyle=dashes, linewidth=1.8)[0], label)

    def column(self, table: Any, x: str, y: str, label: str = "") -> None:
        """The `line` of a table's column, with the band of `y_lower` and `y_upper` if it has them."""
        band = (table[f"{y}_lower"], table[f"{y}_upper"]) if f"{y}_lower" in table else None
        self.line(table[x], table[y], label, band)

    def steps(self, x: Any, y: Any, label: str, band: tuple[Any, Any]) -> None:
        """An observed curve that holds each value until the next."""
        self.axes.fill_between(x, *band, step="post", color=OBSERVED, alpha=0.14, linewidth=0)
        self._name(self.axes.step(x, y, where="post", color=OBSERVED, linewidth=1.1)[0], label)

    def points(self, x: Any, y: Any, label: str, band: tuple[Any, Any] | None = None) -> None:
        """Observed values, with a bar from each one's lower to its upper limit."""
        if band is not None:
            self.axes.vlines(x, *band, color=OBSERVED, linewidth=1)
        self._name(self.axes.plot(x, y, "o", color=OBSERVED, markersize=4)[0], label)

    def scatter(self, x: np.ndarray, y: np.ndarray, label: str) -> None:
        """Points in the next colour."""
        marker, colour = "osD^v"[self._series % 5], COLOURS[self._series % len(COLOURS)]
        self._series += 1
        self._name(self.axes.plot(x, y, marker, color=colour, markersize=4)[0], label)

    def beside(self, x: Any, observed: Any, band: tuple[Any, Any], expected: Any, label: str) -> None:
        """Observed points with their limits, and a model's line, in the next colour."""
        colour = COLOURS[self._series % len(COLOURS)]
        self.axes.vlines(x, *band, color=colour, linewidth=1)
        self.axes.plot(x, observed, "osD^v"[self._series % 5], color=colour, markersize=4)
        self.line(x, expected, label)

    def region(self, center: Any, outline: Any, label: str) -> None:
        """A point (x, y) in the next colour, within its `outline` (2, points)."""
        colour = COLOURS[self._series % len(COLOURS)]
        marker = "osD^v"[self._series % 5]
        self._series += 1
        self.axes.fill(*outline, color=colour, alpha=0.16, linewidth=0)
        self._name(self.axes.plot(*center, marker, color=colour)[0], label)

    def stack(self, x: Any, layers: Mapping[str, Any]) -> None:
        """Areas on top of one another, the first at the bottom."""
        base = np.zeros(len(x))
        for name, values in layers.items():
            top = base + np.asarray(values)
            self._name(self.axes.fill_between(x, base, top, **self._fill()), name)
            base = top
        self.axes.margins(0)

    def bars(self, names: Sequence[str], groups: Mapping[str, Any], bands: Mapping[str, Any] | None = None) -> None:
        """Horizontal bars: a row for each of `names`, and in it a bar for each group."""
        height = 0.8 / len(groups)
        for k, (group, values) in enumerate(groups.items()):
            rows = np.arange(len(names)) - 0.4 + (k + 0.5) * height
            self._name(self.axes.barh(rows, values, height, **self._fill()), group)
            if bands and group in bands:
                self.axes.hlines(rows, *bands[group], color=OBSERVED, linewidth=1)
        self.axes.set_yticks(range(len(names)), [_plain(name, 24) for name in names])
        self.axes.invert_yaxis()
        self.axes.axvline(0, color=OBSERVED, linewidth=0.8)
        self.axes.grid(False, axis="y")
        self._figure.set_figheight(min(1.8 + len(names) * max(0.45, 0.2 * len(groups)), 20))

    def shares(self, rows: Sequence[str], columns: Sequence[str], values: Any) -> None:
        """A heat map of numbers from 0 to 1, each written in its cell."""
        self.axes.pcolormesh(values, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value > 0.55 else "black"
            self.axes.text(column + 0.5, row + 0.5, f"{value:.2f}", ha="center", va="center", size=8, color=colour)
        turned: Keys = {"rotation": 40, "ha": "right"} if max(map(len, columns)) * len(columns) > 36 else {}
        self._turned = 0.055 * min(max(map(len, columns)), 24) * bool(turned)
        self.axes.set_xticks(np.arange(len(columns)) + 0.5, [_plain(name, 24) for name in columns], **turned)
        self.axes.set_yticks(np.arange(len(rows)) + 0.5, [_plain(name, 40) for name in rows], size=9)
        self.axes.invert_yaxis()
        self.axes.grid(False)
        self._figure.set_figheight(min(1.4 + self._turned + 0.24 * len(rows), 100))

    def residuals(self, x: Any, y: Any, values: Any) -> None:
        """A map of standardised residuals, in cells between the edges `x` and `y`."""
        mesh = self.axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-4, vmax=4, rasterized=True)
        self.axes.grid(False)
        for value, label in [(-3, "3 SD too few"), (3, "3 SD too many")]:
            self._name(Patch(color=mesh.to_rgba(np.array(value))), label)  # type: ignore[arg-type]
        self.whole_numbers()

    def skip(self) -> None:
        """Pass over the next colour, so that series keep theirs in a chart that lacks one."""
        self._series += 1

    def whole_numbers(self) -> None:
        self.axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))

    def logarithmic(self) -> None:
        """Put the vertical axis on a log scale, with plain numbers."""
        self.axes.set_yscale("log")
        low, high = self.axes.get_ylim()
        self.axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        shown = "125" if high / low < 100 else ""
        self.axes.yaxis.set_minor_formatter(FuncFormatter(lambda v, _: f"{v:g}" if f"{v:e}"[0] in shown else ""))

    def finish(self) -> Figure:
        """The figure, with a legend under it if anything was named.

        Its margins are reckoned from the lengths of the labels, in inches. Measuring them would double the time.
        """
        figure, axes, below = self._figure, self.axes, 0.0
        if self._legend:
            handles, labels = zip(*self._legend, strict=True)
            columns = int(np.clip(60 // (max(map(len, labels)) + 7), 1, 4))
            figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False, fontsize=9)
            below = 0.1 + 0.2 * -(-sum(label.count("\n") + 1 for label in labels) // columns)
            figure.set_figheight(figure.get_figheight() + below)
        axes.autoscale_view()
        if axes.get_yscale() == "linear" and max(map(abs, axes.get_ylim())) >= 1e4:
            axes.yaxis.set_major_formatter(FuncFormatter(_large))
        if axes.get_xscale() == "linear" and max(map(abs, axes.get_xlim())) >= 1e4:
            axes.xaxis.set_major_locator(MaxNLocator(5))
            axes.xaxis.set_major_formatter(FuncFormatter(_large))
        ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
        widest = max((len(line) for tick in ticks for line in tick.split("\n")), default=0)
        title, x, y = (
            len(text.splitlines()) for text in (axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel())
        )
        left = 0.22 + 0.085 * max(widest, 3) + 0.2 * y
        width, height = figure.get_size_inches()
        bottom = below + 0.36 + 0.18 * x + self._turned
        figure.subplots_adjust(left / width, bottom / height, 1 - 0.2 / width, 1 - (0.14 + 0.2 * title) / height)
        # From the figure's edge a title has the whole width, and one that is placed is not measured.
        text = axes.get_title("left")
        axes.set_title(text, loc="left", x=(0.1 - left) / (width - 0.2 - left), y=1.0, fontsize=11, fontweight="bold")
        axes.yaxis.set_label_coords((0.06 + 0.17 * y) / width, (bottom / height + 0.92) / 2, figure.transFigure)
        axes.xaxis.set_label_coords((left / width + 0.96) / 2, (below + 0.04 + 0.18 * x) / height, figure.transFigure)
        return figure

    def _fill(self) -> Keys:
        turn, colour = divmod(self._series, len(COLOURS))
        self._series += 1
        hatch = _HATCHES[turn % len(_HATCHES)]
        return {"facecolor": COLOURS[colour], "hatch": hatch, "edgecolor": "white", "linewidth": 0.4}

    def _name(self, handle: Any, label: str) -> None:
        if label:
            # matplotlib hides a label that starts with an underscore.
            self._legend.append((handle, _plain("\u200b" + label if label[0] == "_" else label, 56)))


def _large(value: float, _: object) -> str:
    size, word = next((pair for pair in [(1e9, " bn"), (1e6, " m")] if abs(value) >= pair[0]), (1, ""))
    return f"{value / size:,.7g}{word}".replace("-", "−")


def _plain(text: str, width: int) -> str:
    """`text` wrapped, and with its dollar signs kept from starting mathematics."""
    return textwrap.fill(text, width, max_lines=4, placeholder="…").replace("$", r"\$")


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
