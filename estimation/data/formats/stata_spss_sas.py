"""Stata, SPSS and SAS, through pyreadstat.

By default that library drops declared missing values without a trace, and knows a date by only a few display formats.
Both are therefore read raw, and handled here.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Columns, Dataset
from estimation.data.values.cells import Withheld, label_of, tidy
from estimation.data.values.numerals import from_single_precision


class _Calendar(NamedTuple):
    """How a package stores dates."""

    origin: str
    units: dict[str, float]  #: for the display formats that match each pattern, the stored units in a day


_STATA = _Calendar(
    "1960-01-01",
    {
        r"%-?t?d.*": 1,
        r"%-?t[cC].*": 86_400_000,
        r"%-?tw.*": 52 / 365.25,
        r"%-?tm.*": 12 / 365.25,
        r"%-?tq.*": 4 / 365.25,
    },
)
_SPSS = _Calendar("1582-10-14", {r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*": 86_400})
_SAS = _Calendar(
    "1960-01-01",
    {
        r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|EURDFDT|(E|B|IS)8601D[TNZX])[\d.]*": 86_400,
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[A-Z]?|MONYY|YYMON|JULIAN|W(EEK|ORD)DAT[EX]|NLDATE[A-Z]*|"
        r"EURDF[A-Z]+|(E|B|IS)8601DA)[\d.]*": 1,
    },
)


def read_stata(path: Path, options: DataFile) -> list[Dataset]:
    return [Dataset(path.stem, lambda: _columns("read_dta", path, options, _STATA, user_missing=True))]


def read_spss(path: Path, options: DataFile) -> list[Dataset]:
    return [Dataset(path.stem, lambda: _columns("read_sav", path, options, _SPSS, user_missing=True))]


def read_sas(path: Path, options: DataFile) -> list[Dataset]:
    return [Dataset(path.stem, lambda: _columns("read_sas7bdat", path, options, _SAS, user_missing=True))]


def sas_transport_columns(path: Path, options: DataFile) -> Columns:
    """The table in a transport file that holds one."""
    return _columns("read_xport", path, options, _SAS)


def _columns(function: str, path: Path, options: DataFile, calendar: _Calendar, **more: bool) -> Columns:
    import pyreadstat

    read: Callable[..., tuple[pd.DataFrame, pyreadstat.metadata_container]] = getattr(pyreadstat, function)
    frame, about = read(str(path), encoding=options.encoding, disable_datetime_conversion=True, **more)
    for name in frame.columns:
        column = frame[name]
        tags = about.missing_user_values.get(name, ())
        declared = _declared_missing(column, tags, about.missing_ranges.get(name, ()))
        values = column.mask(declared)
        if about.readstat_variable_types[name] != "string":
            values = pd.to_numeric(values)
            if about.readstat_variable_types[name] == "float":
                values = pd.Series(from_single_precision(values.to_numpy(dtype=float)))
            values = _dated(values, about.original_variable_types.get(name) or "", calendar)
        if declared.any():
            values = values.astype(object)
            values[declared] = [Withheld(f".{cell}" if tags else tidy(cell)) for cell in column[declared]]
        frame[name] = values
    labels = {
        name: {_code(code, tagged=calendar is not _SPSS): tidy(label) for code, label in own.items()}
        for name, own in about.variable_value_labels.items()
    }
    return Columns(frame, labels, {name: text for name, text in about.column_names_to_labels.items() if text})


def _code(code: object, *, tagged: bool) -> str:
    return f".{code}" if tagged and isinstance(code, str) and len(code) == 1 else label_of(code)


def _declared_missing(column: pd.Series, tags: Sequence[object], ranges: Sequence[object]) -> np.ndarray:
    """The rows that hold a tag, as Stata's and SAS's .a to .z, or lie in one of SPSS's user-missing ranges."""
    bounds = [(one["lo"], one["hi"]) for one in ranges if isinstance(one, dict)]
    within = [column.between(*own).to_numpy(dtype=bool, na_value=False) for own in bounds]
    return np.any([column.isin(tags).to_numpy(), *within], axis=0)


def _dated(values: pd.Series, display: str, calendar: _Calendar) -> pd.Series:
    """`values` as dates, if their `display` format is that of a date."""
    for pattern, per_day in calendar.units.items():
        if re.fullmatch(pattern, display):
            return dates_of(values.to_numpy(dtype=float) / per_day, calendar.origin)
    return values


def dates_of(days: np.ndarray, origin: str) -> pd.Series:
    """The dates that lie so many `days` after `origin`; NaT for NaN."""
    known = np.abs(days) < 1e7
    dates = np.datetime64(origin, "D") + np.floor(np.where(known, days, 0) + 1e-9).astype("timedelta64[D]")
    return pd.Series(dates.astype("datetime64[s]")).where(known)
