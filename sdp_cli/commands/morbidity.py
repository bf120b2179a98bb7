"""Commands that tie a disease's deaths, incidence and prevalence together."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

import estimation
import sdp
import sdp_cli
from sdp._io.documents import Keys
from sdp._io.files import require_folder
from sdp.errors import InputError
from sdp_cli import console
from sdp_cli.option_groups import UnseededSearch, grouped
from sdp_cli.options import Folder, TableFile, Where, names, numbers
from sdp_cli.reading import Format

Deaths = Annotated[Path, typer.Argument(metavar="DEATHS", help="A table: year, age, population, deaths, all_deaths.")]
RateTable = Annotated[Path, typer.Argument(metavar="RATES", help="A table of a disease's rates by age, and by year.")]
_ORDER = "The degree of the curve in {}. [default: chosen stepwise]"


@dataclass(frozen=True)
class Survival(Format):
    panel = "The patients' survival"

    survival: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table: years, relative_survival; and age, year if it varies.")
    ] = None
    cure: Annotated[
        str | None, typer.Option(metavar="CURED,RATE", help="Take survival to be cured + (1 - cured) exp(-rate t).")
    ] = None
    klementiev: Annotated[
        str | None, typer.Option(metavar="ALPHA,GAMMA", help="Take survival to be 1 / (1 + alpha (exp(gamma t) - 1)).")
    ] = None

    def chosen(self) -> "sdp.RelativeSurvival":
        if sum(map(bool, (self.survival, self.cure, self.klementiev))) != 1:
            raise InputError("Give the patients' relative survival by one of --survival, --cure and --klementiev.")
        if self.survival:
            return estimation.read_survival(self.file(self.survival))
        option = "--cure" if self.cure else "--klementiev"
        if len(pair := numbers(self.cure or self.klementiev or "", option)) != 2:
            raise InputError(f"{option} takes two numbers, with a comma between them.")
        return sdp.RelativeSurvival.cure(*pair) if self.cure else sdp.RelativeSurvival.klementiev(*pair)


@grouped
def incidence(
    data: Deaths,
    out: Folder,
    search: UnseededSearch,
    assumed: Survival,
    where: Where = None,
    age_order: Annotated[int | None, typer.Option(help=_ORDER.format("age"))] = None,
    period_order: Annotated[int | None, typer.Option(help=_ORDER.format("calendar year"))] = None,
    cohort_order: Annotated[int | None, typer.Option(help=_ORDER.format("year of birth"))] = None,
    link: Annotated[Literal["logit", "log"], typer.Option(help="The scale on which the terms add.")] = "logit",
    basis: Annotated[Literal["polynomial", "spline"], typer.Option(help="The shape of the curves.")] = "polynomial",
    power_law: Annotated[
        float | None, typer.Option(metavar="DELAY", help="Make incidence a power of the age less this many years.")
    ] = None,
    covariates: Annotated[str | None, typer.Option(metavar="A,B", help="Columns that incidence depends on.")] = None,
    ahead: Annotated[int, typer.Option(help="Project the rates this many years past the data.")] = 5,
) -> None:
    """Estimate a disease's incidence and prevalence from its deaths and the patients' survival."""
    register = estimation.read_register(assumed.file(data), covariates=names(covariates), where=where)
    survival = assumed.chosen()
    require_folder(out, console.FIT_FILES)
    options: Keys = {"age_order": age_order, "period_order": period_order, "cohort_order": cohort_order}
    options |= {"link": link, "basis": basis, "power_law": power_law} | search
    with console.progress() as progress:
        fit = estimation.fit_incidence(register, survival, progress=progress, **options)
        summary = sdp_cli.write_report(fit, out, ahead=ahead)
    console.finish(out, summary, converged=fit.converged)


@grouped
def back_calculate(
    data: Deaths,
    method: Annotated[Literal["klementiev", "capocaccia", "spline"], typer.Option(help="The method of calculation.")],
    assumed: Survival,
    year: Annotated[int | None, typer.Option(help="The year to give. [default: the middle one]")] = None,
    where: Where = None,
    out: TableFile = None,
) -> None:
    """Give one year's incidence and prevalence from its deaths, without a model of their shape."""
    register = estimation.read_register(assumed.file(data), where=where)
    console.show(estimation.back_calculate(register, assumed.chosen(), method, year=year), out)


@grouped
def forward_calculate(data: RateTable, assumed: Survival, where: Where = None, out: TableFile = None) -> None:
    """Give the prevalence and the deaths that follow from a known incidence."""
    console.show(estimation.forward_calculate(assumed.file(data), assumed.chosen(), where=where), out)


@grouped
def complete_rates(
    data: RateTable,
    find: Annotated[
        Literal["incidence", "prevalence", "remission", "fatality"], typer.Option(help="The rate that the table lacks.")
    ],
    form: Format,
    knots: Annotated[int, typer.Option(help="The knots of the splines in age. Fewer are smoother.")] = 7,
    disease: Annotated[
        str | None, typer.Option(help="The disease's name in the result. [default: the table's]")
    ] = None,
    year: Annotated[int | None, typer.Option(help="Show this year alone, as `sdp project` needs.")] = None,
    where: Where = None,
    out: TableFile = None,
) -> None:
    """From three of incidence, prevalence, remission and case fatality, give the fourth."""
    table = estimation.complete_rates(form.file(data), find, knots=knots, disease=disease, where=where)
    if year is not None and not ("year" in table and len(table := table[table["year"] == year])):
        raise InputError(f"{data} has no year {year}. Give one of its own to --year.")
    console.show(table, out)
