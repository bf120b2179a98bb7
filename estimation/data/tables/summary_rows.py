"""Rows of means or totals that someone has added under a table."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table
from estimation.data.values.cells import text_of
from sdp.errors import listing

_SUMMARY = re.compile(
    r"(grand )?(mean|average|avg|median|total|sum|count|n|min(imum)?|max(imum)?|sd|std( ?dev)?|stdev|summe?|mittelwert|"
    r"moyenne|media)s?[.:]?",
    re.IGNORECASE,
)
_STATISTICS: tuple[Callable[[pd.Series], float], ...] = (
    np.mean,
    np.sum,
    np.median,
    np.min,
    np.max,
    len,
    np.std,
    pd.Series.std,
)
#: Rows of statistics are looked for among this many at the foot of a table.
_FOOT = 8


def without_summary_rows(table: Table) -> tuple[Table, list[str]]:
    """The table without the rows of means or totals at its foot, and a note of them.

    Such a row shows two of three signs: a word such as "Mean", a word in a column of numbers, and the arithmetic.
    """
    size = len(table.frame)
    found: dict[int, str] = {}
    foot = range(max(size - _FOOT, 3), size)
    for _, column in table.frame.items():
        texts = {row: text for row in foot if isinstance(cell := column.iloc[row], str) and (text := cell.strip())}
        for row, text in texts.items():
            if row in found or not re.search(r"[^\W\d_]", text) or (column == column.iloc[row]).sum() > 1:
                continue
            above = column.iloc[: min(foot[0], 1000)]
            signs = bool(_SUMMARY.fullmatch(text)) + bool(pd.to_numeric(above, errors="coerce").notna().all())
            if signs + (signs == 1 and _sums_up(table, row, min([row, *found]))) > 1:
                found[row] = text
    if not found and _is_bare_mean(table):
        found[size - 1] = "the row of means"
    first = min(found, default=size)
    if sorted(found) != list(range(first, size)) or not found:
        return table, []
    note = (
        f"{table.name}, {table.place(first)}: {listing(found.values())} at the foot of the table sums up the rest, and "
        "took no part."
    )
    return table.rows(np.arange(size) < first), [note]


def _is_bare_mean(table: Table) -> bool:
    """Whether a spreadsheet's last row holds no words, and three or more numbers that are their columns' means."""
    if not 10 < len(table.frame) < 20_000 or any(
        re.search(r"[^\W\d_]", text_of(cell)) for cell in table.frame.iloc[-1]
    ):
        return False
    numbers = table.frame.apply(pd.to_numeric, errors="coerce").astype(float)
    last, means = numbers.iloc[-1].to_numpy(), numbers.iloc[:-1].mean().to_numpy()
    filled = ~np.isnan(last) & (numbers.nunique().to_numpy() > 2)
    return filled.sum() > 2 and np.allclose(last[filled], means[filled], rtol=1e-4, atol=0)


def _sums_up(table: Table, row: int, first: int) -> bool:
    """Whether all the numbers in a row, two or more, are one statistic of the rows before the `first` such row."""
    pairs = []
    for _, column in table.frame.items():
        values = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
        if np.isfinite(values.iloc[row]) and values.iloc[:first].notna().any():
            pairs.append((values.iloc[row], values.iloc[:first].dropna()))
    return len(pairs) > 1 and any(
        all(np.isclose(own, statistic(above), rtol=0.005, atol=0.051) for own, above in pairs)
        for statistic in _STATISTICS
    )
