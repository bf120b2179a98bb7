"""CSV in which users' text stays text: a spreadsheet must not run a name such as =1+1."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*(?![-+]?\d+(\.\d+)?\Z)[-=+@\t\r]")


def guard(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def to_csv(frame: "pd.DataFrame") -> str:
    """`frame` as CSV at full precision, its names and text guarded."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        safe[name] = frame[name].map(lambda cell: guard(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")
