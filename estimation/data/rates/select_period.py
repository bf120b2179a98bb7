"""A select table in rows of `age` at selection, `duration` and `qx`. Its ultimate rows are by the age reached."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.rates.columns import age_column
from estimation.data.rates.layouts.society import ULTIMATE
from estimation.data.tables.table import Table
from sdp.errors import InputError

#: As in q[x], q[x]+1 and q[x-1]+1; and then q(x) and qx+2.
_SELECT = re.compile(r"q_?\(?\[x(?:[-−](?P<back>\d+))?\](?:\+(?P<since>\d+))?\)?")
_ULTIMATE = re.compile(r"q_?\(?x(?:\+(?P<later>\d+))?\)?")
#: The CMI's headings, for a row of the age reached.
_DURATION = re.compile(r"durations?(\d+)(\+?)")


def with_select_rates_down(table: Table) -> Table:
    """A table with a column for each year since selection, as one with the columns `duration` and `qx`."""
    symbols = {name: name.replace(" ", "").lower() for name in table.frame.columns}
    if any(symbol.endswith("+") and _DURATION.fullmatch(symbol) for symbol in symbols.values()):
        symbols = {
            name: _DURATION.sub(lambda found: "qx" if found[2] else f"q[x-{found[1]}]+{found[1]}", symbol)
            for name, symbol in symbols.items()
        }
    select = {name: found for name, symbol in symbols.items() if (found := _SELECT.fullmatch(symbol))}
    ultimate = {name: found for name, symbol in symbols.items() if (found := _ULTIMATE.fullmatch(symbol))}
    if not (select and len(ultimate) == 1 and (age := age_column(table))):
        if across := [name for name in table.frame.columns if re.search(r"\[x\] ?\+ ?\d", name)]:
            raise InputError(
                f"{table.name} has select rates across the page, as in column '{across[0]}'. Head them q[x], q[x]+1 "
                f"and qx+2, or give a row for each `age` at selection and `duration`, and rows by the age reached with "
                f"'{ULTIMATE}' as their duration."
            )
        return table
    ages, others = table.numbers(age), table.frame.drop(columns=[*select, *ultimate])
    parts = []
    for name, found in (select | ultimate).items():
        shift = -int(found["back"] or 0) if name in select else int(found["later"] or 0)
        duration = int(found["since"] or 0) if name in select else ULTIMATE
        part = others.assign(**{age: ages + shift}, duration=duration, qx=table.frame[name].array)
        parts.append(part[(table.labels(name) != "") & (ages + shift >= 0)])
    return replace(table, frame=pd.concat(parts))


def split_select(table: Table, age: str, chance: str | None, per: float) -> tuple[Table, dict[float, list[float]]]:
    """The ultimate rows, and for each age at selection the chances of death in each year since."""
    if not (chance and table.heading(["duration"])):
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
    # Where the rows are by the age reached, the last ages at selection lack their later years.
    period, end = max(map(len, select.values()), default=0), (ages + durations - first).max() + 1
    if end < table.rows(ultimate).numbers(age).max():
        select = {start: own for start, own in select.items() if len(own) == period or start + len(own) < end}
    return table.rows(ultimate), select
