"""Commands that read a cohort."""

from dataclasses import replace
from typing import Annotated, Literal

import typer

import estimation
import sdp_cli
from sdp.errors import InputError, position
from sdp.files import require_folder
from sdp_cli import console
from sdp_cli.commands.fuzzy import read_survey
from sdp_cli.options import FirstAge, Floors, Folder, MaxSteps, ModelFile, amounts, grouped, names
from sdp_cli.reading import Data, Reading
from sdp_cli.sources import load_kind

Factors = Annotated[str, typer.Option(metavar="A,B", help="The columns of risk factors.")]


@grouped
def check(data: Data, factors: Factors, reading: Reading) -> None:
    """Show what a cohort file holds, and whether it can be fitted."""
    cohort = estimation.read_cohort(data, names(factors), **reading.options())
    console.show(cohort.summary())
    cohort.check()


@grouped
def gaussian(
    data: Data,
    factors: Factors,
    out: Folder,
    reading: Reading,
    start_age: FirstAge = None,
    floors: Floors = None,
    step: Annotated[float | None, typer.Option(help="Use discrete time, with steps of this many years.")] = None,
    two_step: Annotated[
        bool, typer.Option("--two-step", help="The papers' fit in discrete time: least squares, then the hazards.")
    ] = False,
    measurement_error: Annotated[bool, typer.Option(help="Estimate each factor's error of measurement.")] = True,
    feedback_age_slope: Annotated[
        bool, typer.Option("--feedback-age-slope", help="Let the feedback change with age.")
    ] = False,
    background: Annotated[
        bool, typer.Option("--background", help="Add to each cause a Gompertz hazard that no factor affects.")
    ] = False,
    theta: Annotated[
        Literal["each", "zero"], typer.Option(help="The quadratic hazards' rise with age; zero is Yashin's form.")
    ] = "each",
    reference_age: Annotated[
        float | None, typer.Option(help="The age for which coefficients are written. [default: a central one]")
    ] = None,
    max_steps: MaxSteps = 3000,
) -> None:
    """Fit the stochastic process model to a cohort, and make its life table."""
    from sdp.life_table import require_start_age

    cohort, least = estimation.read_cohort(data, names(factors), **reading.options()), amounts(floors, "--floors")
    for factor in least:
        position(factor, cohort.factors, "factor in --floors")
    if start_age is not None:
        require_start_age(start_age)
    if two_step and (feedback_age_slope or background or theta != "each"):
        raise InputError(
            "--two-step takes none of --feedback-age-slope, --background and --theta. Use --step for those."
        )
    require_folder(out)
    with console.progress() as progress:
        if two_step:
            fit = estimation.fit_two_step(
                cohort, step=step, reference_age=reference_age, max_steps=max_steps, progress=progress
            )
        else:
            fit = estimation.fit_gaussian(
                cohort,
                step=step,
                measurement_error=measurement_error,
                feedback_age_slope=feedback_age_slope,
                background=background,
                theta=theta,
                reference_age=reference_age,
                max_steps=max_steps,
                progress=progress,
            )
        progress("Writing the report")
        summary = sdp_cli.write_report(replace(fit, model=fit.model.with_floors(least)), out, start_age=start_age)
    console.finish(out, summary, converged=fit.converged)


@grouped
def score(
    model: ModelFile,
    data: Data,
    reading: Reading,
    state: Annotated[str | None, typer.Option(metavar="COLUMN", help="For crisp classes: each row's class.")] = None,
) -> None:
    """Give a model's log-likelihood on a cohort, a panel or a survey, as JSON."""
    from sdp.documents import format_json

    loaded, options = load_kind(model, "gaussian", "fuzzy", "gom"), reading.options()
    if loaded.kind == "gom":
        survey = read_survey(data, loaded.items, loaded.crisp, reading)
        result = {"log_likelihood": estimation.score(loaded, survey), "people": survey.records}
    else:
        if loaded.kind == "fuzzy":
            cohort = estimation.read_panel(data, () if state else loaded.classes, state=state, **options)
        else:
            cohort = estimation.read_cohort(data, loaded.factors, **options)
        counts = {"people": cohort.people, "deaths": sum(cohort.deaths.values())}
        result = {"log_likelihood": estimation.score(loaded, cohort), **counts}
    print(format_json(result), end="")
