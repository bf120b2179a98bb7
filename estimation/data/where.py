"""A filter on rows, written as text: "sex=Male, age>=30"."""

import operator
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from estimation.data.numerals import Notation, parse
from sdp.arrays import Flags
from sdp.errors import InputError, suggestion

if TYPE_CHECKING:
    from estimation.data.table import Table

_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def matching(table: "Table", where: str) -> Flags:
    """The rows that meet every condition. After = and !=, the sign | stands between alternatives."""
    kept = np.ones(len(table.frame), dtype=bool)
    for condition in where.split(","):
        if not (parts := _CONDITION.fullmatch(condition)):
            raise InputError(f"Cannot read the condition '{condition}'. Write it like sex=Male or age>=30.")
        name, sign, text = parts.groups()
        if sign in _ORDERS:
            if np.isnan(limit := pd.to_numeric(text, errors="coerce")):
                raise InputError(f"In the condition '{condition.strip()}', {sign} needs a number after it.")
            kept &= _ORDERS[sign](table.numbers(name), limit)
        else:
            equal = np.any([_equal(table, name, value.strip().strip("'\"")) for value in text.split("|")], axis=0)
            kept &= ~equal if sign == "!=" else equal
    if not kept.any():
        raise InputError(f"No row of {table.name} meets '{where}'. Loosen the conditions.")
    return kept


def _equal(table: "Table", name: str, value: str) -> Flags:
    """Whether each row holds `value`: as a number, as text in any letter case, or as the label of its code."""
    equal = np.zeros(len(table.frame), dtype=bool)
    for cells in (table.labels(name), table.categories(name)):
        codes, choices = pd.factorize(cells)
        same = pd.Series(choices).str.lower().to_numpy() == value.lower()
        equal |= (same | (parse(list(choices), table._notation(name))[0] == parse([value], Notation())[0]))[codes]
    if value and not equal.any():
        raise InputError(f"{table.name}: column '{name}' never holds '{value}'. {suggestion(value, choices[:200])}")
    return equal
