"""Commands that ask what if, and what it is worth."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import estimation
import sdp
import sdp_cli
from sdp._io.files import require_folder
from sdp.errors import InputError, position
from sdp_cli import console
from sdp_cli.option_groups import grouped
from sdp_cli.options import Eliminate, Folder, Given, ModelFile, Reduce, StartAge, TableFile, amounts, names
from sdp_cli.sources import ModelOrTable, Source, for_someone, load_kind

if TYPE_CHECKING:
    from sdp.actuarial.interest import Interest
    from sdp.scenarios.file import ScenarioFile

CashFlows = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file with [[cash_flow]] tables.")]
FromAge = Annotated[float | None, typer.Option(help="Defer the cover to this age.")]
ToAge = Annotated[float | None, typer.Option(help="End the cover at this age.")]


@dataclass(frozen=True)
class Discounting:
    panel = "Interest"

    interest: Annotated[str | None, typer.Option(metavar="RATE", help="A yearly rate, as 0.03 or 3%.")] = None
    yield_curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spot rates in place of --interest: columns term and rate.")
    ] = None

    def chosen(self, otherwise: "Interest | None" = None) -> "Interest":
        if self.interest is not None and self.yield_curve is not None:
            raise InputError("Give --interest or --yield-curve, not both.")
        if self.yield_curve is not None:
            return estimation.read_yield_curve(self.yield_curve)
        if self.interest is None:
            if otherwise is None:
                raise InputError("Present values need a rate. Give --interest, such as 0.03, or --yield-curve.")
            return otherwise
        try:
            return float(self.interest.removesuffix("%")) / (100 if self.interest.endswith("%") else 1)
        except ValueError:
            raise InputError(f"--interest is '{self.interest}': give a yearly rate, as 0.03 or 3%.") from None


@grouped
def compare(
    model: ModelOrTable,
    start_age: StartAge,
    out: Folder,
    source: Source,
    discounting: Discounting,
    scenarios: Annotated[Path | None, typer.Argument(metavar="SCENARIOS", help="A TOML file of scenarios.")] = None,
    eliminate: Eliminate = None,
    reduce: Reduce = None,
) -> None:
    """Give the years of life that scenarios gain, and what they cost.

    Each cause in --eliminate or --reduce adds two scenarios, with dependent and with independent risks.
    """
    file = sdp.load_scenarios(scenarios) if scenarios else None
    chosen, flows = (list(file.scenarios), file.cash_flows) if file else ([], [])
    chosen += [sdp.Scenario(name=f"no {cause}", eliminate=[cause], independent="both") for cause in names(eliminate)]
    for cause, share in amounts(reduce, "--reduce").items():
        chosen.append(sdp.Scenario(name=f"{100 * share:g} % less {cause}", reduce={cause: share}, independent="both"))
    priced = flows or any(scenario.cost or scenario.initial_cost for scenario in chosen)
    interest = discounting.chosen(file.interest if file else None) if priced else None
    require_folder(out)
    with console.progress() as progress:
        progress("Following the scenarios")
        comparison = sdp.compare(source.model(model, file.floors if file else None), chosen, start_age)
        summary = sdp_cli.write_report(comparison, out, cash_flows=flows, interest=interest)
    console.finish(out, summary, converged=comparison.converged)


@grouped
def value(
    model: ModelOrTable,
    age: Annotated[float, typer.Option(help="The age of the person.")],
    discounting: Discounting,
    source: Source,
    from_age: FromAge = None,
    to_age: ToAge = None,
    start_age: Annotated[float | None, typer.Option(help="Take a survivor of the table from this age.")] = None,
    cash_flows: CashFlows = None,
    reserves: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give premiums and reserves by age for this value, such as insurance_yearly."
        ),
    ] = None,
    pay_until: Annotated[float | None, typer.Option(help="With --reserves: premiums stop at this age.")] = None,
    out: TableFile = None,
) -> None:
    """Give annuities, insurances, premiums and reserves, or the value of your own cash flows."""
    file = _cash_flows(cash_flows, from_age, to_age)
    interest = discounting.chosen(file.interest if file else None)
    table = source.model(model, file.floors if file else None).life_table(age if start_age is None else start_age)
    if reserves is not None:
        benefit = _named(reserves, file, from_age, to_age)
        # A deferred annuity is paid for before it starts.
        until = benefit.from_age if pay_until is None and benefit.rate and not benefit.on_death else pay_until
        result = sdp.reserves(table, benefit, interest, age=age, pay_until=until)
    elif pay_until is not None:
        raise InputError("--pay-until is for --reserves. Add that, or remove it.")
    elif file:
        result = sdp.present_values(table, file.cash_flows, interest, age=age)
    else:
        result = sdp.value(table, interest, age=age, from_age=from_age, to_age=to_age)
    console.show(result, out)


@grouped
def sensitivity(
    model: ModelFile,
    start_age: StartAge,
    discounting: Discounting,
    of: Annotated[str, typer.Option(help="ex, a value such as annuity_yearly, or a cash flow's name.")] = "ex",
    sustained: Annotated[bool, typer.Option("--sustained", help="Keep each change up for good.")] = False,
    from_age: FromAge = None,
    to_age: ToAge = None,
    cash_flows: CashFlows = None,
    given: Given = None,
    out: TableFile = None,
) -> None:
    """Rank each factor's mean and spread by its effect on life expectancy or on a value."""
    loaded, file = load_kind(model, "gaussian"), _cash_flows(cash_flows, from_age, to_age)
    if of == "ex" and (file or discounting != Discounting() or (from_age, to_age) != (None, None)):
        raise InputError("Life expectancy takes no interest, ages of cover or cash flows. Name a value in --of.")
    worth = (
        () if of == "ex" else (_named(of, file, from_age, to_age), discounting.chosen(file.interest if file else None))
    )
    loaded = loaded.with_floors(file.floors if file else {})
    loaded = for_someone(loaded, given, model)
    console.show(sdp.sensitivity(loaded, start_age, *worth, sustained=sustained), out)


def _cash_flows(path: Path | None, from_age: float | None, to_age: float | None) -> "ScenarioFile | None":
    if path and (from_age, to_age) != (None, None):
        raise InputError(f"With --cash-flows, give from_age and to_age to each cash flow in {path}, not as options.")
    return sdp.load_scenarios(path) if path else None


def _named(name: str, file: "ScenarioFile | None", from_age: float | None, to_age: float | None) -> "sdp.CashFlow":
    from sdp.actuarial.values import standard_flows

    flows = {flow.name: flow for flow in file.cash_flows} if file else standard_flows(from_age, to_age)
    if not file and to_age is None and "endowment" in name:
        raise InputError("An endowment needs the age at which it is paid. Add --to-age.")
    position(name, list(flows), "value")
    return flows[name]
