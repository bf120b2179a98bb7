"""A select table in rows of `age` at selection, `duration` and `qx`. Its ultimate rows are by the age reached."""

import re

import numpy as np

from estimation.data.rates.society import ULTIMATE
from estimation.data.tables.table import Table
from sdp.errors import InputError


def split_select(table: Table, age: str, chance: str | None, per: float) -> tuple[Table, dict[float, list[float]]]:
    """The ultimate rows, and for each age at selection the chances of death in each year since."""
    if across := [name for name in table.frame.columns if re.search(r"\[x\] ?\+ ?\d", name)]:
        raise InputError(
            f"{table.name} has select rates across the page, as in column '{across[0]}'. Give a row for each `age` at "
            f"selection and `duration`, and rows by the age reached with '{ULTIMATE}' as their duration."
        )
    if not (chance and table.find(["duration"])):
        return table, {}
    ultimate = np.isin([label.lower() for label in table.labels("duration")], ["", "ult", ULTIMATE])
    if ultimate.all():
        return table, {}
    if not ultimate.any():
        # One duration for each age is a table's own count of its rows, and no selection.
        if len(set(table.labels(age))) == len(ultimate):
            return table, {}
        raise InputError(
            f"{table.name} has rates by 'duration', and no ultimate rates. Add rows by the age reached, with "
            f"'{ULTIMATE}' as their duration."
        )
    rows = table.rows(~ultimate)
    ages, durations, chances = rows.amounts(age), rows.amounts("duration"), rows.amounts(chance, per) / per
    rows.require_unique({age: ages, "duration": durations})
    first = durations.min()
    rows.refuse((durations % 1 > 0) | (first > 1), lambda _: "column 'duration' must count whole years, from 0 or 1.")
    select = {}
    for selection in np.unique(ages):
        own = np.flatnonzero(ages == selection)[np.argsort(durations[ages == selection])]
        # A table by smoking has no rates for the first years of those selected as children.
        if durations[own[0]] > first:
            continue
        rows.refuse(
            np.isin(np.arange(len(ages)), own[1:][np.diff(durations[own]) > 1]),
            lambda _: "the duration before this one is missing for this age at selection. Add it.",
        )
        select[float(selection)] = chances[own].tolist()
    for earlier, middle, later in zip(select, list(select)[1:], list(select)[2:], strict=False):
        if len(select[middle]) < min(len(select[earlier]), len(select[later])):
            raise InputError(
                f"{table.name}: selection at {middle:g} lacks the last duration of the ages beside it. Add it."
            )
    return table.rows(ultimate), select
