"""Commands that turn a model into one table."""

from typing import Annotated

import typer

import sdp
from sdp._io.accounts import warn_unused
from sdp._io.documents import Keys
from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.option_groups import grouped
from sdp_cli.options import Eliminate, Given, ModelFile, Reduce, Seed, StartAge, TableFile, amounts, names, numbers
from sdp_cli.sources import ModelOrTable, Source, for_someone, load_kind


def simulate(
    model: ModelFile,
    people: Annotated[int, typer.Option(help="The size of the cohort.")],
    seed: Seed = 0,
    entry_ages: Annotated[
        str | None,
        typer.Option(metavar="FROM,TO", help="People enter evenly over these ages. [default: 30,70; 65,90 in a panel]"),
    ] = None,
    follow_up: Annotated[
        float | None, typer.Option(help="The years from entry to the end of the study. [default: 24; 8 in a panel]")
    ] = None,
    visit_interval: Annotated[
        float | None, typer.Option(help="The years between visits. [default: 4, or a discrete model's step]")
    ] = None,
    missing_share: Annotated[float, typer.Option(help="The share of measurements to leave empty.")] = 0,
    given: Given = None,
    out: TableFile = None,
) -> None:
    """Draw a synthetic cohort from a model."""
    plan: Keys = {} if follow_up is None else {"follow_up": follow_up}
    if entry_ages is not None:
        if len(ages := numbers(entry_ages, "--entry-ages")) not in (1, 2):
            raise InputError(f"--entry-ages is '{entry_ages}': give one age, or the youngest and oldest, as in 30,70.")
        plan["entry_ages"] = ages[0], ages[-1]
    loaded = for_someone(load_kind(model, "gaussian", "fuzzy", "multistate", "jump"), given, model)
    if entry_ages is not None and getattr(loaded, "clock", "age") != "age":
        warn_unused("--entry-ages", "everyone enters at time 0 on the study's clock")
    cohort = loaded.simulate(people, seed=seed, visit_interval=visit_interval, missing_share=missing_share, **plan)
    console.show(cohort, out)


@grouped
def life_table(
    model: ModelOrTable,
    start_age: StartAge,
    source: Source,
    eliminate: Eliminate = None,
    reduce: Reduce = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Take the causes to be independent, which overstates the gain.")
    ] = False,
    out: TableFile = None,
) -> None:
    """Give a life table by single age, as it is or with fewer deaths from some causes."""
    scenario = None
    if eliminate or reduce or independent:
        shares = amounts(reduce, "--reduce")
        scenario = sdp.Scenario(
            name="--eliminate" if eliminate else "--reduce",
            eliminate=names(eliminate),
            reduce=shares,
            independent=independent,
        )
    console.show(source.model(model).life_table(start_age, scenario).to_frame(), out)
