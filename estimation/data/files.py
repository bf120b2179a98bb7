"""The one reader: from a file of any kind, or a DataFrame, to a `Table`."""

import gzip
import os
import zlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from estimation.data.binary_files import READERS, read_binary_table
from estimation.data.numerals import Notation
from estimation.data.table import Table, tidy
from estimation.data.text_files import read_text_table
from sdp.errors import InputError, file_error, position

_MOST_BYTES = 20 * 10**9


@dataclass(frozen=True)
class DataFile:
    """A file, with what cannot always be told from its content. Every reader takes one in place of a path."""

    path: str | os.PathLike[str]  #: "book.xlsx#Visits" names a sheet, or an object in an R file
    _: KW_ONLY
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None

    def __post_init__(self) -> None:
        position(self.decimal or ".", (".", ","), "decimal mark")
        position(self.date_order or "dmy", ("dmy", "mdy"), "`date_order`")


Source = str | os.PathLike[str] | DataFile | pd.DataFrame


def read_table(source: Source, where: str | None = None, missing: Sequence[str] = ()) -> Table:
    """The rows of `source` that meet `where`. `missing` are more marks for a missing measurement."""
    if isinstance(source, pd.DataFrame):
        table = Table(source, "The DataFrame", "a DataFrame", "row")
    elif isinstance(source, str | os.PathLike | DataFile):
        table = _read_file(source if isinstance(source, DataFile) else DataFile(source))
    else:
        raise InputError(f"Data must be a path or a DataFrame, not a {type(source).__name__}.")
    if not len(table.frame):
        raise InputError(f"{table.name} has no rows of data. Check that it is the right one.")
    frame = table.frame.set_axis([tidy(name) for name in table.frame.columns], axis=1)
    return replace(
        table, frame=frame, missing=tuple(map(tidy, [missing] if isinstance(missing, str) else missing))
    ).where(where)


def _read_file(file: DataFile) -> Table:
    path, part = Path(file.path), None
    if "#" in path.name and not os.path.lexists(path):
        name, _, part = path.name.partition("#")
        path = path.parent / name
    try:
        if (size := path.stat().st_size) > _MOST_BYTES:
            raise InputError(f"{path} has {size / 1e9:.0f} GB, and the limit is {_MOST_BYTES / 1e9:.0f}. Split it.")
        if path.suffix.lower() in READERS:
            frame, labels = read_binary_table(path, part, file.encoding)
            notation = Notation(file.decimal, bool(file.decimal))
            return Table(frame, str(path), path.name, "row", notation, file.date_order, labels)
        content = path.read_bytes()
        content = gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (OSError, EOFError, zlib.error) as error:
        raise file_error("read", path, error) from None
    frame, notation = read_text_table(content, str(path), file.encoding, file.separator, file.decimal)
    return Table(frame, str(path), path.name, "line", notation, file.date_order)
