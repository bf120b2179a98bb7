"""R's .rds and .RData files.

rdata parses the file. Its own conversion fails on a function or a matrix anywhere in it, and drops the classes that it
does not know, so only the chosen data frame is converted, a column at a time.
"""

import functools
import warnings
import zoneinfo
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Columns, Dataset
from estimation.data.formats.stata_spss_sas import dates_of
from estimation.data.values.cells import Withheld, label_of, tidy

if TYPE_CHECKING:
    from rdata.parser import RObject

_ATOMIC = ("LGL", "INT", "REAL", "STR")


class _Vector:
    """An R object, with its attributes by name."""

    def __init__(self, raw: "RObject", encoding: str) -> None:
        self._raw, self._encoding = raw.referenced_object or raw, encoding
        self.type: str = self._raw.info.type.name
        self.attributes = dict(self._pairs(self._raw.attributes))

    def _pairs(self, node: "RObject | None") -> Iterator[tuple[str, "_Vector"]]:
        while node is not None and node.info.type.name == "LIST":
            if node.tag is not None:
                yield self._text((node.tag.referenced_object or node.tag).value) or "", self._child(node.value[0])
            node = node.value[1]

    def _child(self, raw: "RObject") -> "_Vector":
        return _Vector(raw, self._encoding)

    def _text(self, raw: "RObject") -> str | None:
        from rdata.conversion import convert_char

        text = convert_char(raw, default_encoding=self._encoding)
        return text.decode("cp1252", "replace") if isinstance(text, bytes) else text

    def members(self) -> Iterator[tuple[str, "_Vector"]]:
        """The objects in a workspace or a list, or the columns of a data frame."""
        if self.type == "VEC":
            names = self.attribute("names") or [str(k + 1) for k in range(len(self._raw.value))]
            return zip(names, map(self._child, self._raw.value), strict=True)
        return self._pairs(self._raw)

    def values(self) -> np.ndarray:
        """Its elements, with None or NaN for NA."""
        if self.type == "STR":
            return np.array([self._text(one) for one in self._raw.value], dtype=object)
        values = self._raw.value
        return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)

    def attribute(self, name: str) -> list:
        own = self.attributes.get(name)
        return own.values().tolist() if own and own.type in _ATOMIC else []


def read(path: Path, options: DataFile) -> list[Dataset]:
    import rdata

    with warnings.catch_warnings():
        # It warns where the suffix is not the one that goes with the content.
        warnings.simplefilter("ignore", UserWarning)
        parsed = rdata.parser.parse_file(path)
    content = _Vector(parsed.object, options.encoding or "utf-8")
    objects = [(path.stem, content)] if _is_frame(content) else content.members()
    return [Dataset(name, functools.partial(_columns, one)) for name, one in objects if _is_frame(one)]


def _is_frame(vector: _Vector) -> bool:
    return "data.frame" in vector.attribute("class")


def _columns(data: _Vector) -> Columns:
    columns: list[pd.Series] = []
    labels = {}
    for name, vector in data.members():
        if vector.type not in _ATOMIC:
            continue  # A list holds no one value a row.
        if len(shape := vector.attribute("dim")) == 2 and shape[1] > 1:
            columns += _matrix(name, vector, int(shape[1]))
            continue
        columns.append(pd.Series(_cells(vector), name=name))
        if known := vector.attributes.get("labels"):
            codes = _with_tags(known.values())
            labels[name] = {
                label_of(c) or str(c): tidy(t) for c, t in zip(codes, known.attribute("names"), strict=False)
            }
    return Columns(pd.concat(columns, axis=1), labels)


def _matrix(name: str, vector: _Vector, width: int) -> list[pd.Series]:
    """The columns of a matrix such as a Surv, named as R prints them: y.time and y.status."""
    names = vector.attributes.get("dimnames")
    across = [one for _, one in names.members()][1] if names else None
    parts = across.values() if across and across.type == "STR" else range(1, width + 1)
    return [
        pd.Series(own, name=f"{name}.{part}")
        for part, own in zip(parts, vector.values().reshape(width, -1), strict=True)
    ]


def _cells(vector: _Vector) -> np.ndarray | pd.Series:
    values, classes = vector.values(), vector.attribute("class")
    if "factor" in classes:
        levels = np.array([None, *vector.attribute("levels")], dtype=object)
        return levels[np.nan_to_num(values).astype(int)]
    if "Date" in classes:
        return dates_of(values.astype(float), "1970-01-01")
    if "POSIXct" in classes:
        return _local_dates(values.astype(float), (vector.attribute("tzone") or [""])[0])
    if "integer64" in classes:
        whole = np.ascontiguousarray(values, dtype=np.float64).view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    if vector.type == "LGL":
        return np.array([None, False, True], dtype=object)[np.nan_to_num(values + 1.0).astype(int)]
    # haven keeps SPSS's user-missing codes as attributes.
    declared = np.isin(values, vector.attribute("na_values"))
    if limits := vector.attribute("na_range"):
        declared |= (values >= limits[0]) & (values <= limits[1])
    cells = _with_tags(values)
    if declared.any():
        cells = cells.astype(object)
        cells[declared] = [Withheld(tidy(value)) for value in values[declared]]
    return cells


def _with_tags(values: np.ndarray) -> np.ndarray:
    """haven keeps Stata's and SAS's .a to .z in the fifth byte of a NaN."""
    if values.dtype.kind != "f":
        return values
    tags = np.where(np.isnan(values), np.ascontiguousarray(values, dtype=np.float64).view(np.uint64) >> 32 & 0xFF, 0)
    if not tags.any():
        return values
    cells = values.astype(object)
    cells[tags > 0] = [Withheld(f".{chr(tag)}") for tag in tags[tags > 0]]
    return cells


def _local_dates(seconds: np.ndarray, zone: str) -> pd.Series:
    """The dates on the clock of the column's time zone. R shows a column without one in the machine's own."""
    from dateutil.tz import tzlocal

    moments = pd.Series(pd.to_datetime(seconds, unit="s", utc=True))
    return moments.dt.tz_convert(zoneinfo.ZoneInfo(zone) if zone else tzlocal()).dt.tz_localize(None)
