"""A table as columns that can say where a bad cell stands."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from estimation.data.numerals import Notation, parse
from estimation.data.where import matching
from sdp.arrays import Flags, Floats
from sdp.errors import InputError, counted, listing, suggestion, warn
from sdp.spreadsheets import unguard

_YES_NO = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_MISSING = frozenset(("", "na", "n/a", "n.a.", "nan", "nat", "null", ".", "#n/a", "#null!", "<na>", "\\n"))
#: These are missing too where a number is wanted. Among labels they could mean something.
_NO_NUMBER = re.compile(r"[-–—?]+|none|missing|unknown|\.[a-z]", re.IGNORECASE)
_WHOLE = re.compile(r"^(-?\d+)[.,]0{1,2}$")
#: The column that holds, after a join, each row's place in the second file.
JOINED = "\0joined"


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were given. The frame's index holds each row's line in the file, or its label."""

    frame: pd.DataFrame
    name: str
    short_name: str  #: without the folder, for results that will be passed on
    row_word: str
    notation: Notation = Notation()  # noqa: RUF009 (a tuple)
    date_order: str | None = None
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)  #: from Stata and SPSS
    missing: tuple[str, ...] = ()  #: the user's own marks for a missing measurement or answer
    other: "Table | None" = None  #: the file of people that was joined on
    dropped: pd.DataFrame | None = None  #: the rows that the last filter took out

    def place(self, row: int) -> str:
        """The row at position `row`, as its owner would look for it: 'line 12'."""
        own = f"{self.row_word} {self.frame.index[row]}"
        if self.other is None or JOINED not in self.frame:
            return own
        return f"{own} (with {self.other.place(self.frame[JOINED].iloc[row])} of {self.other.name})"

    def where(self, conditions: str | None, measured: Sequence[str] = ()) -> "Table":
        if not conditions:
            return self
        kept = matching(self, conditions, measured)
        return replace(self, frame=self.frame[kept], dropped=self.frame[~kept])

    def rows(self, chosen: Flags) -> "Table":
        return replace(self, frame=self.frame[chosen])

    def refuse(self, bad: Flags, problem: Callable[[int], str]) -> None:
        """Raise for the first of the `bad` rows, if any; `problem` words it from the row's position."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            more = f" The same goes for {counted(others, 'more row')}." if others else ""
            raise InputError(f"{self.name}, {self.place(row)}: {problem(row)}{more}")

    def find(self, names: Sequence[str]) -> str | None:
        """The first of `names` that is a column, in any letter case."""
        own = {column.lower(): column for column in self.frame.columns[::-1]}
        return next(
            (name if name in self.frame else own[name.lower()] for name in map(tidy, names) if name.lower() in own),
            None,
        )

    def warn_of_misspelt(self, optional: Sequence[str]) -> None:
        """Warn of a column that is not read, and looks meant for one of the `optional` ones that is absent."""
        unused = [column for column in self.frame.columns if column.lower() not in optional]
        for name in [name for name in optional if not self.find([name])]:
            for column in unused:
                if column.lower().startswith(name) or difflib.get_close_matches(column.lower(), [name], cutoff=0.8):
                    warn(f"{self.name}: column '{column}' is not used. If it is meant, name it '{name}'.")

    def column(self, name: str) -> pd.Series:
        names = [column for column in self.frame.columns if column != JOINED]
        found = [c for c in names if c == name] or [c for c in names if c.lower() == tidy(name).lower()]
        if not found:
            raise InputError(f"{self.name} has no column '{name}'. {suggestion(str(name), filter(None, names))}")
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named '{name}'. Rename or remove all but one.")
        return self.frame[found[0]]

    def measured(self, name: str) -> "Table":
        """The one column `name`, with the user's marks for a missing value emptied."""
        column = self.column(name)
        if self.missing:
            codes, labels = pd.factorize(self.labels(name))
            marks = parse(list(self.missing), Notation())[0]
            marked = np.isin(parse(list(labels), self._notation(name))[0], marks)
            marked |= np.isin([label.lower() for label in labels], [mark.lower() for mark in self.missing])
            column = column.astype(object).mask(marked[codes])
        return replace(self, frame=self.frame.filter([JOINED]).assign(**{str(column.name): column.array}))

    def labels(self, name: str, *, required: bool = False) -> np.ndarray:
        """A column as trimmed text, empty where a value is missing. The number 1.0 reads as '1'."""
        codes, distinct = pd.factorize(self.column(name))
        # A column with gaps is often saved with decimals, beside one without them.
        texts = [_WHOLE.sub(r"\1", _label(value)) for value in distinct.tolist()]
        labels = np.array([*texts, ""], dtype=object)[codes]
        if required:
            self.refuse(labels == "", lambda _: f"column '{name}' is empty. Every row needs a value there.")
        return labels

    def categories(self, name: str, *, required: bool = False) -> np.ndarray:
        """`labels`, with a file's own label for each code, and letter case as in the commonest spelling."""
        codes, distinct = pd.factorize(self.labels(name, required=required))
        known = {_label(code): tidy(text) for code, text in self.value_labels.get(self.find([name]) or "", {}).items()}
        named = [known.get(label) or label for label in distinct]
        order = sorted(zip(np.bincount(codes).tolist(), named, strict=True))
        usual = {label.lower(): label for _, label in order}
        return np.array([usual[label.lower()] for label in named], dtype=object)[codes]

    def numbers(self, name: str, *, required: bool = False) -> Floats:
        """A column as floats, NaN where a value is missing. Text and infinities are refused."""
        column = self.column(name)
        if column.dtype.kind in "mMc":
            raise InputError(f"{self.name}: column '{name}' holds {column.dtype} values. Give plain numbers.")
        if pd.api.types.is_numeric_dtype(column):
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            empty = np.isnan(numbers)
        else:
            numbers, empty = self._parsed(name)

        def problem(row: int) -> str:
            if empty[row]:
                return f"column '{name}' is empty. Every row needs a number there."
            remedy = "Correct it." if required else "Correct it, or list it in `missing` if it means that."
            if str(column.iloc[row]).strip().endswith("%"):
                remedy = "Save it as a plain number, such as 0.03 for 3 %."
            return f"column '{name}' holds '{str(column.iloc[row])[:40]}', which is not a usable number. {remedy}"

        self.refuse(~(np.abs(numbers) < 1e100) & (required | ~empty), problem)
        return numbers

    def _notation(self, name: str) -> Notation:
        return self.other.notation if self.other and self.other.find([name]) else self.notation

    def _parsed(self, name: str) -> tuple[Floats, Flags]:
        """The numbers in a column that holds text, and which cells are empty."""
        codes, distinct = pd.factorize(self.column(name))
        cells = np.array([*distinct, np.nan], dtype=object)
        is_text = np.array([isinstance(cell, str) for cell in cells])
        texts, values = [_label(cell) for cell in cells[is_text]], np.empty(len(cells))
        values[~is_text] = pd.to_numeric(cells[~is_text], errors="coerce")
        empty, twofold = np.asarray(pd.isna(cells)), np.zeros(len(cells), dtype=bool)
        values[is_text], twofold[is_text] = parse(texts, self._notation(name))
        empty[is_text] = [not text or bool(_NO_NUMBER.fullmatch(text)) for text in texts]
        self.refuse(
            twofold[codes],
            lambda row: (
                f"column '{name}' holds '{cells[codes[row]]}', whose mark may be for decimals or for thousands. Set "
                "`decimal` to '.' or ','."
            ),
        )
        return values[codes], empty[codes]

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
        codes, distinct = pd.factorize(self.labels(name))
        values = parse([_YES_NO.get(label.lower(), label) for label in distinct], self._notation(name))[0][codes]
        labels = distinct[codes]
        good = np.isin(values, (0, 1)) if crisp else (values >= 0) & (values <= 1)
        wanted = "yes or no, or 1 or 0" + ", or a share between them" * (not crisp)
        self.refuse(~good & (labels != ""), lambda row: f"column '{name}' holds '{labels[row]}'. Give {wanted}.")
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
            same = " and ".join(f"{key} {_label(values[row])}" for key, values in keys.items() if self.find([key]))
            remedy = (
                f"They differ in {listing(apart, 4)}: pick one population with `where`." if apart else "Remove one."
            )
            return f"it repeats {self.place(first)}{f' in {same}' * bool(same)}. {remedy}"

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


def tidy(value: object) -> str:
    """A name or a label as text, without the spaces and invisible marks that files put around it."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = str(value).strip()
    return unguard(text if text.isascii() else unicodedata.normalize("NFC", text.strip("\ufeff\u200b ")))


def _label(value: object) -> str:
    text = "" if value is None else tidy(value)
    return "" if text.lower() in _MISSING else text
