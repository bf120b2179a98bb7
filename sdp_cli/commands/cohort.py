"""Commands that read a cohort."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

import estimation
import sdp_cli
from estimation.gaussian.options import GaussianOptions
from sdp._io.accounts import warn_unused
from sdp._io.documents import Keys
from sdp._io.files import read_text, require_folder
from sdp.errors import InputError, context, position
from sdp.facade import inner
from sdp_cli import console
from sdp_cli.groups import by_group
from sdp_cli.help import was_typed
from sdp_cli.machines import Team
from sdp_cli.option_groups import Declared, Search, grouped
from sdp_cli.options import Dead, FirstAge, Floors, Folder, ModelFile, TableFile, amounts, names, pairs, ranges
from sdp_cli.reading import Data, Reading
from sdp_cli.sources import load_kind

Factors = Annotated[str, typer.Option(metavar="A,B", help="The columns of risk factors.")]
Years = Annotated[float, typer.Option(help="The horizon of the risk of death, in years.")]


#: All that the papers' two-step fit takes of a model's shape.
_OF_TWO_STEP = ("transforms", "step", "feedback_age_slope", "reference_age")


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
    shape: Annotated[Keys, Declared(GaussianOptions)],
    search: Search,
    reading: Reading,
    team: Team,
    units: Annotated[str | None, typer.Option(metavar="A=mmHg", help="Name the factors' units on the plots.")] = None,
    start_age: FirstAge = None,
    floors: Floors = None,
    two_step: Annotated[
        bool, typer.Option("--two-step", help="The papers' fit in discrete time: least squares, then the hazards.")
    ] = False,
    folds: Annotated[int, typer.Option(help="Cross-validate the risk of death in this many folds.")] = 0,
    years: Years = 10,
    contrast: Annotated[
        str | None,
        typer.Option(
            metavar="A=120:140", help="The low and the high value for a hazard ratio. [default: the quartiles]"
        ),
    ] = None,
) -> None:
    """Fit the stochastic process model to a cohort, and make its life table."""
    from estimation.gaussian import contrasts
    from sdp.tables.life_table import require_start_age

    team.watch()
    cohort = team.share(data, reading.cohort(team.file(data), names(factors)))
    least, measures = amounts(floors, "--floors"), pairs(units, "--units")
    if team.processes > 1 and (two_step or folds or reading.keywords.get("group")):
        raise InputError("--two-step, --folds and --group need the whole cohort in one process. Leave out --processes.")
    for option, named in [("--floors", list(least)), ("--units", list(measures))]:
        for factor in named:
            position(factor, cohort.factors, f"factor in {option}")
    compared = contrasts.checked(ranges(contrast, "--contrast"), inner(cohort))
    if start_age is not None:
        require_start_age(start_age)
    beyond = {key: value for key, value in shape.items() if key not in (*_OF_TWO_STEP, "measurement_error", "form")}
    if two_step and (folds or GaussianOptions(**beyond) != GaussianOptions()):
        raise InputError(
            "--two-step fits the papers' model, and of its shape takes only --step and "
            "--feedback-age-slope. Leave out the rest, and --folds."
        )
    if was_typed("years") and not folds:
        warn_unused("--years", "it is the horizon of --folds")
    for name in ("seed", "form", "measurement_error") if two_step else ():
        if was_typed(name):
            warn_unused(f"--{name.replace('_', '-')}", "--two-step fits the papers' model")
    require_folder(out, (*console.FIT_FILES, "checkpoint.json", "expected_deaths.csv", "hazard_ratios.csv"))
    team.join()
    options: Keys = shape | search | {"checkpoint": out / "checkpoint.json"}
    if two_step:
        options = {key: value for key, value in options.items() if key in (*_OF_TWO_STEP, "max_steps")}

    def one(people: "estimation.Cohort") -> "estimation.Fit":
        details = {}
        if folds:
            unresampled: Keys = options | {"bootstrap": 0}
            found = estimation.cross_validate(people, years, folds=folds, progress=progress, **unresampled)
            details = {"cross_validation": found.to_dict("records")[0]}
        fit = (estimation.fit_two_step if two_step else estimation.fit_gaussian)(people, progress=progress, **options)
        model = fit.model.with_floors(least).with_units(measures)
        return dataclasses.replace(fit, model=model, details={**fit.details, **details})

    with console.progress() as progress:
        fits, converged = by_group(cohort, one)
        if team.process:
            raise typer.Exit(0 if converged else console.NOT_CONVERGED)
        progress("Writing the report")
        summary = sdp_cli.write_report(fits, out, start_age=start_age, contrast=compared)
    console.finish(out, summary, converged=converged)


def compare_fits(
    fits: Annotated[list[Path], typer.Argument(metavar="DIR", help="The folders of fits to the same data.")],
    out: TableFile = None,
) -> None:
    """Set fits side by side, by AIC, BIC and the likelihood ratio."""
    from sdp._io.documents import parse_json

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
    years: Annotated[
        float, typer.Option(help="The horizon of the risk of death, in years. A shorter trial has its own length.")
    ] = 10,
    ids: Annotated[
        str | None, typer.Option(metavar="A,B", help="Give whole curves for these people. [default: the first 3]")
    ] = None,
) -> None:
    """Give each person's risk of death from their visits, and their survival, life expectancy and factors to come.

    DATA is read as the fit's own data were, so a file of that layout needs no options.
    """
    from estimation.inputs.remembered import cohort_for
    from sdp_cli.reports import prediction

    loaded = load_kind(model, "gaussian")
    cohort = cohort_for(loaded, reading.file(data), reading.options(), outcomes=False)
    require_folder(out)
    if loaded.clock == "study" and (origin := inner(loaded).origin) and not was_typed("years"):
        years = min(years, max(origin.last_age // 1, 1))
    report = prediction.report_on(loaded, cohort, years, names(ids) or list(inner(cohort).ids[:3]))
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
    from estimation.inputs.remembered import cohort_for, survey_for
    from sdp._io.documents import format_json

    loaded = load_kind(model, "gaussian", "fuzzy", "gom", "multistate", "jump")
    if (state or dead) and loaded.kind in ("gaussian", "gom"):
        warn_unused("--state" if state else "--dead", f"a model of kind '{loaded.kind}' has no states")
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
