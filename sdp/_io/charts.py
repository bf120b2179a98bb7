"""The look that all plots share."""

import contextlib
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sdp._io.sketch import Mark, Sketch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
OBSERVED = "#333333"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_HATCHES = ("", "//", "..", "xx")
_GUIDE: dict[str, Any] = {"color": "black", "linewidth": 0.7}
#: A forest plot's bars are cut off here.
_FARTHEST_RATIO = 100
_undrawn = ContextVar("undrawn", default=False)


class Chart:
    """One pair of axes. Labels are shown as typed, whatever signs they hold."""

    #: More series than this cannot be told apart.
    MOST = 16

    def __init__(self, title: str, x: str, y: str, *, height: float = 3.7) -> None:
        self._sketch, self._series = Sketch(_plain(title, 52), _plain(x, 60), _plain(y, 40), height), 0

    def line(self, x: Any, y: Any, label: str = "", band: tuple[Any, Any] | None = None) -> None:
        """A model's curve in the next colour, over its `band` of lower and upper limits. A lone value is a ring."""
        colour, dashes = self._colour, _DASHES[self._series % len(_DASHES)]
        self._series += 1
        if band is not None:
            self._add("fill_between", x, *band, color=colour, alpha=0.16, linewidth=0)
        ring: dict[str, Any] = {"marker": "o", "markersize": 8, "fillstyle": "none"} if len(x) == 1 else {}
        self._add("plot", x, y, label=label, color=colour, linestyle=dashes, linewidth=1.8, **ring)

    def column(self, table: Any, x: str, y: str, label: str = "") -> None:
        """The `line` of a table's column, with the band of `y_lower` and `y_upper` if it has them."""
        band = (table[f"{y}_lower"], table[f"{y}_upper"]) if f"{y}_lower" in table else None
        self.line(table[x], table[y], label, band)

    def steps(self, x: Any, y: Any, label: str, band: tuple[Any, Any]) -> None:
        """An observed curve that holds each value until the next."""
        self._add("fill_between", x, *band, step="post", color=OBSERVED, alpha=0.14, linewidth=0)
        self._add("step", x, y, label=label, where="post", color=OBSERVED, linewidth=1.1)

    def points(self, x: Any, y: Any, label: str, band: tuple[Any, Any] | None = None) -> None:
        """Observed values, with a bar from each one's lower to its upper limit."""
        if band is not None:
            self._add("vlines", x, *band, color=OBSERVED, linewidth=1)
        self._add("plot", x, y, "o", label=label, color=OBSERVED, markersize=4)

    def scatter(self, x: np.ndarray, y: np.ndarray, label: str) -> None:
        """Points in the next colour."""
        self._add("plot", x, y, self._marker, label=label, color=self._colour, markersize=4)
        self._series += 1

    def beside(self, x: Any, observed: Any, band: tuple[Any, Any], expected: Any, label: str) -> None:
        """Observed points with their limits, and a model's line, in the next colour."""
        self._add("vlines", x, *band, color=self._colour, linewidth=1)
        self._add("plot", x, observed, self._marker, color=self._colour, markersize=4)
        self.line(x, expected, label)

    def region(self, center: Any, outline: Any, label: str) -> None:
        """A point (x, y) in the next colour, within its `outline` (2, points)."""
        self._add("fill", *outline, color=self._colour, alpha=0.16, linewidth=0)
        self._add("plot", *center, self._marker, label=label, color=self._colour)
        self._series += 1

    def stack(self, x: Any, layers: Mapping[str, Any]) -> None:
        """Areas on top of one another, the first at the bottom."""
        base = np.zeros(len(x))
        for name, values in layers.items():
            top = base + np.asarray(values)
            self._add("fill_between", x, base, top, label=name, **self._fill())
            base = top
        self._add("margins", 0)

    def bars(self, names: Sequence[str], groups: Mapping[str, Any], bands: Mapping[str, Any] | None = None) -> None:
        """Horizontal bars: a row for each of `names`, and in it a bar for each group."""
        height = 0.8 / len(groups)
        for k, (group, values) in enumerate(groups.items()):
            rows = np.arange(len(names)) - 0.4 + (k + 0.5) * height
            self._add("barh", rows, values, height, label=group, **self._fill())
            if bands and group in bands:
                self._add("hlines", rows, *bands[group], color=OBSERVED, linewidth=1)
        self._add("set_yticks", range(len(names)), [_plain(name, 24) for name in names])
        self._add("invert_yaxis")
        self._add("axvline", 0, color=OBSERVED, linewidth=0.8)
        self._add("grid", False, axis="y")
        self._sketch.height = min(1.8 + len(names) * max(0.45, 0.2 * len(groups)), 20)

    def forest(self, names: Sequence[str], ratios: Any, band: tuple[Any, Any] | None) -> None:
        """A row for each of `names`, with its ratio and a bar from its lower to its upper limit, on a log scale."""
        rows = np.arange(len(names))
        if band is not None:
            self._add(
                "hlines", rows, *np.clip(band, 1 / _FARTHEST_RATIO, _FARTHEST_RATIO), color=OBSERVED, linewidth=1.2
            )
        self._add("plot", ratios, rows, "s", color=self._colour, markersize=6)
        self.vertical(1)
        self._add("set_yticks", rows, [_plain(name, 30) for name in names], size=9)
        self._add("set_ylim", len(names) - 0.5, -0.5)
        self._add("grid", False, axis="y")
        self._sketch.ratios, self._sketch.height = True, min(1.3 + 0.34 * len(names), 30)

    def shares(self, rows: Sequence[str], columns: Sequence[str], values: Any) -> None:
        """A heat map of numbers from 0 to 1, each written in its cell."""
        self._add("pcolormesh", values, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value > 0.55 else "black"
            self._add("text", column + 0.5, row + 0.5, f"{value:.2f}", ha="center", va="center", size=8, color=colour)
        turned: dict[str, Any] = {"rotation": 40, "ha": "right"} if max(map(len, columns)) * len(columns) > 36 else {}
        self._sketch.turned = 0.055 * min(max(map(len, columns)), 24) * bool(turned)
        self._add("set_xticks", np.arange(len(columns)) + 0.5, [_plain(name, 24) for name in columns], **turned)
        self._add("set_yticks", np.arange(len(rows)) + 0.5, [_plain(name, 40) for name in rows], size=9)
        self._add("invert_yaxis")
        self._add("grid", False)
        self._sketch.height = min(1.4 + self._sketch.turned + 0.24 * len(rows), 100)

    def residuals(self, x: Any, y: Any, values: Any) -> None:
        """A map of standardised residuals, in cells between the edges `x` and `y`."""
        levels = (-3, "3 SD too few"), (3, "3 SD too many")
        self._add("pcolormesh", x, y, values, levels=levels, cmap="RdBu_r", vmin=-4, vmax=4, rasterized=True)
        self._add("grid", False)
        self.whole_numbers()

    def guide(self, x: Any, y: Any) -> None:
        """A thin line through some points, for the eye to compare with."""
        self._add("plot", x, y, **_GUIDE)

    def horizontal(self, y: float) -> None:
        self._add("axhline", y, **_GUIDE)

    def vertical(self, x: float) -> None:
        self._add("axvline", x, **_GUIDE)

    def diagonal(self) -> None:
        self._add("axline", (0, 0), slope=1, **_GUIDE)

    def skip(self) -> None:
        """Pass over the next colour, so that series keep theirs in a chart that lacks one."""
        self._series += 1

    def whole_numbers(self) -> None:
        self._sketch.whole_numbers = True

    def logarithmic(self) -> None:
        """Put the vertical axis on a log scale, with plain numbers."""
        self._sketch.logarithmic = True

    def from_zero(self, at_most: float = np.inf) -> None:
        """Start the vertical axis at 0."""
        self._sketch.ceiling = float(at_most)

    def limits(self, bottom: float, top: float) -> None:
        """Fix both ends of the vertical axis."""
        self._add("set_ylim", bottom, top)

    def finish(self) -> "Figure":
        """The figure or, within `left_undrawn`, its sketch."""
        if _undrawn.get():
            return cast("Figure", self._sketch)
        from sdp._io.figures import drawn

        return drawn(self._sketch)

    @property
    def _colour(self) -> str:
        return COLOURS[self._series % len(COLOURS)]

    @property
    def _marker(self) -> str:
        return "osD^v"[self._series % 5]

    def _fill(self) -> dict[str, Any]:
        colour, hatch = self._colour, _HATCHES[self._series // len(COLOURS) % len(_HATCHES)]
        self._series += 1
        return {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0.4}

    def _add(
        self, method: str, *values: Any, label: str = "", levels: tuple[tuple[float, str], ...] = (), **style: Any
    ) -> None:
        # Arrays are copied, and leave pandas behind. matplotlib hides a label that starts with an underscore.
        copies = tuple(np.array(value, subok=True) if getattr(value, "ndim", 0) else value for value in values)
        label = _plain("\u200b" * label.startswith("_") + label, 56)
        self._sketch.marks.append(Mark(method, copies, style, label, levels))


@contextlib.contextmanager
def left_undrawn() -> Iterator[None]:
    """Here every plot gives its `Sketch` in place of a figure, for a report to draw when and where it chooses."""
    token = _undrawn.set(True)
    try:
        yield
    finally:
        _undrawn.reset(token)


def _plain(text: str, width: int) -> str:
    """`text` wrapped, and with its dollar signs kept from starting mathematics."""
    return textwrap.fill(text, width, max_lines=4, placeholder="…").replace("$", r"\$")
