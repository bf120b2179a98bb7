"""A table as columns that can say where a bad cell stands."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from estimation.data.values.cells import NO_NUMBER, Withheld, label_of, text_of, tidy
from estimation.data.values.missing_codes import measurement_codes
from estimation.data.values.numerals import Notation, among, parse
from estimation.data.values.screening import mixed_units
from sdp._io.accounts import Account, open_account
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, listing, suggestion, warn

_YES_NO = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_ACCOUNTING = re.compile(r"\(.*\d\)|-?[$€£¥].*\d|.*\d ?[$€£¥]")
#: The column that holds, after a join, each row's place in the second file.
JOINED = "\0joined"
#: Rows that differ in one of these columns hold different quantities, whose sizes need not be alike.
_KINDS = ("cause", "class", "country", "disease", "factor", "product", "stage")
_UNNAMED = re.compile(r"|Unnamed: \d+")


class MissingColumnError(InputError):
    """A table lacks a column that was asked for."""


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they were given. The frame's index holds each row's line in the file, or its label."""

    frame: pd.DataFrame
    name: str
    short_name: str  #: without the folder, for results that will be passed on
    row_word: str
    notation: Notation = Notation()  # noqa: RUF009 (a tuple)
    date_order: str | None = None
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  #: by column, each code's label
    descriptions: Mapping[str, str] = field(default_factory=dict)  #: by column, the file's own label of it
    missing: tuple[str, ...] = ()  #: the user's own marks for a missing measurement or answer
    other: "Table | None" = None  #: the file of people that was joined on
    dropped: pd.DataFrame | None = None  #: the rows that the last filter took out
    notes: str = ""  #: the text above the header and under the table
    account: Account = field(default_factory=Account)  #: shared by every table that is made from this one
    screened: bool = True  #: whether `numbers` warns of codes for a missing value, and of mixed units

    def accounted(self) -> "Table":
        """The table, with an account that names each column which is never read. Row numbers need no reading."""
        names = [name for name, cells in self.frame.items() if not _UNNAMED.fullmatch(str(name)) or _holds_data(cells)]
        return replace(self, account=open_account(self.name, "column", map(str, names)))

    def with_spare_columns(self, *, screened: bool = False) -> "Table":
        """For a file of which the user names the columns to read. By default its reader screens their values itself."""
        self.account.use(*self.frame.columns)
        return replace(self, screened=screened)

    def unaccounted(self) -> "Table":
        """The table to look at, where a column that is read does not count as used."""
        return replace(self, account=Account(), screened=False)

    def place(self, row: int) -> str:
        """The row at position `row`, as its owner would look for it: 'line 12'."""
        own = f"{self.row_word} {self.frame.index[row]}"
        if self.other is None or JOINED not in self.frame:
            return own
        return f"{own} (with {self.other.place(self.frame[JOINED].iloc[row])} of {self.other.name})"

    def rows(self, chosen: Flags) -> "Table":
        return replace(self, frame=self.frame[chosen])

    def refuse(self, bad: Flags, problem: Callable[[int], str]) -> None:
        """Raise for the first of the `bad` rows, if any; `problem` words it from the row's position."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            more = f" The same goes for {counted(others, 'more row')}." if others else ""
            raise InputError(f"{self.name}, {self.place(row)}: {problem(row)}{more}")

    def find(self, names: Sequence[str]) -> str | None:
        """The first of `names` that is a column. If none is, the first is offered for any column that is left over."""
        if (found := self.heading(names)) is None and names:
            self.account.miss(names[0])
        return found

    def heading(self, names: Sequence[str]) -> str | None:
        """The first of `names` that is a column, in any letter case, and with spaces or underscores."""
        own = {_folded(column): column for column in self.frame.columns[::-1]}
        found = (name if name in self.frame else own.get(_folded(name)) for name in map(tidy, names))
        return next((name for name in found if name is not None), None)

    def require_column(self, name: str, remedy: str) -> None:
        """Refuse a table without this column, with a `remedy` that names the options for it."""
        if not self.find([name]):
            names = filter(None, self.frame.columns.drop(JOINED, errors="ignore"))
            raise MissingColumnError(f"{self.name} has no column '{name}'. {remedy} {suggestion(name, names)}")

    def column(self, name: str) -> pd.Series:
        names = [column for column in self.frame.columns if column != JOINED]
        found = [c for c in names if c == name] or [c for c in names if _folded(c) == _folded(tidy(name))]
        if not found:
            raise MissingColumnError(
                f"{self.name} has no column '{name}'. {suggestion(str(name), filter(None, names))}"
            )
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns named '{name}'. Rename or remove all but one.")
        self.account.use(found[0])
        return self.frame[found[0]]

    def measured(self, name: str) -> "Table":
        """The one column `name`, emptied of the user's marks for a missing value and of a spreadsheet's errors."""
        column = self.column(name)
        own = replace(self, frame=self.frame.filter([JOINED]).assign(**{str(column.name): column.array}))
        if (errors := self.errors(name)).any():
            own = own.with_column(name, column.mask(errors))
        if not self.missing:
            return own
        codes, labels = pd.factorize(own.decoded(name).labels(name))
        marked = among(self.parse(name, labels), parse(list(self.missing), Notation())[0])
        marked |= np.isin([label.lower() for label in labels], [mark.lower() for mark in self.missing])
        marked = marked[codes]
        if self.labels_of_codes(name):
            marked |= pd.Series(own.categories(name)).str.lower().isin([m.lower() for m in self.missing]).to_numpy()
        return own.with_column(name, own.column(name).astype(object).mask(marked))

    def with_column(self, name: str, cells: pd.Series | np.ndarray) -> "Table":
        """The table with these `cells`, in the order of its rows, in a new column or in place of an old one."""
        values = cells.array if isinstance(cells, pd.Series) else cells
        return replace(self, frame=self.frame.assign(**{self.heading([name]) or name: values}))

    def errors(self, name: str) -> Flags:
        """The rows in which a spreadsheet's formula failed."""
        if (column := self.column(name)).dtype != object:
            return np.zeros(len(column), dtype=bool)
        codes, distinct = pd.factorize(column)
        return np.array([*(isinstance(cell, Withheld) and cell.reason == "error" for cell in distinct), False])[codes]

    def _cells(self, name: str) -> tuple[Integers, np.ndarray]:
        """Each row's position among the column's different cells, and those cells. The last stands for a blank."""
        codes, distinct = pd.factorize(self.column(name))
        cells = np.array([*distinct.tolist(), None], dtype=object)

        def problem(row: int) -> str:
            if cells[codes[row]].reason == "error":
                return f"column '{name}' holds the error {cells[codes[row]]}. Mend the formula, or type the value."
            return (
                f"column '{name}' holds a formula whose result was not saved. Open the workbook in a spreadsheet "
                "program, recalculate it and save it again."
            )

        if distinct.dtype == object:
            self.refuse(np.array([isinstance(c, Withheld) and c.reason != "missing" for c in cells])[codes], problem)
        return codes, cells

    def labels(self, name: str, *, required: bool = False) -> np.ndarray:
        """A column as trimmed text, empty where a value is missing. The number 1.0 reads as '1'."""
        codes, cells = self._cells(name)
        labels = np.array([label_of(cell) for cell in cells], dtype=object)[codes]
        if required:
            self.refuse(labels == "", lambda _: f"column '{name}' is empty. Every row needs a value there.")
        return labels

    def as_written(self, name: str) -> np.ndarray:
        """`labels`, but a missing value keeps its own mark, such as NA or .u. Only a blank is empty."""
        codes, cells = self._cells(name)
        return np.array([label_of(cell) or ("" if cell is None else tidy(cell)) for cell in cells], dtype=object)[codes]

    def labels_of_codes(self, name: str) -> Mapping[str, str]:
        """The file's own label for each code in a column, if it has any."""
        return self.value_labels.get(self.heading([name]) or "", {})

    def categories(self, name: str, *, required: bool = False) -> np.ndarray:
        """`labels`, with a file's own label for each code, and letter case as in the commonest spelling."""
        codes, distinct = pd.factorize(self.labels(name, required=required))
        named = [self.labels_of_codes(name).get(label) or label for label in distinct]
        order = sorted(zip(np.bincount(codes).tolist(), named, strict=True))
        usual = {label.lower(): label for _, label in order}
        return np.array([usual[label.lower()] for label in named], dtype=object)[codes]

    def decoded(self, name: str) -> "Table":
        """The table, with a column's labels in place of its codes if those labels are numbers.

        Stata's `encode` and SPSS's automatic recode store 120, 135 and 150 as 1, 2 and 3.
        """
        known = self.labels_of_codes(name)
        numbers = self.parse(name, list(known.values()))
        if np.isfinite(numbers).sum() <= len(known) / 2:
            return self
        codes = self.labels(name)
        if (numbers == self.parse(name, list(known)))[np.isfinite(numbers)].all():
            return self
        self.refuse(
            ~np.isin(codes, ["", *known]),
            lambda row: (
                f"column '{name}' has numbers for the labels of its codes, and no label for {codes[row]}. Save the "
                "measurements themselves in it."
            ),
        )
        others = {column: own for column, own in self.value_labels.items() if own is not known}
        return replace(self.with_column(name, self.categories(name)), value_labels=others)

    def parse(self, name: str, texts: Sequence[str] | np.ndarray) -> Floats:
        """`texts` as numbers in the notation of a column; NaN where they are none."""
        return parse(list(texts), self._notation(name))[0]

    def numbers(self, name: str, *, required: bool = False) -> Floats:
        """A column as floats, NaN where a value is missing. Text and infinities are refused."""
        if (decoded := self.decoded(name)) is not self:
            return decoded.numbers(name, required=required)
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
            elif _ACCOUNTING.fullmatch(str(column.iloc[row]).strip()):
                remedy = "Save it as a plain number, with no currency sign, and a minus sign in place of brackets."
            return f"column '{name}' holds '{str(column.iloc[row])[:40]}', which is not a usable number. {remedy}"

        self.refuse(~(np.abs(numbers) < 1e100) & (required | ~empty), problem)
        if self.screened:
            self._screen(str(column.name), numbers)
        return numbers

    def _screen(self, name: str, numbers: Floats) -> None:
        kinds = [self.frame.iloc[:, k] for k, column in enumerate(self.frame.columns) if column.lower() in _KINDS]
        groups = pd.Series(numbers).groupby([np.zeros(len(numbers)), *(pd.factorize(kind)[0] for kind in kinds)])
        mixed = (note for _, values in groups for note in mixed_units(name, values.to_numpy()))
        for note in [*measurement_codes(name, numbers, usual_only=True), *itertools.islice(mixed, 1)]:
            warn(f"{self.name}: {note}")

    def _notation(self, name: str) -> Notation:
        return self.other.notation if self.other and self.other.find([name]) else self.notation

    def _parsed(self, name: str) -> tuple[Floats, Flags]:
        """The numbers in a column that holds text, and which cells are empty."""
        codes, cells = self._cells(name)
        cells[[cell is None or isinstance(cell, Withheld) for cell in cells]] = np.nan
        is_text = np.array([isinstance(cell, str) for cell in cells])
        texts, values = [text_of(cell) for cell in cells[is_text]], np.empty(len(cells))
        values[~is_text] = pd.to_numeric(cells[~is_text], errors="coerce")
        empty, twofold = np.asarray(pd.isna(cells)), np.zeros(len(cells), dtype=bool)
        values[is_text], twofold[is_text] = parse(texts, self._notation(name))
        empty[is_text] = [not text or bool(NO_NUMBER.fullmatch(text)) for text in texts]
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
        values = self.parse(name, [_YES_NO.get(label.lower(), label) for label in distinct])[codes]
        labels = distinct[codes]
        good = np.isin(values, (0, 1)) if crisp else (values >= 0) & (values <= 1)
        wanted = "yes or no, or 1 or 0" + ", or a share between them" * (not crisp)
        self.refuse(~good & (labels != ""), lambda row: f"column '{name}' holds '{labels[row]}'. Give {wanted}.")
        return values

    def require_unique(self, keys: Mapping[str, np.ndarray], remedy: str = "Pick one population with `where`.") -> None:
        """Refuse two rows with the same `keys`, and name the columns that would tell them apart."""
        group = pd.DataFrame(dict(keys)).groupby(list(keys), sort=False).ngroup().to_numpy()

        def problem(row: int) -> str:
            first = int(np.argmax(group == group[row]))
            cells = self.frame.iloc[[first, row]].astype(str)
            apart = [name for name, column in cells.items() if column.nunique() > 1]
            same = " and ".join(f"{key} {text_of(values[row])}" for key, values in keys.items() if self.heading([key]))
            advice = f"They differ in {listing(apart, 4)}. {remedy}" if apart else "Remove one."
            return f"it repeats {self.place(first)}{f' in {same}' * bool(same)}. {advice}"

        self.refuse(pd.Index(group).duplicated(), problem)

    def pivot(self, values: Floats, keys: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """`values` with the first of two `keys` down, in order, and the second across. Each pair must have one row."""
        self.require_unique(keys)
        (down, rows), (across, columns) = keys.items()
        grid = pd.Series(values, index=[rows, columns]).unstack().reindex(columns=pd.unique(columns))
        if grid.isna().to_numpy().any():
            row, column = np.argwhere(grid.isna().to_numpy())[0]
            pair = f"{down} {text_of(grid.index[row])} and {across} {text_of(grid.columns[column])}"
            raise InputError(f"{self.name} has no row for {pair}. Add it, with 0 if that is meant.")
        return grid


def with_counts(labels: np.ndarray, most: int = 12) -> str:
    """The different `labels` with their counts, the commonest first: "'cvd' (16), blank (2)"."""
    counts = pd.Series(labels, dtype=object).value_counts()
    shown = [f"{listing([label]) if label else 'blank'} ({count:,})" for label, count in counts.head(most).items()]
    return ", ".join(shown) + f" and {len(counts) - most:,} more" * (len(counts) > most)


def _holds_data(cells: pd.Series) -> bool:
    """Whether a column holds anything but blanks or row numbers."""
    numbers = pd.to_numeric(cells, errors="coerce")
    counts_rows = numbers.notna().all() and (numbers % 1 == 0).all() and numbers.is_unique
    return not counts_rows and any(map(text_of, cells.dropna().unique()))


def _folded(name: str) -> str:
    return name.lower().replace(" ", "_")
