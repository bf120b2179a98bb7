"""Calendar dates in their usual spellings, as years."""

import contextlib
import datetime
import re

import numpy as np

from sdp._numerics.arrays import Floats

YEAR = 365.25
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[t ,:]+\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,2})\s*([-/.])\s*(\d{1,2})\s*\2\s*(\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年]\s*(\d{1,2})[-/.月]\s*(\d{1,2})日?|(\d{4})(\d\d)(\d\d)")
_DECIMAL = re.compile(r"(18|19|20|21)\d\d\.\d+")


def date_readings(texts: np.ndarray) -> Floats:
    """Each date's years (texts, 2) if the day comes before the month, and if it comes after; NaN where it has none."""
    return np.array([_readings(text) for text in _with_decimals(texts)]).reshape(-1, 2)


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
