"""Commands that ask what if."""

from pathlib import Path
from typing import Annotated

import typer

import sdp
import sdp_cli
from sdp._io.accounts import warn_unused
from sdp._io.files import require_folder
from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.option_groups import grouped
from sdp_cli.options import Eliminate, Folder, Given, ModelFile, Reduce, StartAge, TableFile, amounts, names
from sdp_cli.sources import ModelOrTable, Source, for_someone, load_kind
from sdp_cli.valuing import CashFlows, Declarations, Discounting, FromAge, ToAge, cash_flows_in, named_flow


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
    file = Declarations(scenarios)
    chosen, flows = file.scenarios(scenarios), file.cash_flows()
    chosen += [sdp.Scenario(name=f"no {cause}", eliminate=[cause], independent="both") for cause in names(eliminate)]
    for cause, share in amounts(reduce, "--reduce").items():
        chosen.append(sdp.Scenario(name=f"{100 * share:g} % less {cause}", reduce={cause: share}, independent="both"))
    priced = flows or any(scenario.cost or scenario.initial_cost for scenario in chosen)
    interest = file.interest(discounting) if priced else None
    if not priced and discounting != Discounting():
        warn_unused("The rate of interest", "no scenario has a cost, and there is no cash flow")
    require_folder(out)
    with console.progress() as progress:
        loaded = source.model(model, file.floors())
        comparison = sdp.compare(loaded, chosen, start_age, progress=progress)
        summary = sdp_cli.write_report(comparison, out, cash_flows=flows, interest=interest)
    console.finish(out, summary, converged=comparison.converged)


@grouped
def sensitivity(
    model: ModelFile,
    start_age: StartAge,
    discounting: Discounting,
    of: Annotated[
        str, typer.Option(help="What to explain: ex, a value such as annuity_yearly, or a cash flow's name.")
    ] = "ex",
    sustained: Annotated[bool, typer.Option("--sustained", help="Keep each change up for good.")] = False,
    from_age: FromAge = None,
    to_age: ToAge = None,
    cash_flows: CashFlows = None,
    given: Given = None,
    out: TableFile = None,
) -> None:
    """Rank each factor's mean and spread by its effect on life expectancy or on a value."""
    loaded, file = load_kind(model, "gaussian"), cash_flows_in(cash_flows, from_age, to_age)
    if of == "ex" and (file or discounting != Discounting() or (from_age, to_age) != (None, None)):
        raise InputError("Life expectancy takes no interest, ages of cover or cash flows. Name a value in --of.")
    worth = () if of == "ex" else (named_flow(of, file, from_age, to_age), file.interest(discounting))
    loaded = loaded.with_floors(file.floors())
    loaded = for_someone(loaded, given, model)
    console.show(sdp.sensitivity(loaded, start_age, *worth, sustained=sustained), out)
