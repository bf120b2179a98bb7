"""A cell as text, and the ways in which a cell can hold nothing."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdp._io.spreadsheets import unguard

_MISSING = frozenset(("", "na", "n/a", "n.a.", "nan", "nat", "null", ".", "#n/a", "#null!", "<na>", "\\n"))
#: These are missing too where a number is wanted. Among labels they could mean something.
NO_NUMBER = re.compile(r"[-–—?]+|none|missing|unknown|\.[a-z]", re.IGNORECASE)
_WHOLE = re.compile(r"^(-?\d+)[.,]0{1,2}$")
#: R writes 100000 as 1e+05, and NumPy writes every number in this way.
_EXPONENT = re.compile(r"-?\d(\.\d+)?[eE]\+0\d")


@dataclass(frozen=True)
class Withheld:
    """A cell that has no value and yet is not blank, so that it cannot stand for "alive" or for 0.

    It is a value that the file declares "missing" (Stata's .a, SPSS's user-missing codes), a spreadsheet's "error",
    or a "formula" whose result was never saved.
    """

    text: str
    reason: Literal["missing", "error", "formula"] = "missing"

    def __str__(self) -> str:
        return self.text


def tidy(value: object) -> str:
    """A name or a label as text, without the spaces and invisible marks that files put around it."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = str(value).strip()
    return unguard(text if text.isascii() else unicodedata.normalize("NFC", text.strip("\ufeff\u200b ")))


def text_of(value: object) -> str:
    """A cell's text, empty if the cell is missing."""
    text = "" if value is None or isinstance(value, Withheld) else tidy(value)
    return "" if text.lower() in _MISSING else text


def label_of(value: object) -> str:
    """`text_of`, with 1.0 as 1: a column with gaps is often saved with decimals, beside one without them."""
    # A large cohort has a million identifiers, and most are plain numbers.
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    text = text_of(value)
    if _EXPONENT.fullmatch(text) and float(text).is_integer():
        return tidy(float(text))
    return _WHOLE.sub(r"\1", text)
