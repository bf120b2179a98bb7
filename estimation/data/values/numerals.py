"""Numbers as people and spreadsheets write them: 1234.5, 1.234,5, 1 234,5."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats

_SPACED = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d+)?")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}


class Notation(NamedTuple):
    """What is known of a file's decimal mark."""

    mark: str | None = None  #: as stated, or as its unambiguous numbers show
    stated: bool = False
    #: Whether 1.234 may be read with a decimal point when nothing says otherwise. Not so among semicolons.
    trusts_points: bool = True

    @property
    def plain(self) -> bool:
        """Whether whatever Python reads as a number is that number."""
        return self.mark == "." or (self.mark is None and self.trusts_points)


def readings(texts: Iterable[str]) -> Floats:
    """Each text's value (texts, 2) with a decimal point and with a decimal comma; NaN where it has none."""

    def value(text: str, mark: str, other: str) -> float:
        return float(text.replace(other, "").replace(mark, ".")) if _FORMS[mark].fullmatch(text) else np.nan

    tidy = (text.strip().replace("−", "-") for text in texts)
    joined = (re.sub(r"[^-+\d.,]", "", text) if _SPACED.fullmatch(text) else text for text in tidy)
    return np.array([(value(text, ".", ","), value(text, ",", ".")) for text in joined]).reshape(-1, 2)


def evident_mark(values: Floats) -> str | None:
    """The decimal mark that these `readings` show, unless they show both or neither."""
    point, comma = (np.isnan(values[:, ::-1]) & ~np.isnan(values)).sum(axis=0) > 0
    return None if point == comma else "." if point else ","


def parse(texts: list[str], notation: Notation) -> tuple[Floats, np.ndarray]:
    """The values of one column's texts, and which of them could be read in two ways."""
    values = readings(texts)
    mark = notation.mark if notation.stated else evident_mark(values) or notation.mark
    if mark is not None:
        return values[:, int(mark == ",")], np.zeros(len(texts), dtype=bool)
    has_comma = np.array(["," in text for text in texts], dtype=bool)
    return values[:, 0], (np.abs(values[:, 0] - values[:, 1]) > 0) & (has_comma | (not notation.trusts_points))


def from_single_precision(values: np.ndarray) -> Floats:
    """The numbers that were typed, before single precision turned 999.9 into 999.900024."""
    distinct, places = np.unique(values.astype(np.float32), return_inverse=True)
    typed = distinct.astype(str).astype(float)
    return np.where(distinct == np.round(distinct), distinct, typed)[places]


def among(values: Floats, typed: Floats) -> np.ndarray:
    """Whether each of `values` is one of the `typed` numbers, even if it was once stored in single precision."""
    with np.errstate(over="ignore"):
        fractions = typed[typed != np.round(typed)].astype(np.float32)
        # An export prints such a number with 9 digits or more, and adds a far smaller error of its own.
        stored = np.isclose(values[:, None], fractions.astype(float), rtol=1e-8, atol=0).any(axis=1)
    return np.isin(values, typed) | stored
