"""The marks that statistical offices print after a number, as in "0.0034 p" and "78.5*", or in place of one."""

import re
from collections.abc import Iterable

import numpy as np

from estimation.data.values.cells import text_of
from estimation.data.values.numerals import readings
from sdp._numerics.arrays import Flags

_FLAG = re.compile(r"(?<=[\d+])(?:\s+[A-Za-z]{1,3}|\s*[*†‡¹²³]+\)?|\s*[(\[]\w{1,2}[)\]])$")
_NO_VALUE = re.compile(r"(?::|\.{2,3}|…|[xXF/])(?: [a-z]{1,3})?")


def without_flag(cell: object) -> str:
    """A cell's text without its flag. It is empty if the cell holds a mark for "not available"."""
    text = text_of(cell)
    return "" if _NO_VALUE.fullmatch(text) else _FLAG.sub("", text)


def are_numbers(cells: Iterable[object]) -> Flags:
    """Whether each cell is a number, with either decimal mark, and with or without a flag."""
    return np.asarray(np.isfinite(readings(map(without_flag, cells))).any(axis=1))
