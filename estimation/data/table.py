"""The one reader: a file or a DataFrame as columns that can say where a bad cell stands."""

import csv
import io
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.data.where import matching
from sdp.arrays import Flags, Floats
from sdp.errors import InputError, counted, listing, names_of, suggestion
from sdp.files import read_text
from sdp.spreadsheets import unguard

Source = str | os.PathLike[str] | pd.DataFrame

_YES_NO = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_MISSING = ("", "na", "n/a", "nan", "null", ".", "#n/a", "<na>")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were given. The frame's index holds each row's line in the file, or its label."""

    frame: pd.DataFrame
    name: str
    row_word: str = "line"
    missing: tuple[str, ...] = ()  #: the user's own marks for a missing measurement or answer

    def place(self, row: int) -> str:
        """The row at position `row`, as its owner would look for it: 'line 12'."""
        return f"{self.row_word} {self.frame.index[row]}"

    def refuse(self, bad: Flags, problem: Callable[[int], str]) -> None:
        """Raise for the first of the `bad` rows, if any; `problem` words it from the row's position."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            more = f" The same goes for {counted(others, 'more row')}." if others else ""
            raise InputError(f"{self.name}, {self.place(row)}: {problem(row)}{more}")

    @property
    def short_name(self) -> str:
        """The file's name without its folder, for results that will be passed on."""
        return "a DataFrame" if self.row_word == "row" else Path(self.name).name

    def find(self, names: Sequence[str]) -> str | None:
        """The first of `names` that is a column, in any letter case."""
        own = {column.lower(): column for column in self.frame.columns[::-1]}
        return next((name if name in self.frame else own[name] for name in names if name in own), None)

    def column(self, name: str) -> pd.Series:
        found = list(self.frame.columns).count(name)
        if not found:
            raise InputError(f"{self.name} has no column '{name}'. {suggestion(str(name), self.frame.columns)}")
        if found > 1:
            raise InputError(f"{self.name} has {found} columns named '{name}'. Rename or remove all but one.")
        return self.frame[name]

    def measured(self, name: str) -> "Table":
        """The one column `name`, with the user's marks for a missing value emptied."""
        column = self.column(name)
        if self.missing:
            numbers = pd.to_numeric(pd.Series(self.missing), errors="coerce").dropna()
            labels = pd.Series(self.labels(name))
            marked = labels.str.lower().isin([mark.lower() for mark in self.missing]) | pd.to_numeric(
                labels, errors="coerce"
            ).isin(numbers)
            column = column.astype(object).mask(marked.to_numpy())
        return replace(self, frame=column.to_frame(name))

    def labels(self, name: str, *, required: bool = False) -> np.ndarray:
        """A column as trimmed text, empty where a value is missing. The number 1.0 reads as '1'."""
        codes, distinct = pd.factorize(self.column(name))
        labels = np.array([*map(_label, distinct), ""], dtype=object)[codes]
        if required:
            self.refuse(labels == "", lambda _: f"column '{name}' is empty. Every row needs a value there.")
        return labels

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

    def amounts(self, name: str, most: float = np.inf) -> Floats:
        """A column of numbers from 0 to `most`, with none missing."""
        values = self.numbers(name, required=True)
        limits = f"from 0 to {most:g}" if most < np.inf else "of 0 or more"
        self.refuse(
            (values < 0) | (values > most),
            lambda row: f"column '{name}' holds {values[row]:g}. Give a number {limits}.",
        )
        return values

    def shares(self, name: str, *, crisp: bool = False) -> Floats:
        """A column of yes and no as 1 and 0 or, unless `crisp`, of shares between them. NaN where missing."""
        labels = pd.Series(self.labels(name)).str.lower()
        values = pd.to_numeric(labels.replace(_YES_NO), errors="coerce").to_numpy(dtype=float)
        good = np.isin(values, (0, 1)) if crisp else (values >= 0) & (values <= 1)
        wanted = "yes or no, or 1 or 0" + ", or a share between them" * (not crisp)
        self.refuse(
            ~good & (labels != "").to_numpy(), lambda row: f"column '{name}' holds '{labels[row]}'. Give {wanted}."
        )
        return values

    def group_starts(self, name: str, most: float) -> Floats:
        """A column of ages, where a group such as '60-64' or '85+' stands for its first."""
        labels = pd.Series(self.labels(name), index=self.frame.index)
        starts = labels.str.replace(r"^(\d+)\s*(\+|[-–]\s*\d*|to \d+|and over)$", r"\1", regex=True)
        return replace(self, frame=starts.to_frame(name)).amounts(name, most)

    def require_unique(self, keys: Mapping[str, np.ndarray]) -> None:
        """Refuse two rows with the same `keys`, and name the columns that would tell them apart."""
        group = pd.DataFrame(dict(keys)).groupby(list(keys), sort=False).ngroup().to_numpy()

        def problem(row: int) -> str:
            first = int(np.argmax(group == group[row]))
            cells = self.frame.iloc[[first, row]].astype(str)
            apart = [name for name, column in cells.items() if column.nunique() > 1]
            same = " and ".join(f"{key} {_label(values[row])}" for key, values in keys.items())
            remedy = (
                f"They differ in {listing(apart, 4)}: pick one population with `where`." if apart else "Remove one."
            )
            return f"{same} stand on {self.place(first)} too. {remedy}"

        self.refuse(pd.Index(group).duplicated(), problem)

    def pivot(self, values: Floats, keys: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """`values` with the first of two `keys` down, in order, and the second across. Each pair must have one row."""
        self.require_unique(keys)
        (down, rows), (across, columns) = keys.items()
        grid = pd.Series(values, index=[rows, columns]).unstack().reindex(columns=pd.unique(columns))
        if grid.isna().to_numpy().any():
            row, column = np.argwhere(grid.isna().to_numpy())[0]
            pair = f"{down} {_label(grid.index[row])} and {across} {_label(grid.columns[column])}"
            raise InputError(f"{self.name} has no row for {pair}. Add it, with 0 if that is meant.")
        return grid


def _label(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = "" if value is None else unguard(str(value).strip())
    return "" if text.lower() in _MISSING else text


def read_table(source: Source, where: str | None = None, missing: Sequence[str] = ()) -> Table:
    """A DataFrame, or a comma-separated file whose first line names the columns."""
    if isinstance(source, pd.DataFrame):
        table = Table(source.rename(columns=str), "The DataFrame", "row")
    else:
        table = _read_csv(Path(source))
    if not len(table.frame):
        raise InputError(f"{table.name} has no rows of data. Check that it is the right one.")
    table = replace(table, missing=tuple(_label(mark) for mark in names_of(missing)))
    return replace(table, frame=table.frame[matching(table, where)]) if where else table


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
