"""Commands that value a contract, or a whole book."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import typer

import estimation
import sdp
import sdp_cli
from sdp._io.documents import Keys
from sdp._io.files import require_folder
from sdp.errors import InputError, context, warn
from sdp.facade import inner
from sdp_cli import console
from sdp_cli.option_groups import grouped
from sdp_cli.options import Folder, TableFile, names
from sdp_cli.sources import ModelOrTable, Source
from sdp_cli.valuing import CashFlows, Declarations, Discounting, FromAge, ToAge, cash_flows_in, named_flow


@dataclass(frozen=True)
class SecondLife:
    panel = "A second life"

    second: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="The second life's model or table, for joint values.")
    ] = None
    second_age: Annotated[float | None, typer.Option(help="The second life's age.")] = None
    second_sex: Annotated[
        Literal["male", "female", "both"] | None,
        typer.Option(
            help="The second life's sex, if its file holds several. [default: that of --sex]", case_sensitive=False
        ),
    ] = None
    second_given: Annotated[str | None, typer.Option(metavar="sex=f", help="The second life's covariates.")] = None
    second_improvement: Annotated[
        Path | None, typer.Option(metavar="SCALE", help="With --improvement: the second life's scale.")
    ] = None

    def table(self, first: Source, age: float) -> "sdp.LifeTable | None":
        """It is read as the first life's table is, but has no rating, covariates or state of the first."""
        if self == SecondLife():
            return None
        if self.second is None or self.second_age is None:
            raise InputError("A second life needs its model and its age. Give --second and --second-age.")
        if bool(first.improvement) != bool(self.second_improvement):
            raise InputError("Improvement is for both lives or neither. Give --improvement and --second-improvement.")
        choices: Keys = {}
        if self.second.suffix.lower() == ".json":
            choices = dict.fromkeys(["year", "columns", "where", "within", "sex"]) | {"written": {}}
        unrated: Keys = {
            "multiple": 1,
            "added_rate": 0,
            "added_years": 0,
            "frailty": None,
            "floors": None,
            "start_state": None,
        }
        source = replace(first, **choices, **unrated, given=self.second_given, improvement=self.second_improvement)
        source = replace(
            source, sex=self.second_sex or source.sex, born=first.born and first.born + round(age - self.second_age)
        )
        with context("The second life, whose sex is that of --second-sex"):
            return source.model(self.second).life_table(self.second_age)


@grouped
def value(
    model: ModelOrTable,
    age: Annotated[
        float, typer.Option(help="The age of the person. On a select table, it is the age at selection too.")
    ],
    discounting: Discounting,
    source: Source,
    second_life: SecondLife,
    from_age: FromAge = None,
    to_age: ToAge = None,
    start_age: Annotated[
        float | None, typer.Option(help="The life table's first age, or the age at selection. [default: that of --age]")
    ] = None,
    cash_flows: CashFlows = None,
    reserves: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give premiums and reserves by age for this value, such as insurance_yearly."
        ),
    ] = None,
    pay_until: Annotated[
        float | None,
        typer.Option(
            help="With --reserves: when premiums stop. [default: the end of cover, or the start of an annuity]"
        ),
    ] = None,
    premium_in: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="With --reserves: premiums are paid in these states. [default: all]"),
    ] = None,
    out: TableFile = None,
) -> None:
    """Give annuities, insurances, premiums and reserves, or the value of your own cash flows."""
    file = cash_flows_in(cash_flows, from_age, to_age)
    interest = file.interest(discounting)
    table = source.model(model, file.floors()).life_table(age if start_age is None else start_age)
    second = second_life.table(source, age)
    if second is not None and (file or reserves):
        raise InputError("--second gives the standard values on two lives. Leave out --cash-flows and --reserves.")
    if reserves is not None:
        benefit = named_flow(reserves, file, from_age, to_age)
        # A deferred annuity is paid for before it starts.
        until = benefit.from_age if pay_until is None and benefit.rate and not benefit.on_death else pay_until
        if until is None and benefit.rate and (benefit.from_age or 0) > age:
            warn(f"Premiums go on after the annuity starts at {benefit.from_age:g}. To stop them, give --pay-until.")
        result = sdp.reserves(
            table, benefit, interest, age=age, pay_until=until, premium_in=names(premium_in), loadings=file.loadings()
        )
    elif pay_until is not None or premium_in:
        raise InputError(
            f"{'--premium-in' if premium_in else '--pay-until'} is for --reserves. Add that, or remove it."
        )
    elif file:
        if file.loadings():
            warn(f"The loadings in {cash_flows} are not in these values. They count only with --reserves.")
        result = sdp.present_values(table, file.cash_flows(), interest, age=age)
    else:
        result = sdp.value(table, interest, age=age, from_age=from_age, to_age=to_age, second=second)
    console.show(result, out)


@grouped
def portfolio(
    model: ModelOrTable,
    policies: Annotated[Path, typer.Argument(metavar="POLICIES", help="A table with id, age, product and amount.")],
    out: Folder,
    discounting: Discounting,
    source: Source,
    cash_flows: CashFlows = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Revalue the book under each [[scenario]].")
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="CONDITIONS", help="Keep the policies that meet these, as in sex=f.")
    ] = None,
) -> None:
    """Value each policy in a book, and give the book's cash flows, its spread and its duration.

    A product is a column of `sdp value`, such as annuity_yearly, or the name of a cash flow. A policy may also have
    to_age, from_age, start_age, born, state, and the model's covariates and factors.
    """
    files = Declarations(cash_flows, scenarios)
    interest = files.interest(discounting)
    # Without --born, each policy has the rates of its own generation.
    improvement = None if source.born else source.scale()
    if improvement and (source.added_years or source.added_rate):
        raise InputError(
            "With --added-years or --added-rate, improvement needs one generation. Value each with --only and --born."
        )
    loaded = source.model(model, files.floors(), improved=not improvement)
    book = estimation.read_policies(policies, loaded, where=only)
    if source.born and inner(book).terms["born"].notna().any():
        raise InputError(f"{policies} has each policy's year of birth in the column 'born'. Leave out --born.")
    if source.born and (ages := inner(book).terms["age"]).max() - ages.min() > 1:
        raise InputError(
            f"--born gives one year of birth, and the ages in {policies} run from {ages.min():g} to {ages.max():g}. "
            "Leave it out, and give each policy's year in a column 'born'."
        )
    require_folder(out, ("report.html", "values.csv", "cash_flows.csv", "summary.csv"))
    with console.progress() as progress:
        valued = sdp.value_portfolio(
            loaded,
            book,
            interest,
            cash_flows=files.cash_flows(),
            scenarios=files.scenarios(scenarios),
            improvement=improvement,
            progress=progress,
        )
        summary = sdp_cli.write_report(valued, out)
    console.finish(out, summary, converged=valued.converged)
