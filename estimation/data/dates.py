"""Calendar dates in their usual spellings, as years."""

import contextlib
import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.table import Table
from sdp.arrays import Floats

YEAR = 365.25
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[t ,:]+\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,2})\s*([-/.])\s*(\d{1,2})\s*\2\s*(\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年]\s*(\d{1,2})[-/.月]\s*(\d{1,2})日?|(\d{4})(\d\d)(\d\d)")
_DECIMAL = re.compile(r"(18|19|20|21)\d\d\.\d+")
_ORDERS = {"dmy": 0, "mdy": 1}


def years(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """Each of these columns in years of 365.25 days from one origin; NaN where empty. The time of day is dropped.

    Whether the day or the month comes first is settled for all of them together, by the dates that show it.
    """
    texts = {name: pd.factorize(table.labels(name)) for name in names}
    found = {
        name: np.array([*map(_readings, _with_decimals(distinct))])[codes] for name, (codes, distinct) in texts.items()
    }
    every = np.vstack(list(found.values()))
    day_first, month_first = (np.isnan(every[:, ::-1]) & ~np.isnan(every)).sum(axis=0)
    order = _ORDERS.get(table.date_order or "", int(month_first > day_first))
    for name, both in found.items():
        cells = texts[name][1][texts[name][0]]
        table.refuse(
            np.isnan(both[:, order]) & (cells != ""),
            lambda row, name=name, cells=cells: (  # type: ignore[misc]
                f"column '{name}' holds '{cells[row]}', which is not a date in the order of the others with a "
                "four-digit year. Write it like 2024-03-31."
            ),
        )
        table.refuse(
            (np.abs(both[:, 0] - both[:, 1]) > 0) & (not (table.date_order or day_first or month_first)),
            lambda row, name=name, cells=cells: (  # type: ignore[misc]
                f"the date '{cells[row]}' in column '{name}' may have the day or the month first. Set `date_order` "
                "to dmy or mdy."
            ),
        )
    return {name: both[:, order] for name, both in found.items()}


def _with_decimals(texts: np.ndarray) -> list[str]:
    """A bare year is a date only among years that have decimals."""
    decimals = any(map(_DECIMAL.fullmatch, texts))
    return [text + ".0" * (decimals and len(text) == 4) for text in texts]


def _readings(text: str) -> tuple[float, float]:
    """A date's years if the day comes before the month, and if it comes after."""
    text = _WEEKDAY.sub("", _CLOCK.sub("", text.lower()))
    if parts := _NUMERIC.fullmatch(text):
        first, second, year = map(int, parts.group(1, 3, 4))
        return _years(year, second, first), _years(year, first, second)
    value = np.nan
    if parts := _YEAR_FIRST.fullmatch(text):
        value = _years(*(int(part) for part in parts.groups() if part))
    elif _DECIMAL.fullmatch(text):
        value = float(text)
    else:
        months = [_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]{3,}", text) if word[:3] in _MONTHS]
        numbers = sorted(re.findall(r"\d+", text), key=len)
        if len(months) == 1 and len(numbers) == 2 and len(numbers[1]) == 4:
            value = _years(int(numbers[1]), months[0], int(numbers[0]))
    return value, value


def _years(year: int, month: int, day: int) -> float:
    with contextlib.suppress(ValueError, OverflowError):
        return 1970 + (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days / YEAR
    return np.nan
