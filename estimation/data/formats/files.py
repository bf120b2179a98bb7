"""The one reader: from a file of any kind, or a DataFrame, to a `Table`."""

import contextlib
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.data.formats import parquet, r, sas_transport, sheets, stata_spss_sas, text, workbooks, xtbml
from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Part, Sheet
from estimation.data.tables.table import Table
from estimation.data.tables.where import filtered
from estimation.data.values.cells import tidy
from estimation.data.values.numerals import Notation, from_single_precision
from sdp._io.accounts import warn_unused
from sdp._io.files import note_input
from sdp.errors import InputError, file_error, listing, position

Source = str | os.PathLike[str] | DataFile | pd.DataFrame

#: The reader of each suffix. Any other file is text.
FORMATS: dict[str, Callable[[Path, DataFile], Sequence[Part]]] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], workbooks.read),
    **dict.fromkeys([".sav", ".zsav"], stata_spss_sas.read_spss),
    ".dta": stata_spss_sas.read_stata,
    ".sas7bdat": stata_spss_sas.read_sas,
    ".xpt": sas_transport.read,
    **dict.fromkeys([".parquet", ".pq"], parquet.read),
    **dict.fromkeys([".rds", ".rda", ".rdata"], r.read),
    **dict.fromkeys([".xml", ".xtbml"], xtbml.read),
}
_MOST_BYTES = 20 * 10**9


@dataclass(frozen=True)
class OpenFile:
    """A file's parts: all of them, or the one that its path names after a #."""

    path: Path
    options: DataFile
    parts: Sequence[Part]
    within: str | None = None  #: a name after the #, if that is left for the reader of the file's one part to find

    def table(self, part: Part | None = None) -> Table:
        """The table in `part`, or in the file's only one."""
        part = part or self._only_part()
        with _explained(self.path):
            if isinstance(part, Sheet):
                plain = part.notation is not None and part.notation.plain
                frame, notes = sheets.frame_of(part.rows(), str(self.path), part.row_word, plain=plain)
                return replace(self.holding(frame, part), notes=notes)
            frame, labels, descriptions = part.columns()
            table = self.holding(frame.set_axis(range(1, len(frame) + 1)), part)
            labels = {tidy(name): own for name, own in labels.items()}
            return replace(table, value_labels=labels, descriptions=descriptions)

    def holding(self, frame: pd.DataFrame, part: Part) -> Table:
        """The table of these cells, which come from `part`."""
        if self.within is not None:
            position(self.within, [part.name], f"table of {self.path}:")
        decimal = self.options.decimal
        table = Table(frame, str(self.path), self.path.name, "row", Notation(decimal, bool(decimal)))
        if isinstance(part, Sheet):
            table = replace(table, row_word=part.row_word, notation=part.notation or table.notation)
        return _tidied(replace(table, date_order=self.options.date_order))

    def _only_part(self) -> Part:
        if not self.parts:
            raise InputError(f"{self.path} holds no table. Check that it is the right file.")
        if len(names := [part.name for part in self.parts]) > 1:
            raise InputError(
                f"{self.path} holds {len(names)} tables: {listing(names)}. Name one, as in {self.path}#{names[0]}."
            )
        return self.parts[0]


def read_table(source: Source, where: str | None = None, missing: Sequence[str] = ()) -> Table:
    """The rows of `source` that meet `where`. `missing` are more marks for a missing measurement."""
    if isinstance(source, pd.DataFrame):
        table = _tidied(Table(source, "The DataFrame", "a DataFrame", "row"))
    else:
        table = open_file(source).table()
    return filtered(replace(table.accounted(), missing=tuple(map(tidy, missing))), where)


def open_file(source: str | os.PathLike[str] | DataFile) -> OpenFile:
    if not isinstance(source, str | os.PathLike | DataFile):
        raise InputError(f"Data must be a path or a DataFrame, not a {type(source).__name__}.")
    options = source if isinstance(source, DataFile) else DataFile(source)
    path, chosen = Path(options.path), None
    if "#" in path.name and not os.path.lexists(path):
        name, _, chosen = path.name.partition("#")
        path = path.parent / name
    with _explained(path):
        if (size := path.stat().st_size) > _MOST_BYTES:
            raise InputError(f"{path} has {size / 1e9:.0f} GB, and the limit is {_MOST_BYTES / 1e9:.0f}. Split it.")
        note_input(path)
        parts = FORMATS.get(path.suffix.lower(), text.read)(path, options)
    for key in idle_options(path):
        if getattr(options, key) is not None:
            warn_unused(f"`{key}`", f"{path} is no text file")
    if chosen is not None and len(parts) == 1 and chosen != parts[0].name:
        return OpenFile(path, options, parts, chosen)
    if chosen is not None:
        parts = [parts[position(chosen, [part.name for part in parts], f"table of {path}:")]]
    return OpenFile(path, options, parts)


def idle_options(path: str | os.PathLike[str]) -> tuple[str, ...]:
    """The options of a `DataFile` that its format has no use for."""
    reader = FORMATS.get(Path(path).suffix.lower().partition("#")[0])
    if reader in (workbooks.read, parquet.read, xtbml.read, sas_transport.read):
        return "encoding", "separator"
    return () if reader is None else ("separator",)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError(
            f"Reading {path} needs the extra `formats`. Run pip install '.[formats]' in the project's folder, or save "
            "the table as CSV."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise file_error("read", path, error) from None
    except Exception as error:
        raise InputError(
            f"Cannot read {path} as a {path.suffix} file ({str(error)[:120]}). Save it again, or as CSV."
        ) from None


def _tidied(table: Table) -> Table:
    if not len(table.frame):
        raise InputError(f"{table.name} has no rows of data. Check that it is the right one.")
    frame = table.frame.set_axis([tidy(name) for name in table.frame.columns], axis=1)
    for k, (_, column) in enumerate(table.frame.items()):
        if str(column.dtype).lower() in ("float32", "float[pyarrow]"):
            frame.isetitem(k, from_single_precision(column.to_numpy(dtype=float, na_value=np.nan)))
    return replace(table, frame=frame)
