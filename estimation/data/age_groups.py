"""Rows that each stand for a single age or a group of ages, checked for gaps and overlaps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimation.data.table import Table
from sdp.arrays import Flags, Floats, Integers
from sdp.life_table import LAST_AGE


def age_groups(table: Table, keys: Mapping[str, np.ndarray]) -> tuple[Integers, Floats]:
    """Each row's first age, and its last whole year: from `age_to`, a label such as 60-64, or the next row's age.

    Among rows with the same `keys`, the groups must follow one another. A last one that states no end has NaN.
    """
    starts = table.group_starts("age", LAST_AGE)
    table.refuse(starts % 1 != 0, lambda row: f"the age {starts[row]:g} is not a whole year. Give each group's first.")
    codes, labels = pd.factorize(table.labels("age"))
    ends = pd.Series(labels, dtype=object).str.extract(r"^\d+\s*(?:[-–]|to)\s*(\d+)$")[0].to_numpy(dtype=float)[codes]
    ends = table.numbers("age_to") if table.find(["age_to"]) else ends
    table.refuse(
        (ends < starts) | (ends > 200) | (ends % 1 > 0),
        lambda _: "its last age is before its first, or no whole year. Correct it.",
    )
    table.require_unique({**keys, "age": starts})

    group = pd.DataFrame({**keys, "": starts * 0}).groupby([*keys, ""]).ngroup().to_numpy()
    order = np.lexsort((starts, group))
    widths = np.where(np.diff(group[order], append=-1) == 0, np.diff(starts[order], append=0), np.nan)
    before, after = np.roll(widths, 1), np.roll(widths, -1)
    # Without stated ends, a group that is wider than its neighbours is a missing row.
    wide = (widths > 1.4 * np.fmax(before, after)) & ~((starts[order] <= 15) & np.isnan(before))
    following, gap = np.empty(len(order)), np.empty(len(order), dtype=bool)
    following[order], gap[order] = starts[order] + widths, wide
    table.refuse(
        ends >= following, lambda row: f"its ages overlap those from {following[row]:g}. Give each age one row."
    )
    table.refuse(
        np.where(np.isnan(ends), gap, ends + 1 < following),
        lambda row: (
            f"there is a gap in the ages between this row and {following[row]:g}. Add the missing rows or, if the "
            "group is that wide, give its last age as in 60-69."
        ),
    )
    return starts.astype(np.int64), np.where(np.isnan(ends), following - 1, ends)


def marked_open(table: Table) -> Flags:
    """The rows whose age is written as in 85+."""
    return np.array([label.endswith(("+", "over", "-", "–")) for label in table.labels("age")], dtype=bool)
