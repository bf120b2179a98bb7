"""From the rows of a text file or a spreadsheet to named columns, past titles, empty rows and footnotes."""

import itertools
import operator
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from estimation.data.formats.parts import Row
from sdp.errors import InputError, counted, warn

MOST_ROWS = 100_000_000
#: The header is looked for among this many rows.
HEAD = 60
#: Rows are gathered in batches. A file with more than one keeps its numbers as numbers, to save memory.
_BATCH = 50_000
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_RULE = re.compile(r"[-_=*]{3,}")


def filled(row: Sequence[object]) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def _has_numbers(row: Sequence[object]) -> bool:
    return any(_NUMBER.fullmatch(str(cell).strip()) for cell in row)


def header_position(rows: Sequence[Row]) -> int:
    """The first row that is about as full as a usual one. Those above it are titles."""
    counts = [0 if str(row[0]).startswith("# ") else filled(row) for _, row in rows]
    width = statistics.mode([len(row) for (_, row), count in zip(rows, counts, strict=True) if count > 1] or [0])
    most = min(max(counts), width)
    full = [k for k, count in enumerate(counts) if count > 0.6 * most or not most]
    # A sentence can split into as many cells as a header has. It shows by another width, or a blank line under it.
    for k, (title, header, first) in enumerate(zip(full, full[1:], full[2:], strict=False)):
        apart = len(rows[title][1]) != width or rows[header][0] - rows[title][0] > rows[first][0] - rows[header][0]
        if not apart or (_has_numbers(rows[header][1]) and len(rows[header][1]) == width):
            break
        if len(rows[header][1]) == width and _has_numbers(rows[first][1]):
            return full[k + 1]
    return full[0]


def leading_rows(rows: Iterable[Row]) -> list[Row]:
    """The first rows that are not empty."""
    return list(itertools.islice(_not_empty(rows), HEAD))


def _not_empty(rows: Iterable[Row]) -> Iterator[Row]:
    return ((number, row) for number, row in rows if row and (str(row[0]).strip() or filled(row)))


def _as_text(rows: Iterable[Row]) -> list[str]:
    return [" ".join(text for cell in row if (text := str(cell).strip())) for _, row in rows]


def frame_of(rows: Iterable[Row], name: str, word: str, *, plain: bool) -> tuple[pd.DataFrame, str]:
    """The cells under their header, indexed by their numbered `rows`, and the text around the table.

    `plain` numbers have decimal points.
    """
    rows = _not_empty(rows)
    if not (head := leading_rows(rows)):
        return pd.DataFrame(), ""
    start = header_position(head)
    (number, header), *rest = head[start:]
    if filled(header) < 2:
        raise InputError(f"{name}, {word} {number}: found one column. Check that this is a table with a header.")
    notes = _as_text(head[:start])
    body = _checked(itertools.chain(rest, rows), header, f"{name}, {word}", notes)
    parts: list[pd.DataFrame] = []
    while batch := list(itertools.islice(body, _BATCH)):
        if len(parts) * _BATCH >= MOST_ROWS:
            raise InputError(f"{name} has more than {MOST_ROWS:,} rows, which is the limit. Split it.")
        parts.append(_frame_of_batch(batch, large=bool(parts) or len(batch) == _BATCH, plain=plain))
    frame = pd.concat(parts).set_axis(list(header), axis=1) if parts else pd.DataFrame(columns=list(header))
    return frame, "\n".join(notes)


def _frame_of_batch(batch: Sequence[Row], *, large: bool, plain: bool) -> pd.DataFrame:
    every_cell = itertools.chain.from_iterable(map(operator.itemgetter(1), batch))
    columns = np.fromiter(every_cell, dtype=object).reshape(len(batch), -1).T
    kept = [_compact(column, plain) if large else column for column in columns]
    numbers = np.fromiter(map(operator.itemgetter(0), batch), dtype=np.int64)
    return pd.DataFrame({k: pd.Series(column, dtype=column.dtype) for k, column in enumerate(kept)}).set_axis(numbers)


def _checked(rows: Iterator[Row], header: Sequence[object], place: str, footnotes: list[str]) -> Iterator[Row]:
    """The rows of the table, each as wide as the header. The text under them goes into `footnotes`."""
    width, previous = len(header), 0
    least = max(k for k, cell in enumerate(header) if str(cell).strip()) + 1
    for number, row in rows:
        if previous and (len(row) == 1 or row[1] == "") and _starts_footnote(row, after_gap=previous < number - 1):
            rest = list(rows)
            if any(filled(later) > 1 and _has_numbers(later[1:]) and len(later) >= least for _, later in rest):
                raise InputError(
                    f"{place} {number}: text stands among the rows. Remove it, or keep one table to a file."
                )
            if not _RULE.fullmatch(str(row[0]).strip()):
                warn(f"{place} {number}: '{str(row[0])[:40]}' and what follows it are taken as a footnote.")
            footnotes += _as_text([(number, row), *rest])
            return
        if row[0] == header[0] and row == header:
            continue  # Files that were pasted together repeat their header.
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


def _starts_footnote(row: Sequence[object], *, after_gap: bool) -> bool:
    """Whether a row is a rule or a sentence. A line that was cut short is neither."""
    text = str(row[0]).strip()
    sentence = " " in text and (after_gap or ":" in text or len(text.split()) > 3)
    return filled(row) == 1 and bool(sentence or _RULE.fullmatch(text))


def _compact(cells: np.ndarray, plain: bool) -> np.ndarray:
    """A column's cells as floats where nothing is lost by that, and otherwise with each text kept once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if plain:
        try:
            values = np.where(distinct == "", "nan", distinct).astype(float)
        except (ValueError, TypeError):
            return distinct[codes]
        # Identifiers such as 007, 1E5 or 18 digits are not the numbers that they look like.
        whole = values == np.round(values)
        written = [str(cell).removesuffix(".0") for cell in distinct[whole]]
        if (np.abs(values[whole]) < 1e15).all() and written == [f"{value:.0f}" for value in values[whole].tolist()]:
            return values[codes]
    return distinct[codes]
