"""What every format gives: the parts of a file, such as its sheets, each of which can become a table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from estimation.data.values.numerals import Notation

#: A line's number, and its cells.
Row = tuple[int, Sequence[object]]


class Columns(NamedTuple):
    """A table whose file names its columns, as a statistics package's does."""

    frame: pd.DataFrame
    value_labels: Mapping[str, Mapping[str, str]] = {}  #: by column, each code's label
    descriptions: Mapping[str, str] = {}  #: by column, its own label


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, among which the header is still to be found."""

    name: str
    rows: Callable[[], Iterator[Row]]
    row_word: Literal["line", "row"] = "row"
    notation: Notation | None = None  #: that of a text file; a workbook's numbers need none


@dataclass(frozen=True)
class Dataset:
    """One of the tables in a file of a statistics package. It is read only if it is chosen."""

    name: str
    columns: Callable[[], Columns]


Part = Sheet | Dataset
