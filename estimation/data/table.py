"""The one reader: a file or a DataFrame as columns that can say where a bad cell stands."""

import csv
import io
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sdp.arrays import Flags, Floats
from sdp.errors import InputError, counted, suggestion
from sdp.files import read_text
from sdp.spreadsheets import unguard

Source = str | os.PathLike[str] | pd.DataFrame

_MISSING = ("", "na", "n/a", "nan", "null", ".", "#n/a", "<na>")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were given. The frame's index holds each row's line in the file, or its label."""

    frame: pd.DataFrame
    name: str
    row_word: str = "line"

    def place(self, row: int) -> str:
        """The row at position `row`, as its owner would look for it: 'line 12'."""
        return f"{self.row_word} {self.frame.index[row]}"

    def refuse(self, bad: Flags, problem: Callable[[int], str]) -> None:
        """Raise for the first of the `bad` rows, if any; `problem` words it from the row's position."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            more = f" The same goes for {counted(others, 'more row')}." if others else ""
            raise InputError(f"{self.name}, {self.place(row)}: {problem(row)}{more}")

    def column(self, name: str) -> pd.Series:
        found = list(self.frame.columns).count(name)
        if not found:
            raise InputError(f"{self.name} has no column '{name}'. {suggestion(str(name), self.frame.columns)}")
        if found > 1:
            raise InputError(f"{self.name} has {found} columns named '{name}'. Rename or remove all but one.")
        return self.frame[name]

    def labels(self, name: str) -> np.ndarray:
        """A column as trimmed text, empty where a value is missing. The number 1.0 reads as '1'."""
        codes, distinct = pd.factorize(self.column(name))
        texts = [_label(value) for value in distinct]
        return np.array([*texts, ""], dtype=object)[codes]

    def numbers(self, name: str, *, required: bool = False) -> Floats:
        """A column as floats, NaN where a value is missing. Text and infinities are refused."""
        column = self.column(name)
        if column.dtype.kind in "mMc":
            raise InputError(f"{self.name}: column '{name}' holds {column.dtype} values. Give plain numbers.")
        values = pd.to_numeric(column.astype(object) if column.dtype == "category" else column, errors="coerce")
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        bad = ~(np.abs(numbers) < 1e100)
        if not required:
            bad[bad] = Table(self.frame.loc[bad, [name]], self.name).labels(name) != ""

        def problem(row: int) -> str:
            if not _label(column.iloc[row]):
                return f"column '{name}' is empty. Every row needs a number there."
            remedy = "Correct it." if required else "Correct it, or leave the cell empty if the value is missing."
            return f"column '{name}' holds '{str(column.iloc[row])[:40]}', which is not a usable number. {remedy}"

        self.refuse(bad, problem)
        return numbers


def _label(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = "" if value is None else unguard(str(value).strip())
    return "" if text.lower() in _MISSING else text


def read_table(source: Source) -> Table:
    """A DataFrame, or a comma-separated file whose first line names the columns."""
    if isinstance(source, pd.DataFrame):
        table = Table(source.rename(columns=str), "The DataFrame", "row")
    else:
        table = _read_csv(Path(source))
    if not len(table.frame):
        raise InputError(f"{table.name} has no rows of data. Check that it is the right one.")
    return table


def _read_csv(path: Path) -> Table:
    reader = csv.reader(io.StringIO(read_text(path), newline=""), strict=True)
    rows, lines = [], []
    try:
        for row in reader:
            if any(map(str.strip, row)):
                rows.append(row)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes, and that it is CSV.") from None
    header = [unguard(name.strip()) for name in rows[0]] if rows else []
    if len(header) == 1:
        raise InputError(
            f"{path}, line {lines[0]}: found one column. The first line must name the columns, with commas."
        )
    for row, line in zip(rows, lines, strict=True):
        # A short row is not padded: a line that was cut off would turn a death into a survivor.
        if len(row) != len(header):
            raise InputError(
                f"{path}, line {line}: {counted(len(row), 'cell')} where the header has {len(header)}. "
                "Look for a comma too many or too few."
            )
    return Table(pd.DataFrame(rows[1:], index=lines[1:], columns=header, dtype=object), str(path))
