"""What the study files of planning share: their common keys, and how the tables that they name are opened."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.files import read_table
from estimation.data.tables.summary_rows import without_summary_rows
from estimation.data.tables.table import Table
from estimation.data.values.words import says_total
from sdp._io.documents import Section, read_study, validate
from sdp._numerics.arrays import Integers
from sdp.errors import InputError, context, warn

#: A TOML file, or a dictionary with its keys, in which a table may be a DataFrame.
StudySource = str | os.PathLike[str] | Mapping[str, Any]


class StudyKeys(Section):
    description: str = ""
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


K = TypeVar("K", bound=StudyKeys)


@dataclass(frozen=True)
class Study:
    name: str  #: for messages
    folder: Path  #: paths are relative to it
    keys: StudyKeys

    def table(self, source: object) -> Table:
        """The table that a key names."""
        if isinstance(source, str | os.PathLike):
            source = DataFile(self.folder / source, encoding=self.keys.encoding, decimal=self.keys.decimal)
        if not isinstance(source, DataFile | pd.DataFrame):
            raise InputError(f"{self.name}: {str(source)[:40]} is not a table. Give the name of its file, in quotes.")
        return read_table(source)


def open_study(source: StudySource, schema: type[K], command: str) -> tuple[K, Study]:
    """The checked keys of a study for `sdp COMMAND`, and the means to open its tables."""
    if isinstance(source, Mapping):
        content, name, folder = dict(source), "The study", Path()
    elif isinstance(source, str | os.PathLike):
        content, name, folder = read_study(Path(source)), str(source), Path(source).parent
    else:
        raise InputError(f"A study must be a TOML file or a dictionary, not a {type(source).__name__}.")
    with context(name):
        if (own := content.pop("command", command)) != command:
            raise InputError(f"This is a study for `sdp {own}`. Run that command, or correct the key 'command'.")
        keys = validate(schema, content)
    return keys, Study(name, folder, keys)


def require_distinct(names: Sequence[str], what: str) -> list[str]:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The {what} '{name}' stands twice. Give each its own name, or remove one.")
    return list(names)


def whole_numbers(table: Table, name: str, least: int = 0, most: int = 9999) -> Integers:
    values = table.numbers(name, required=True)
    table.refuse(
        (values % 1 != 0) | (values < least) | (values > most),
        lambda row: f"column '{name}' holds {values[row]:g}. Give a whole number from {least} to {most}.",
    )
    return values.astype(int)


def without_totals(table: Table, *names: str) -> Table:
    """The table without rows of totals at its foot. A total elsewhere among the units in `names` is refused."""
    table, notes = without_summary_rows(table)
    for note in notes:
        warn(note)
    for name in names:
        codes, labels = pd.factorize(table.categories(name, required=True))
        totals = np.array([says_total(label) and len(label) > 3 for label in labels])[codes]
        table.refuse(totals, lambda _: "it holds a total, which would count its parts twice. Remove the row.")
    return table


def stacked(parts: Mapping[tuple[Any, ...], pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    """Tables under one another, each behind columns that hold its key."""
    table = pd.concat(parts.values(), ignore_index=True)
    keys = pd.DataFrame([key for key, part in parts.items() for _ in range(len(part))], columns=list(names))
    return pd.concat([keys, table], axis=1) if names else table
