"""Commands that read a population's death rates."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import estimation
import sdp
import sdp_cli
from sdp._io.accounts import warn_unused
from sdp._io.files import require_folder
from sdp_cli import console
from sdp_cli.help import was_typed
from sdp_cli.option_groups import grouped
from sdp_cli.options import Folder, Given, ModelFile, StartAge, TableFile, amounts, groups, names, numbers
from sdp_cli.sources import RateReading, RatesFile, for_someone, load_kind

Distribution = Annotated[Literal["gamma", "exponential", "discrete"], typer.Option(help="The frailty's distribution.")]
LastAge = Annotated[float | None, typer.Option(help="Match the rates up to this age. [default: the last]")]
Causes = Annotated[
    str | None, typer.Option(metavar="cvd=I00-I99|G45", help="The causes in RATES that make up each of the model's.")
]


@grouped
def frailty(
    rates: RatesFile,
    start_age: StartAge,
    out: Folder,
    reading: RateReading,
    eliminate: Annotated[
        str | None, typer.Option(metavar="A,B", help="Eliminate each of these causes in turn. [default: all]")
    ] = None,
    variances: Annotated[
        str, typer.Option(metavar="A,B", help="Frailty's variances to try, each over its squared mean.")
    ] = "0,0.1,0.25,0.5,0.9",
    distribution: Distribution = "gamma",
    frailty: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A frailty's model file, in place of --variances.")
    ] = None,
    from_net: Annotated[bool, typer.Option("--from-net", help="RATES are net rates: give the crude ones too.")] = False,
) -> None:
    """Give the gain from eliminating a cause when frailty makes causes dependent, and the net rates."""
    from sdp_cli.reports import rates as reports

    table = reading.rates(rates)
    if frailty:
        frailties = [load_kind(frailty, "frailty")]
        for name in filter(was_typed, ("variances", "distribution")):
            warn_unused(f"--{name}", "--frailty gives the distribution")
    else:
        frailties = [sdp.Frailty.with_variance(v, distribution) for v in numbers(variances, "--variances") or [0]]
    require_folder(out)
    report = reports.dependence(table, frailties, start_age, names(eliminate) or None, net=from_net)
    report.write(out)
    console.finish(out, report.summary)


@grouped
def fit_frailty(
    rates: RatesFile,
    out: Folder,
    reading: RateReading,
    unexposed: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The rates of an unexposed population.")
    ] = None,
    net: Annotated[Path | None, typer.Option(metavar="FILE", help="The known net rate of --cause.")] = None,
    cause: Annotated[str | None, typer.Option(help="The cause whose net rate is known.")] = None,
    other_where: Annotated[
        str | None, typer.Option(metavar="CONDITIONS", help="The rows of that second file. [default: as --where]")
    ] = None,
    distribution: Distribution = "gamma",
) -> None:
    """Estimate the distribution of frailty, from an unexposed population or from one known net rate."""
    require_folder(out)
    fit = estimation.fit_frailty(
        reading.rates(rates),
        unexposed=reading.rates(unexposed, other_where) if unexposed else None,
        net=reading.rates(net, other_where) if net else None,
        cause=cause,
        distribution=distribution,
    )
    console.finish(out, sdp_cli.write_report(fit, out), converged=fit.converged)


@grouped
def calibrate(
    model: ModelFile,
    rates: RatesFile,
    start_age: StartAge,
    out: Folder,
    reading: RateReading,
    causes: Causes = None,
    to_age: LastAge = None,
    given: Given = None,
) -> None:
    """Carry a Gaussian model to another population, by each cause's level and Gompertz slope."""
    require_folder(out)
    loaded, table = for_someone(load_kind(model, "gaussian"), given, model), reading.rates(rates)
    fit = estimation.calibrate(loaded, table, start_age, to_age=to_age, causes=groups(causes, "--causes"))
    console.finish(out, sdp_cli.write_report(fit, out), converged=fit.converged)


@grouped
def relative_risks(
    curves: Annotated[Path, typer.Argument(metavar="CURVES", help="A table: factor, mean, sd, lowest, coefficient.")],
    rates: RatesFile,
    start_age: StartAge,
    relative_to: Annotated[Literal["lowest", "average"], typer.Option(help="The risk that the curves count as 1.")],
    out: Folder,
    reading: RateReading,
    causes: Causes = None,
    to_age: LastAge = None,
) -> None:
    """Build a Gaussian model without a cohort, from published curves of relative risk and national rates."""
    require_folder(out)
    fit = estimation.fit_relative_risks(
        reading.file(curves),
        reading.rates(rates),
        start_age,
        relative_to=relative_to,
        to_age=to_age,
        causes=groups(causes, "--causes"),
    )
    console.finish(out, sdp_cli.write_report(fit, out), converged=fit.converged)


def rates_by_class(
    overall: Annotated[
        float, typer.Option(metavar="RATE", help="The incidence or death rate of all classes together.")
    ],
    prevalence: Annotated[str, typer.Option(metavar="never=0.7,smoker=0.3", help="Every class, with its share.")],
    relative_risks: Annotated[
        str | None, typer.Option(metavar="smoker=2", help="Each class's rate divided by the reference class's.")
    ] = None,
    excess_rates: Annotated[
        str | None, typer.Option(metavar="smoker=0.003", help="Or each class's rate less the reference class's.")
    ] = None,
    odds_ratios: Annotated[
        str | None, typer.Option(metavar="smoker=2", help="Or each class's odds ratio, if RATE is a chance.")
    ] = None,
    out: TableFile = None,
) -> None:
    """Split an overall rate among the classes of a risk factor, and give the share of cases that each accounts for.

    A class that has no relative risk, excess rate or odds ratio is the reference.
    """
    table = sdp.rates_by_class(
        overall,
        amounts(prevalence, "--prevalence"),
        relative_risks=amounts(relative_risks, "--relative-risks") or None,
        excess_rates=amounts(excess_rates, "--excess-rates") or None,
        odds_ratios=amounts(odds_ratios, "--odds-ratios") or None,
    )
    console.show(table, out)
