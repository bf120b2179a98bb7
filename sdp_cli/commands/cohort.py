"""Commands that read a cohort."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import estimation
import sdp_cli
from sdp.errors import InputError, context, position
from sdp.files import read_text, require_folder
from sdp_cli import console
from sdp_cli.groups import by_group
from sdp_cli.machines import Team
from sdp_cli.options import (
    Dead,
    FirstAge,
    Floors,
    Folder,
    MaxSteps,
    ModelFile,
    Seed,
    TableFile,
    amounts,
    grouped,
    groups,
    names,
    pairs,
)
from sdp_cli.reading import Data, Reading
from sdp_cli.sources import load_kind

Factors = Annotated[str, typer.Option(metavar="A,B", help="The columns of risk factors.")]
Transforms = Annotated[
    str | None, typer.Option(metavar="A=log", help="Model these factors by their log, log1p or sqrt.")
]
Years = Annotated[float, typer.Option(help="The horizon of the risk of death, in years.")]


@dataclasses.dataclass(frozen=True)
class Shape:
    """The options of `fit_gaussian` that the two-step fit does not take."""

    panel = "The model's shape"

    measurement_error: Annotated[bool, typer.Option(help="Estimate each factor's error of measurement.")] = True
    feedback: Annotated[Literal["full", "diagonal"], typer.Option(help="Whether factors act on one another.")] = "full"
    feedback_age_slope: Annotated[
        bool, typer.Option("--feedback-age-slope", help="Let the feedback change with age.")
    ] = False
    background: Annotated[
        bool, typer.Option("--background", help="Add to each cause a Gompertz hazard that no factor affects.")
    ] = False
    theta: Annotated[
        Literal["each", "shared", "zero"], typer.Option(help="The causes' rise with age; zero is Yashin's form.")
    ] = "each"
    hazard_rank: Annotated[int | None, typer.Option(help="The rank of each hazard's matrix. [default: full]")] = None
    omit: Annotated[
        str | None,
        typer.Option(metavar="cvd=A|B,drift=C", help="Leave factors or covariates out of a cause or the drift."),
    ] = None
    ridge: Annotated[float, typer.Option(help="Shrink effects towards 0; 1 is mild.")] = 0
    simplify: Annotated[bool, typer.Option(help="Leave out, with a note, what the data cannot identify.")] = True
    bootstrap: Annotated[int, typer.Option(help="Take the intervals from this many resamples.")] = 0


@grouped
def check(data: Data, factors: Factors, reading: Reading) -> None:
    """Show what a cohort file holds, and whether it can be fitted."""
    cohort = reading.cohort(data, names(factors))
    console.show(cohort.summary())
    cohort.check()


@grouped
def gaussian(
    data: Data,
    factors: Factors,
    out: Folder,
    shape: Shape,
    reading: Reading,
    team: Team,
    transforms: Transforms = None,
    units: Annotated[str | None, typer.Option(metavar="A=mmHg", help="Name the factors' units on the plots.")] = None,
    start_age: FirstAge = None,
    floors: Floors = None,
    step: Annotated[float | None, typer.Option(help="Use discrete time, with steps of this many years.")] = None,
    two_step: Annotated[
        bool, typer.Option("--two-step", help="The papers' fit in discrete time: least squares, then the hazards.")
    ] = False,
    reference_age: Annotated[
        float | None, typer.Option(help="The age for which coefficients are written. [default: a central one]")
    ] = None,
    folds: Annotated[int, typer.Option(help="Cross-validate the risk of death in this many folds.")] = 0,
    years: Years = 10,
    seed: Seed = 0,
    max_steps: MaxSteps = 3000,
) -> None:
    """Fit the stochastic process model to a cohort, and make its life table."""
    from sdp.life_table import require_start_age

    team.watch()
    cohort = team.share(data, reading.cohort(team.file(data), names(factors)))
    least, measures = amounts(floors, "--floors"), pairs(units, "--units")
    if team.processes > 1 and (two_step or folds or reading.group):
        raise InputError("--two-step, --folds and --group need the whole cohort in one process. Leave out --processes.")
    for option, named in [("--floors", list(least)), ("--units", list(measures))]:
        for factor in named:
            position(factor, cohort.factors, f"factor in {option}")
    if start_age is not None:
        require_start_age(start_age)
    if two_step and (folds or dataclasses.replace(shape, measurement_error=True) != Shape()):
        raise InputError("--two-step fits the papers' one model, and takes no options of shape or --folds. Use --step.")
    require_folder(out, (*console.FIT_FILES, "checkpoint.json", "expected_deaths.csv"))
    team.join()
    options: dict[str, Any] = {"transforms": pairs(transforms, "--transforms"), "step": step}
    options |= {"reference_age": reference_age, "max_steps": max_steps}
    if not two_step:
        options |= dataclasses.asdict(shape) | {"omit": groups(shape.omit, "--omit"), "seed": seed}
        options["checkpoint"] = out / "checkpoint.json"

    def one(people: "estimation.Cohort") -> "estimation.Fit":
        details = {}
        if folds:
            found = estimation.cross_validate(
                people, years, folds=folds, progress=progress, **options | {"bootstrap": 0}
            )
            details = {"cross_validation": found.to_dict("records")[0]}
        fit = (estimation.fit_two_step if two_step else estimation.fit_gaussian)(people, progress=progress, **options)
        model = fit.model.with_floors(least).with_units(measures)
        return dataclasses.replace(fit, model=model, details={**fit.details, **details})

    with console.progress() as progress:
        fits, converged = by_group(cohort, one)
        if team.process:
            raise typer.Exit(0 if converged else console.NOT_CONVERGED)
        progress("Writing the report")
        summary = sdp_cli.write_report(fits, out, start_age=start_age)
    console.finish(out, summary, converged=converged)


def compare_fits(
    fits: Annotated[list[Path], typer.Argument(metavar="DIR", help="The folders of fits to the same data.")],
    out: TableFile = None,
) -> None:
    """Set fits side by side, by AIC, BIC and the likelihood ratio."""
    from sdp.documents import parse_json

    contents = {}
    for folder in fits:
        text = read_text(path := folder / "fit.json" if folder.is_dir() else folder)
        with context(path):
            contents[str(folder)] = parse_json(text)
    console.show(estimation.compare_fits(contents), out)


@grouped
def predict(
    model: ModelFile,
    data: Data,
    out: Folder,
    reading: Reading,
    years: Years = 10,
    ids: Annotated[
        str | None, typer.Option(metavar="A,B", help="Give whole curves for these people. [default: the first 3]")
    ] = None,
) -> None:
    """Give each person's risk of death from their visits, and their survival, life expectancy and factors to come.

    DATA is read as the fit's own data were, so a file of that layout needs no options.
    """
    from estimation.inputs import cohort_for
    from sdp_cli.reports import prediction

    loaded = load_kind(model, "gaussian")
    cohort = cohort_for(loaded, reading.file(data), reading.options(), outcomes=False)
    require_folder(out)
    report = prediction.report_on(loaded, cohort, years, names(ids) or list(cohort._ids[:3]))
    report.write(out)
    console.finish(out, report.summary, converged=not report.failure)


@grouped
def score(
    model: ModelFile,
    data: Data,
    reading: Reading,
    state: Annotated[str | None, typer.Option(metavar="COLUMN", help="For crisp classes: each row's class.")] = None,
    dead: Dead = None,
) -> None:
    """Give a model's log-likelihood on a cohort, a panel or a survey, as JSON.

    DATA is read as the fit's own data were, so a file of that layout needs no options.
    """
    from estimation.inputs import cohort_for, survey_for
    from sdp.documents import format_json

    loaded = load_kind(model, "gaussian", "fuzzy", "gom", "multistate")
    if loaded.kind == "gom":
        survey = survey_for(loaded, reading.file(data), reading.options())
        result = {"log_likelihood": estimation.score(loaded, survey), "people": survey.records}
    else:
        states = {} if loaded.kind == "gaussian" else {"state": state, "dead": names(dead)}
        options = reading.options() | {key: value for key, value in states.items() if value}
        cohort = cohort_for(loaded, reading.file(data), options)
        counts = {"people": cohort.people, "deaths": sum(cohort.deaths.values())}
        result = {"log_likelihood": estimation.score(loaded, cohort), **counts}
    console.write(format_json(result))
