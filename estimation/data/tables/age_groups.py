"""Rows that each stand for a single age or a group of ages, checked for gaps and overlaps."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table
from estimation.data.values.ages import age_group
from estimation.data.values.words import says_nothing, says_total
from sdp._numerics.arrays import Flags, Floats
from sdp.errors import counted, listing, warn
from sdp.tables.clock import LAST_AGE


class AgeGroups(NamedTuple):
    """Arrays by row."""

    starts: Floats
    ends: Floats  #: the last whole year; NaN for a last group that states no end
    marked_open: Flags  #: written as in 85+


def is_grouped(table: Table, name: str) -> bool:
    """Whether a column holds labels of age groups, such as 60-64."""
    return "age" in name.lower() and any(map(age_group, pd.unique(table.labels(name))))


def stated_ages(table: Table, name: str) -> tuple[Floats, Floats]:
    """Each row's `AgeGroup`, as two arrays. Both are NaN where the cell is empty or names no age."""
    codes, labels = pd.factorize(table.categories(name))
    groups = np.array([age_group(label) or (np.nan, np.nan) for label in labels], dtype=float).reshape(-1, 2)[codes]
    bare = np.isnan(groups[:, 0]) & ~_no_age(labels)[codes]
    table.refuse(
        bare & np.array([_is_worded(label) for label in labels], dtype=bool)[codes],
        lambda row: (
            f"column '{name}' holds '{labels[codes[row]]}', which is no age in years. Write it like 60, 60-64 or 85+. "
            "In a spreadsheet, format the column as text, so that 1-4 does not become a date."
        ),
    )
    groups[bare, 0] = table.rows(bare).numbers(name)
    return groups[:, 0], groups[:, 1]


def _is_worded(label: str) -> bool:
    """Whether a label is more than a number, such as 45 or 4.5E+01."""
    digits = re.sub(r"(?<=\d)e[-+]\d+$", "", label.lower())
    return any(map(str.isalpha, digits)) or "-" in digits[1:]


def _no_age(labels: np.ndarray) -> Flags:
    return np.array([says_total(label) or says_nothing(label) for label in labels], dtype=bool)


def with_ages_only(table: Table, name: str = "age") -> Table:
    """The table without its rows for all ages together, and for an age that was not stated. It warns of them."""
    if not table.find([name]):
        return table
    codes, labels = pd.factorize(table.categories(name))
    other = (_no_age(labels) & np.array([any(map(str.isalpha, label)) for label in labels], dtype=bool))[codes]
    if not other.any() or other.all():
        return table
    rows = counted(int(other.sum()), "row")
    warn(f"{table.name}: {rows} with the age {listing(pd.unique(labels[codes][other]))} took no part.")
    return table.rows(~other)


def age_groups(table: Table, keys: Mapping[str, np.ndarray], name: str = "age", *, whole: bool = True) -> AgeGroups:
    """Each row's first age, and its last whole year: from `age_to`, a label such as 60-64, or the next row's age.

    Among rows with the same `keys`, the groups must follow one another. Ages must be `whole` years, unless told not.
    """
    starts, ends = stated_ages(table, name)
    table.with_column(name, starts).amounts(name, LAST_AGE)
    table.refuse(
        whole & (starts % 1 != 0), lambda row: f"the age {starts[row]:g} is not a whole year. Give each group's first."
    )
    marked_open = np.isinf(ends)
    ends = _stated_ends(table, starts, np.where(marked_open, np.nan, ends))
    table.refuse(
        (ends < starts) | (ends % 1 > 0), lambda _: "its last age is before its first, or no whole year. Correct it."
    )
    marked_open, ends = marked_open | (ends > 200), np.where(ends > 200, np.nan, ends)
    table.require_unique({**keys, name: starts})

    following, wide = _neighbours(
        starts, pd.DataFrame({**keys, "": starts * 0}).groupby([*keys, ""]).ngroup().to_numpy()
    )
    # Some publishers print each group's end as the next one's start: 0-1, 1-5, 5-10.
    if (ends == following).sum() > 1 and not (np.abs(ends - following) > 0).any():
        ends = ends - 1
    # Among groups that state their ends, a bare number is a single age.
    wide |= (following - starts > 1) & (np.isfinite(ends).mean() > 0.75)
    table.refuse(
        (ends >= following) | marked_open & ~np.isnan(following),
        lambda row: f"its ages overlap those from {following[row]:g}. Give each age one row.",
    )
    table.refuse(
        np.where(np.isnan(ends), wide, ends + 1 < following),
        lambda row: (
            f"there is a gap in the ages before {following[row]:g}. Add the missing rows or, if this row's group is "
            "that wide, give its last age as in 60-69."
        ),
    )
    return AgeGroups(starts, np.where(np.isnan(ends), following - 1, ends), marked_open)


def _stated_ends(table: Table, starts: Floats, by_label: Floats) -> Floats:
    """Each group's last whole year, from a column of those, or from one of widths that leads from start to start."""
    if name := table.heading(["age_to", "age_end"]):
        return table.numbers(name)
    if name := table.heading(["width", "n"]):
        following = starts + table.parse(name, table.labels(name))
        if len(starts) > 2 and np.isin(following, starts)[starts < starts.max()].all():
            return np.where((following % 1 == 0) & (following > starts) & (starts < 80), following - 1, by_label)
    return by_label


def _neighbours(starts: Floats, series: np.ndarray) -> tuple[Floats, Flags]:
    """The start of the next group in each row's `series`, and whether the row is so wide that one must be missing."""
    order = np.lexsort((starts, series))
    widths = np.where(np.diff(series[order], append=-1) == 0, np.diff(starts[order], append=0), np.nan)
    before, after = np.roll(widths, 1), np.roll(widths, -1)
    # Childhood is often one wide group, and infancy a narrow one.
    childhood = np.isnan(before) & (starts[order] <= 15) & (widths > 2 * after) | (starts[order] == 1) & (widths == 4)
    wide = (widths > 1.4 * np.fmax(before, after)) & ~childhood
    following, gap = np.empty(len(order)), np.empty(len(order), dtype=bool)
    following[order], gap[order] = starts[order] + widths, wide
    return following, gap


def cut_at(table: Table, last_start: float, name: str = "age") -> float | None:
    """The first age past `last_start` that a filter took out of the table, if it took any."""
    if table.dropped is None:
        return None
    labels = pd.unique(table.dropped[table.heading([name])].dropna())
    starts = [
        group.first if (group := age_group(str(cell))) else pd.to_numeric(cell, errors="coerce") for cell in labels
    ]
    return min((float(start) for start in starts if start > last_start), default=None)
