"""The options that say how a user's file is written, and map it onto the cohort layout."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import estimation
from sdp_cli.help import was_typed
from sdp_cli.options import Where, names, numbers, pairs

Data = Annotated[Path, typer.Argument(metavar="DATA", help="CSV, Excel, Stata, SAS, SPSS, R or Parquet.")]
_LISTS = ("censored", "causes", "missing", "valid", "group", "covariates")


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


def _several(help: str) -> Any:
    return typer.Option(metavar="A,B", help=help)


@dataclass(frozen=True)
class Format:
    """What cannot always be told from a file."""

    panel = "How the file is written"

    encoding: Annotated[str | None, typer.Option(help="The file's, such as cp1250. [default: detected]")] = None
    separator: Annotated[str | None, typer.Option(help="One character, tab or space. [default: detected]")] = None
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark. [default: detected]")] = None

    def file(self, path: Path) -> "estimation.DataFile":
        keys = [field.name for field in dataclasses.fields(estimation.DataFile)]
        return estimation.DataFile(path, **{key: getattr(self, key) for key in keys if hasattr(self, key)})


@dataclass(frozen=True)
class Rows(Format):
    """Which rows and cells count."""

    panel = "Rows and missing values"

    where: Where = None
    missing: Annotated[str | None, _several("More marks for a missing value, such as -9.")] = None
    valid: Annotated[str | None, _several("Real values or causes that look like a missing code or like alive.")] = None
    weight: Annotated[str | None, _column("Survey weights.")] = None

    def options(self) -> dict[str, Any]:
        """As the readers of `estimation` take them."""
        own = {field.name for field in dataclasses.fields(estimation.DataFile)}
        given = {k: v for k, v in dataclasses.asdict(self).items() if was_typed(k) and k not in own}
        given |= {key: names(given[key]) for key in _LISTS if key in given}
        parsers: dict[str, Any] = {
            "recode": lambda text: pairs(text, "--recode"),
            "times": lambda text: numbers(text, "--times"),
            "people_file": self.file,
        }
        return given | {key: parse(given[key]) for key, parse in parsers.items() if key in given}


@dataclass(frozen=True)
class _Layout(Rows):
    panel = "The layout"

    layout: Annotated[
        Literal["long", "wide", "single", "measurements", "stpm"] | None,
        typer.Option(help="A row a visit; a person; a person seen once; a measurement; an interval. [default: long]"),
    ] = None
    people_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A second table, with a row a person.")] = (
        None
    )
    times: Annotated[str | None, typer.Option(metavar="0,6,12", help="Wide: each wave's time since entry.")] = None
    measure: Annotated[str, _column("Measurements: what was measured.")] = "measure"
    value: Annotated[str, _column("Measurements: its value.")] = "value"
    id: Annotated[str, _column("The person.")] = "id"


@dataclass(frozen=True)
class _Clock(_Layout):
    panel = "Ages, times and dates"

    age: Annotated[str, _column("The age in years, at the visit or at entry.")] = "age"
    age_offset: Annotated[float, typer.Option(help="Add this to ages: 0.5 for the last birthday.")] = 0
    age_at: Annotated[
        Literal["entry", "visit"] | None, typer.Option(help="With --time: when that age holds. [default: detected]")
    ] = None
    time: Annotated[str | None, _column("The visit's time since entry.")] = None
    time_unit: Annotated[Literal["years", "months", "weeks", "days"] | None, typer.Option(help="Of times.")] = None
    date: Annotated[str | None, _column("The visit's date.")] = None
    birth_date: Annotated[str | None, _column("With --date, in place of --age.")] = None
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="Of 01/02/2024. [default: detected]")] = None


@dataclass(frozen=True)
class _Outcome(_Clock):
    panel = "The exit and the outcome"

    exit_age: Annotated[str, _column("The age at death or last contact.")] = "exit_age"
    exit_time: Annotated[str | None, _column("The same as a time since entry.")] = None
    exit_date: Annotated[str | None, _column("The same as a date.")] = None
    cause: Annotated[str, _column("The cause of death; censored, 0 or empty if alive.")] = "cause"
    died: Annotated[str | None, _column("Yes or no, if --cause does not say.")] = None
    death_at: Annotated[str | None, _column("When, on the exit's scale; empty if alive.")] = None
    last_alive: Annotated[str | None, _column("For a death known only to lie between this and the exit.")] = None
    censored: Annotated[
        str | None, _several("More labels that mean alive at exit; the word blank names an empty cell.")
    ] = None
    recode: Annotated[str | None, typer.Option(metavar="1=cvd,9=unknown", help="Name or merge causes.")] = None
    causes: Annotated[str | None, _several("Keep these causes, and pool the rest.")] = None
    min_deaths: Annotated[int, typer.Option(help="Pool the causes with fewer deaths than this.")] = 0


@dataclass(frozen=True)
class Reading(_Outcome):
    panel = "Covariates, groups and the survey's design"

    covariates: Annotated[str | None, _several("Fixed traits, such as sex, for the drift and the hazard.")] = None
    cluster: Annotated[str | None, _column("A survey's sampling unit, for the intervals.")] = None
    strata: Annotated[str | None, _column("A survey's strata, for the intervals.")] = None
    group: Annotated[str | None, _several("Fit each group of these columns apart.")] = None

    def cohort(self, data: Path, factors: Any, **more: Any) -> "estimation.Cohort":
        return estimation.read_cohort(self.file(data), factors, **self.options() | more)
