"""From the rows of a text file or a spreadsheet to named columns, past titles, empty rows and footnotes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdp.errors import InputError, counted, warn

MOST_ROWS = 100_000_000
#: The header is looked for among this many rows.
HEAD = 60
#: Rows are gathered in batches. A file with more than one keeps its numbers as numbers, to save memory.
_BATCH = 50_000

Row = tuple[int, Sequence[Any]]


def filled(row: Sequence[Any]) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def header_position(rows: Sequence[Sequence[Any]]) -> int:
    """The first row that is about as full as the fullest. Those above it are titles."""
    counts = [0 if str(row[0]).startswith("# ") else filled(row) for row in rows]
    return next(k for k, count in enumerate(counts) if count > 0.6 * max(counts) or not max(counts))


def frame_of(rows: Iterable[Row], name: str, word: str, *, plain: bool) -> pd.DataFrame:
    """The cells under their header, indexed by their numbered `rows`. `plain` numbers have decimal points."""
    rows = ((number, row) for number, row in rows if row and (str(row[0]).strip() or filled(row)))
    head = list(itertools.islice(rows, HEAD))
    if not head:
        return pd.DataFrame()
    (number, header), *rest = head[header_position([row for _, row in head]) :]
    if filled(header) < 2:
        raise InputError(f"{name}, {word} {number}: found one column. Check that this is a table with a header.")
    body = _checked(itertools.chain(rest, rows), header, f"{name}, {word}")
    parts: list[pd.DataFrame] = []
    while batch := list(itertools.islice(body, _BATCH)):
        if len(parts) * _BATCH >= MOST_ROWS:
            raise InputError(f"{name} has more than {MOST_ROWS:,} rows, which is the limit. Split it.")
        numbers, cells = zip(*batch, strict=True)
        large = bool(parts) or len(batch) == _BATCH
        columns = [_compact(c, plain) if large else np.array(c, dtype=object) for c in zip(*cells, strict=True)]
        parts.append(pd.DataFrame({k: pd.Series(c, dtype=c.dtype) for k, c in enumerate(columns)}).set_axis(numbers))
    return pd.concat(parts).set_axis(list(header), axis=1) if parts else pd.DataFrame(columns=list(header))


def _checked(rows: Iterator[Row], header: Sequence[Any], place: str) -> Iterator[Row]:
    width, previous = len(header), 0
    least = max(k for k, cell in enumerate(header) if str(cell).strip()) + 1
    for number, row in rows:
        if 0 < previous < number - 1 and filled(row) == 1 and " " in str(row[0]).strip():
            rest = list(itertools.islice(rows, HEAD))
            if all(filled(later) == 1 for _, later in rest):
                warn(f"{place} {number}: '{str(row[0])[:40]}' and what follows it are taken as a footnote.")
                return
            raise InputError(f"{place} {number}: text stands among the rows. Remove it, or keep one table to a file.")
        if len(row) != width:
            # A short row is not padded: a line that was cut off would turn a death into a survivor.
            if len(row) < least or filled(row[width:]):
                raise InputError(
                    f"{place} {number}: {counted(len(row), 'cell')} where the header has {width}. Look for a "
                    "separator too many or too few, or a decimal comma without quotes."
                )
            row = [*row[:width], *[""] * (width - len(row))]
        previous = number
        yield number, row


def _compact(cells: Sequence[Any], plain: bool) -> np.ndarray:
    """A column's cells as floats where nothing is lost by that, and otherwise with each text kept once."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
    if plain:
        try:
            values = np.where(distinct == "", "nan", distinct).astype(float)
        except (ValueError, TypeError):
            return distinct[codes]
        # Identifiers such as 007, 1E5 or 18 digits are not the numbers that they look like.
        whole = np.flatnonzero(values == np.round(values))
        if all(abs(values[k]) < 1e15 and str(distinct[k]).removesuffix(".0") == f"{values[k]:.0f}" for k in whole):
            return values[codes]
    return distinct[codes]
