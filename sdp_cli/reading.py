"""The options that say how a user's file is written, and map it onto the cohort layout."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

import estimation
from estimation.data.cohorts import reading
from estimation.data.formats.data_file import DataFile
from sdp._io.documents import Keys
from sdp_cli.option_groups import Declared

Data = Annotated[Path, typer.Argument(metavar="DATA", help="CSV, Excel, Stata, SAS, SPSS, R or Parquet.")]


@dataclass(frozen=True)
class Format:
    """What cannot always be told from a file."""

    written: Annotated[Keys, Declared(DataFile, without=("date_order",))]

    def file(self, path: Path) -> DataFile:
        return DataFile(path, **self.written)


@dataclass(frozen=True)
class Rows(Format):
    """Which rows and cells count."""

    keywords: Annotated[Keys, Declared(reading.Reading, only=("where", "missing", "valid", "weight"))]

    def options(self) -> Keys:
        """As the readers of `estimation` take them."""
        return self.keywords


@dataclass(frozen=True)
class People(Rows):
    """A file that has one row a person, whatever the options."""

    written: Annotated[Keys, Declared(DataFile)]
    keywords: Annotated[
        Keys, Declared(reading.Reading, without=("layout", "times", "measure", "value", "age", "age_at", "last_alive"))
    ]


@dataclass(frozen=True)
class Reading(Rows):
    panel = "The layout"

    written: Annotated[Keys, Declared(DataFile)]
    keywords: Annotated[Keys, Declared(reading.Reading)]
    people_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A second table, with a row a person.")] = (
        None
    )

    def options(self) -> Keys:
        return self.keywords | ({"people_file": self.file(self.people_file)} if self.people_file else {})

    def cohort(self, data: Path, factors: list[str]) -> "estimation.Cohort":
        return estimation.read_cohort(self.file(data), factors, **self.options())
