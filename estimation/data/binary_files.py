"""Tables saved by Excel, Stata, SAS, SPSS, R and as Parquet. Their libraries come with the extra `formats`."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from estimation.data.sheets import frame_of
from sdp.errors import InputError, listing, position

#: For each column that has them, the label of each code.
ValueLabels = Mapping[str, Mapping[Any, str]]
_Reader = Callable[[Path, str | None, str | None], tuple[pd.DataFrame, ValueLabels]]


def _chosen(path: Path, found: list[str], part: str | None, what: str) -> str:
    if part is not None:
        return found[position(part, found, f"{what} of {path}:")]
    if len(found) != 1:
        remedy = f"Name one, as in {path}#{found[0]}." if found else "Check that it is the right file."
        raise InputError(f"{path} holds {len(found)} {what}s with data{': ' * bool(found)}{listing(found)}. {remedy}")
    return found[0]


def _workbook(path: Path, part: str | None, _: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    name = _chosen(path, [name for name, sheet in sheets.items() if sheet.height > 1 < sheet.width], part, "sheet")
    return frame_of(enumerate(sheets[name].to_python(skip_empty_area=False), 1), str(path), "row", plain=False), {}


def _statistical(function: str) -> _Reader:
    def read(path: Path, _: str | None, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
        import pyreadstat

        frame, about = getattr(pyreadstat, function)(str(path), **({"encoding": encoding} if encoding else {}))
        return _numbered(frame), about.variable_value_labels

    return read


def _parquet(path: Path, *_: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    frame = pd.read_parquet(path)
    return _numbered(frame.reset_index() if any(frame.index.names) else frame), {}


def _r(path: Path, part: str | None, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s"),
    }
    with warnings.catch_warnings():
        # It warns of each class, such as a tibble, that it reads as the plain one beneath.
        warnings.simplefilter("ignore", UserWarning)
        parsed = rdata.parser.parse_file(path)
        content = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): frame for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}
    return _numbered(frames[_chosen(path, list(frames), part, "data frame")]), {}


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(range(1, len(frame) + 1))


READERS: dict[str, _Reader] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], _workbook),
    **dict.fromkeys([".sav", ".zsav"], _statistical("read_sav")),
    ".dta": _statistical("read_dta"),
    ".sas7bdat": _statistical("read_sas7bdat"),
    ".xpt": _statistical("read_xport"),
    **dict.fromkeys([".parquet", ".pq"], _parquet),
    **dict.fromkeys([".rds", ".rda", ".rdata"], _r),
}


def read_binary_table(path: Path, part: str | None, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    """The table in a file whose suffix is among `READERS`. `part` names a sheet or an R object."""
    try:
        return READERS[path.suffix.lower()](path, part, encoding)
    except ImportError:
        raise InputError(
            f"Reading {path} needs the extra `formats`. Run pip install '.[formats]' in the project's folder, or save "
            "the table as CSV."
        ) from None
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(
            f"Cannot read {path} as a {path.suffix} file ({str(error)[:120]}). Save it again, or as CSV."
        ) from None
