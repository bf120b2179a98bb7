"""A filter on rows, written as text: "sex=Male, age>=30"."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.tables.age_groups import is_grouped, stated_ages
from estimation.data.tables.table import Table
from estimation.data.values.missing_codes import measurement_codes
from estimation.data.values.numerals import Notation, among, parse
from sdp._numerics.arrays import Flags
from sdp.errors import InputError, suggestion, warn

_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filtered(table: Table, where: str | None, measured: Sequence[str] = ()) -> Table:
    """The rows that are `matching`. The table remembers the others as `dropped`."""
    if not where:
        return table
    kept = matching(table, where, measured)
    return replace(table, frame=table.frame[kept], dropped=table.frame[~kept])


def column_of(condition: str) -> str:
    return _parts(condition)[0]


def matching(table: Table, where: str, measured: Sequence[str] = ()) -> Flags:
    """The rows that meet every condition. After = and !=, the sign | stands between alternatives.

    In the `measured` columns, the user's marks for a missing value count as empty.
    """
    kept, others = np.ones(len(table.frame), dtype=bool), []
    # The rows that are about to be taken out may hold anything.
    table = replace(table, screened=False)
    for condition in where.split(","):
        name, sign, text = _parts(condition)
        own = table
        if table.missing and (sign in _ORDERS or not text):
            if table.find([name]) in [table.find([column]) for column in measured]:
                own = table.measured(name)
            else:
                others.append(name)
        if sign in _ORDERS:
            if np.isnan(limit := pd.to_numeric(text, errors="coerce")):
                raise InputError(f"In the condition '{condition.strip()}', {sign} needs a number after it.")
            values = stated_ages(own, name)[0] if is_grouped(own, name) else own.numbers(name)
            meets = _ORDERS[sign](np.where(among(values, np.array([limit], dtype=float)), limit, values), limit)
            # Codes that the user has named are warned of below, and those that the filter takes out do no harm.
            passed = [*table.missing, *map(str, pd.unique(values[~meets]))]
            for note in measurement_codes(name, values, passed, usual_only=True) if name not in measured else ():
                warn(f"In `where`, {note}")
            kept &= meets
        else:
            equal = np.any([_equal(own, name, value.strip().strip("'\"")) for value in text.split("|")], axis=0)
            kept &= ~equal if sign == "!=" else equal
    if not kept.any():
        raise InputError(f"No row of {table.name} meets '{where}'. Loosen the conditions.")
    for name in others:
        if (marks := table.labels(name)[kept & (table.labels(name) != table.measured(name).labels(name))]).size:
            warn(f"`where` takes {marks[0]} in '{name}' as a value. If it means missing there, add {name}!={marks[0]}.")
    return kept


def _parts(condition: str) -> tuple[str, ...]:
    if not (parts := _CONDITION.fullmatch(condition)):
        raise InputError(f"Cannot read the condition '{condition}'. Write it like sex=Male or age>=30.")
    return parts.groups()


def _equal(table: Table, name: str, value: str) -> Flags:
    """Whether each row holds `value`: as a number, as text in any letter case, or as the label of its code."""
    equal = np.zeros(len(table.frame), dtype=bool)
    for cells in (table.decoded(name).labels(name), table.categories(name)):
        codes, choices = pd.factorize(cells)
        same = pd.Series(choices).str.lower().to_numpy() == value.lower()
        equal |= (same | among(table.parse(name, choices), parse([value], Notation())[0]))[codes]
    if value and not equal.any():
        raise InputError(f"{table.name}: column '{name}' never holds '{value}'. {suggestion(value, choices[:200])}")
    return equal
