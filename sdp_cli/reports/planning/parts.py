"""Parts that the reports of several plans share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from sdp._io.charts import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: More rows than this do not fit in a chart of bars, nor more charts than this in a row of one kind.
MOST_BARS, MOST_CHARTS = 40, 6


def lines(table: pd.DataFrame, series: str, y: str, title: str, unit: str, *, level: pd.Series | None = None) -> Chart:
    """A line of `y` by year for each value of `series`, and the steps of a capacity's `level` by year."""
    chart = Chart(title, "Year", unit)
    for name, rows in list(table.groupby(series, sort=False))[: Chart.MOST]:
        chart.column(rows, "year", y, str(name))
    if level is not None:
        chart.steps(level.index, level, "capacity", (level, level))
    chart.whole_numbers()
    return chart


def bars(table: pd.DataFrame, down: str, across: str, value: str, title: str, unit: str) -> "Figure":
    """A row of bars for each value of `down`, with a bar for each value of `across`."""
    grid = wide(table, down, across, value).iloc[:MOST_BARS, : Chart.MOST]
    chart = Chart(title + f" (the first {MOST_BARS})" * (table[down].nunique() > MOST_BARS), unit, "")
    chart.bars([str(name) for name in grid.index], {str(name): column for name, column in grid.items()})
    return chart.finish()


def wide(table: pd.DataFrame, down: str, across: str, value: str) -> pd.DataFrame:
    """A long table's `value` as a grid, in the table's own order."""
    grid = table.pivot(index=down, columns=across, values=value)
    return grid.reindex(index=table[down].unique(), columns=table[across].unique())


def peak_year(summary: pd.DataFrame, need: str) -> int:
    """The year in which the first scenario's `need` is greatest, and the latest of those if there are several."""
    first = summary[summary["scenario"] == summary["scenario"].iloc[0]]
    return int(first.sort_values([need, "year"])["year"].iloc[-1])


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Those of the `headings`' columns that the table has, named for a reader."""
    shown = table[[name for name in headings if name in table]].rename(columns=headings)
    return shown.astype({"Year": str}) if "Year" in shown else shown
