"""Commands that turn a model into one table."""

from typing import Annotated

import typer

import sdp
from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.options import Floors, ModelFile, Seed, TableFile, amounts, numbers


def simulate(
    model: ModelFile,
    people: Annotated[int, typer.Option(help="The size of the cohort.")],
    seed: Seed = 0,
    entry_ages: Annotated[str, typer.Option(metavar="FROM,TO", help="People enter evenly over these ages.")] = "30,70",
    follow_up: Annotated[float, typer.Option(help="The years from entry to the end of the study.")] = 24,
    visit_interval: Annotated[
        float | None, typer.Option(help="The years between visits. [default: 4, or a discrete model's step]")
    ] = None,
    missing: Annotated[float, typer.Option(help="The share of measurements to leave empty.")] = 0,
    out: TableFile = None,
) -> None:
    """Draw a synthetic cohort from a model."""
    ages = numbers(entry_ages, "--entry-ages")
    if len(ages) not in (1, 2):
        raise InputError(f"--entry-ages is '{entry_ages}': give one age, or the youngest and the oldest, as in 30,70.")
    cohort = sdp.load_model(model).simulate(
        people,
        seed=seed,
        entry_ages=(ages[0], ages[-1]),
        follow_up=follow_up,
        visit_interval=visit_interval,
        missing=missing,
    )
    console.show(cohort, out)


def life_table(
    model: ModelFile,
    start_age: Annotated[float, typer.Option(help="The cohort has the model's entry distribution at this age.")],
    floors: Floors = None,
    out: TableFile = None,
) -> None:
    """Give a model's life table by single age."""
    table = sdp.load_model(model).with_floors(amounts(floors, "--floors")).life_table(start_age)
    console.show(table.to_frame(), out)
