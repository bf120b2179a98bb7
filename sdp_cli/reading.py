"""The options that map a user's file onto the cohort layout."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from sdp_cli.options import Missing, Weight, Where, names

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A table with one row a visit.")]
_LISTS = ("censored", "causes", "missing", "group")


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


@dataclass(frozen=True)
class Reading:
    id: Annotated[str, _column("The person.")] = "id"
    age: Annotated[str, _column("The age at the visit, in years.")] = "age"
    exit_age: Annotated[str, _column("The age at death or last contact.")] = "exit_age"
    cause: Annotated[str, _column("The cause of death; censored, 0 or empty if alive.")] = "cause"
    censored: Annotated[str | None, typer.Option(metavar="A,B", help="More labels that mean alive at exit.")] = None
    causes: Annotated[str | None, typer.Option(metavar="A,B", help="Keep these causes, and pool the rest.")] = None
    where: Where = None
    missing: Missing = None
    weight: Weight = None
    cluster: Annotated[str | None, _column("A survey's sampling unit, for the intervals.")] = None
    strata: Annotated[str | None, _column("A survey's strata, for the intervals.")] = None
    group: Annotated[str | None, typer.Option(metavar="A,B", help="Fit each group of these columns apart.")] = None

    def options(self) -> dict[str, Any]:
        """As `estimation.read_cohort` takes them."""
        given = {key: value for key, value in dataclasses.asdict(self).items() if value is not None}
        return given | {key: names(given[key]) for key in _LISTS if key in given}
