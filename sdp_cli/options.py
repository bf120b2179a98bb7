"""Options that several commands share, and how their text is read."""

import re
from pathlib import Path
from typing import Annotated

import typer

from sdp.errors import InputError

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file, such as run/model.json.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and report.html.")]
TableFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table to this CSV file.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
StartAge = Annotated[float, typer.Option(help="The life table's first age.")]
Where = Annotated[
    str | None,
    typer.Option(metavar="CONDITIONS", help="Keep the rows that meet these conditions, as in sex=Male,age>=30."),
]
FirstAge = Annotated[float | None, typer.Option(help="The life table's first age. [default: near the youngest]")]
Eliminate = Annotated[str | None, typer.Option(metavar="A,B", help="Eliminate these causes of death.")]
Reduce = Annotated[str | None, typer.Option(metavar="A=0.25", help="Reduce these causes of death by a share.")]
Given = Annotated[
    str | None, typer.Option(metavar="sex=f,bmi=30", help="For someone with these covariates. [default: the reference]")
]
Dead = Annotated[str | None, typer.Option(metavar="A,B", help="The states that mean death, if it is a row of its own.")]
Floors = Annotated[
    str | None,
    typer.Option(metavar="A=0,B=0", help="Keep the mean of these factors from falling below a value in life tables."),
]


def names(text: str | None) -> list[str]:
    """The names in 'a, b'."""
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def numbers(text: str, option: str) -> list[float]:
    """The numbers in '30,70'."""
    try:
        return [float(part) for part in names(text)]
    except ValueError:
        raise InputError(f"{option} is '{text}': give numbers, with commas between them.") from None


def pairs(text: str | None, option: str) -> dict[str, str]:
    """The names and values in 'a=log,b=sqrt'."""
    found = [part.rpartition("=") for part in names(text)]
    if not all(name.strip() and value for name, _, value in found):
        raise InputError(f"{option} is '{text}': give NAME=VALUE, with commas between several.")
    if len({name.strip() for name, _, _ in found}) < len(found):
        raise InputError(f"{option} is '{text}', which has a name twice. Give each once.")
    return {name.strip(): value.strip() for name, _, value in found}


def groups(text: str | None, option: str) -> dict[str, list[str]]:
    """The names and their members in 'a=x|y,b=z'."""
    return {name: [part.strip() for part in parts.split("|")] for name, parts in pairs(text, option).items()}


def amounts(text: str | None, option: str) -> dict[str, float]:
    """The names and numbers in 'a=0,b=1.5'."""
    return {name: numbers(value, f"'{name}' in {option}")[0] for name, value in pairs(text, option).items()}


def ranges(text: str | None, option: str) -> dict[str, list[str]]:
    """The names and their two ends in 'a=120:140,b=no:yes'. A study file's list of two arrives as 'a=120|140'."""
    return {name: [end.strip() for end in re.split("[:|]", ends)] for name, ends in pairs(text, option).items()}
