"""Maximum likelihood for the Gaussian model."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, Histories, changing_weights
from estimation.data.formats.files import Source
from estimation.data.values.skewness import skewness
from estimation.gaussian import simplify as simpler
from estimation.gaussian.form import hazards
from estimation.gaussian.form.calendar import reconciled, tables_disagree
from estimation.gaussian.form.choice import choose_form
from estimation.gaussian.form.transforms import chosen_transforms
from estimation.gaussian.likelihood.intervals import off_step_note
from estimation.gaussian.options import Feedback, Form, Hazard, Theta
from estimation.gaussian.search import Found, Guess, Search
from estimation.gaussian.simplify import closure_note
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import Structure
from estimation.inputs.checked import as_cohort
from estimation.search import pilot, processes
from estimation.search.bootstrap import bootstrap as resample
from estimation.search.options import MAX_STEPS, Progress, SearchOptions
from estimation.search.pilot import pilot_of
from estimation.search.result import Fit, announced, information_criteria, verdict
from estimation.search.uncertainty import covariance
from sdp._io.documents import Keys
from sdp._io.progress import shows_progress
from sdp._numerics.precision import float64
from sdp.base.origin import Origin
from sdp.errors import InputError, position
from sdp.gaussian.hazards.forms import FORMS, USUAL
from sdp.gaussian.model import GaussianModel


@float64
@shows_progress
def fit_gaussian(
    cohort: Cohort | Source,
    *,
    form: Form = "auto",
    hazard: Hazard = "quadratic",
    transforms: Mapping[str, str] | None = None,
    step: float | None = None,
    measurement_error: bool = True,
    feedback: Feedback = "full",
    feedback_age_slope: bool = False,
    background: bool = False,
    theta: Theta = "each",
    hazard_rank: int | None = None,
    omit: Mapping[str, Sequence[str]] | None = None,
    ridge: float = 0,
    simplify: bool = True,
    reference_age: float | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit[GaussianModel]:
    """Fit the Gaussian model by maximum likelihood. Check `converged` and `notes` on the result.

    With the `form` "auto", the data choose curves in age, changes with calendar time and, if you name no `transforms`,
    the factors' scales; `details["chosen"]` says what they chose. They also choose the curvature of each hazard, which
    is in `details["form"]["hazard_terms"]`. The form "full" keeps all curvature, or that of a `hazard_rank`, and admits
    curves more easily. The "classic" form has all curvature and makes no choices. The `hazard` is "quadratic" or
    "exponential" in the factors, and "auto" fits both and keeps the one with the lower AIC.

    `transforms` puts factors on the scale "log", "log1p", "sqrt" or "none". Time is continuous unless `step` gives the
    years in a discrete step. `background` gives each cause a Gompertz term that no factor affects; with
    `theta="zero"` as well, that is Yashin's form. `omit` lists, for a cause or for "drift", the factors and
    covariates to leave out of it. What the data cannot identify is left out with a note or, without `simplify`,
    refused. Errors are robust if the cohort has weights or clusters, and come from so many resamples if `bootstrap`
    is given. `reference_age` changes how the coefficients are written, not the model. A long search keeps its
    place in the file `checkpoint`, and goes on from there when it is called again.
    """
    structure = Structure(
        form=form,
        hazard=hazard,
        transforms=transforms or {},
        step=step,
        measurement_error=measurement_error,
        feedback=feedback,
        feedback_age_slope=feedback_age_slope,
        background=background,
        theta=theta,
        hazard_rank=hazard_rank,
        omit=omit or {},
        ridge=ridge,
        simplify=simplify,
        reference_age=reference_age,
        bootstrap=bootstrap,
    )
    position(hazard, [*FORMS, "auto"], "form of the hazard")
    histories, options = as_cohort(cohort), SearchOptions(seed, max_steps, progress, checkpoint)
    fit = _better_hazard(histories, structure, options) if hazard == "auto" else _fit(histories, structure, options)
    return announced(fit, histories.notes)


def _better_hazard(cohort: Histories, structure: Structure, options: SearchOptions) -> Fit[GaussianModel]:
    """The fit with each form of the hazard, of which the one with the lowest AIC is kept."""
    forms: list[Any] = list(FORMS)
    fits = {
        name: _fit(
            cohort,
            replace(structure, hazard=name, hazard_rank=structure.hazard_rank if name == USUAL else None),
            options,
        )
        for name in forms
    }
    best = min(fits.values(), key=lambda fit: (not fit.converged, fit.details["aic"]))
    tried = [{"hazard": name, "converged": fit.converged, "aic": fit.details["aic"]} for name, fit in fits.items()]
    return replace(best, details={**best.details, "hazards_tried": tried})


def _fit(cohort: Histories, structure: Structure, options: SearchOptions) -> Fit[GaussianModel]:
    """The steps of a fit. Each adds to `notes` what the user should know."""
    notes = list(cohort.notes)
    data = _standardise(cohort, structure, notes)
    structure = _leave_out_the_unidentified(data, structure, notes)
    guess = None
    if structure.form != "classic":
        calendar, structure, guess = choose_form(
            data.on(pilot_of(cohort)) if _large(cohort) else data, structure, options
        )
        data = replace(data, calendar=calendar)
    search = Search(data, cohort, structure.step)
    found = _maximise(search, structure, guess, options, notes)
    data, search, found = _reconcile_calendar(data, search, found, cohort, options, notes)
    found, likelihoods = _settle_hazards(search, found, data, options, notes)
    found = _resample(search, found, cohort, options)
    found = _count_the_choice(found, likelihoods)
    notes += [*off_step_note(cohort, structure.step), *simpler.thin_causes(data, found.structure)]
    notes += [*found.notes, *found.spread.notes]
    notes += closure_note(data, found.estimate)
    fit = _result(search, found, data, cohort, options, notes)
    return fit if found.structure.hazard_terms else hazards.with_curvature_checked(fit, likelihoods)


def _standardise(cohort: Histories, structure: Structure, notes: list[str]) -> Standardised:
    """The cohort in the fit's own units. Several processes take those from a sample of all their people."""
    design = cohort.design
    clustered = design.stratum.any() or len(np.unique(design.cluster)) < cohort.people
    if processes.size() > 1 and (structure.bootstrap or clustered):
        raise InputError("A team of processes takes no clusters, strata or bootstrap. Fit in one process.")
    data = Standardised.of(pilot_of(cohort) if processes.size() > 1 else cohort, structure)
    if structure.form != "classic" and not structure.transforms:
        data = Standardised.of(
            data.cohort, replace(structure, transforms=chosen_transforms(data.cohort, data.covariates))
        )
    for factor, own, modelled in zip(cohort.factors, data.cohort.values.T, data.values.T, strict=True):
        scale = data.transforms.get(factor)
        notes += skewness(f"{scale}({factor})", modelled) if scale else skewness(factor, own)
    notes += changing_weights(cohort)
    return data


def _leave_out_the_unidentified(data: Standardised, structure: Structure, notes: list[str]) -> Structure:
    # On the study's clock, a common start is the rule and deserves no note.
    structure = replace(structure, one_entry_age=data.cohort.clock == "study" and np.ptp(data.cohort.first_age) < 1e-3)
    structure = replace(structure, own_dynamics=data.cohort.chain.own_dynamics if data.cohort.chain else ())
    while change := simpler.foreseen(data, structure):
        if not structure.simplify:
            raise InputError(f"{change.reason}. With `simplify`, the model {change.change}.")
        structure = change.structure
        notes.append(f"{change.reason}. The model {change.change}.")
    return structure


def _maximise(
    search: Search, structure: Structure, guess: Guess | None, options: SearchOptions, notes: list[str]
) -> Found:
    """The maximum of this model or, if that is not found, of ever simpler ones."""
    found = search.run(structure, options, guess)
    # A limit on steps that the user has lowered says nothing against the model.
    while structure.simplify and found.failure and not found.maximum.steps >= options.max_steps < MAX_STEPS:
        if not (change := simpler.after_failure(found.structure, found.failure)):
            break
        notes.append(f"{change.reason}. This model {change.change}.")
        found = search.run(change.structure, options)
    return found


def _reconcile_calendar(
    data: Standardised, search: Search, found: Found, cohort: Histories, options: SearchOptions, notes: list[str]
) -> tuple[Standardised, Search, Found]:
    """The fit again with other changes by calendar time, if tables from different ages do not agree with these."""
    if not data.calendar or found.failure or not tables_disagree(_model(search, found, data, cohort), data.cohort):
        return data, search, found
    data = replace(data, calendar=reconciled(data.calendar, data, found.estimate, found.structure.step))
    search = Search(data, cohort, found.structure.step)
    return data, search, _maximise(search, found.structure, Guess.at(found, search.people), options, notes)


def _large(cohort: Histories) -> bool:
    """Whether choices need a sample. In a team of processes, the standardised data are a sample already."""
    return cohort.people > 3 * pilot.PEOPLE and processes.size() == 1


def _settle_hazards(
    search: Search, found: Found, data: Standardised, options: SearchOptions, notes: list[str]
) -> tuple[Found, hazards.ByCause]:
    """The fit, and what the deaths say of each hazard at its maximum.

    A large cohort's terms were chosen on a sample. They are chosen again on everyone, who may show more.
    """
    sampled = _large(data.cohort) or data.cohort.people < search.people
    if _large(data.cohort):
        # The gradient on everyone stands for the person-years, so only those who died need to be filtered.
        data = data.on(pilot_of(data.cohort.of_people(data.cohort.cause != ALIVE), 2 * pilot.PEOPLE))

    def likelihoods_at(found: Found) -> hazards.ByCause:
        if found.failure or found.structure.hazard != USUAL or found.structure.hazard_rank == 1:
            return {}
        likelihoods = hazards.death_likelihoods(data, found.structure, found.estimate)
        if not sampled:
            return likelihoods
        gradient = search.likelihood.remembered(found.estimate).gradient
        times = search.weighted_deaths / data.cohort.weights[data.cohort.cause != ALIVE].sum()
        return {cause: one.enlarged(times, gradient, search.design_effect) for cause, one in likelihoods.items()}

    likelihoods = likelihoods_at(found)
    if likelihoods and sampled and found.structure.hazard_terms:
        terms, near = hazards.chosen_terms(data, likelihoods, found.estimate)
        if terms != found.structure.hazard_terms:
            guess = Guess.at(found, search.people)._replace(vector=near)
            found = _maximise(search, replace(found.structure, hazard_terms=terms), guess, options, notes)
            likelihoods = likelihoods_at(found)
    return found, likelihoods


def _count_the_choice(found: Found, likelihoods: hazards.ByCause) -> Found:
    """`found`, with a covariance that allows for the hazards' terms that were left out."""
    if found.failure or not found.structure.hazard_terms:
        return found
    allowance = hazards.allowance_for_choice(likelihoods, found.structure.hazard_terms, len(found.estimate))
    spread = found.spread._replace(root=np.hstack([found.spread.root, allowance]))
    return found._replace(spread=spread, terms_left_out=allowance.shape[1])


def _resample(search: Search, found: Found, cohort: Histories, options: SearchOptions) -> Found:
    """`found`, with the bootstrap's covariance in place of the curvature's, if that was asked for."""
    if found.failure or not found.structure.bootstrap:
        return found
    refit = functools.partial(search.refit, found)
    spread = resample(refit, cohort.design, int(found.structure.bootstrap), options.seed, options.tell)
    return found._replace(spread=spread, failure=spread.failure)


def _result(
    search: Search, found: Found, data: Standardised, cohort: Histories, options: SearchOptions, notes: list[str]
) -> Fit[GaussianModel]:
    structure, steps, converged = found.structure, found.maximum.steps, not found.failure
    remedy = "Try fewer factors or causes of death, or a `ridge` penalty."
    return Fit(
        model=_model(search, found, data, cohort),
        data=Cohort(cohort),
        converged=converged,
        message=verdict(found.failure, "Raise `max_steps`. " * (steps >= options.max_steps) + remedy, steps),
        log_likelihood=search.likelihood.value(found.estimate),
        parameters=structure.count(data) + _offsets(data),
        people=int(search.people),
        deaths=int(search.deaths),
        notes=tuple(notes),
        details=_details(search, found, data),
    )


def _model(search: Search, found: Found, data: Standardised, cohort: Histories) -> GaussianModel:
    leads, converged = found.structure.leads(data), not found.failure
    root = (found.spread.root * np.isin(leads, found.free)[:, None])[leads] if converged else np.zeros((len(leads), 0))
    choice = {"hazard_terms": hazards.described(data, found.structure), "terms_left_out": found.terms_left_out}
    origin = _origin(search, data, cohort, converged=converged).model_copy(update=choice)
    return data.model(found.estimate, root, found.structure.step, origin)


def _details(search: Search, found: Found, data: Standardised) -> Keys:
    structure, effective = found.structure, {}
    if structure.ridge and not found.failure:
        # Each parameter counts for the share of its information that comes from the data.
        shrunk = np.linalg.norm(covariance(found.maximum.curvature, found.free, data.layout.names).root, axis=1) ** 2
        effective["effective_parameters"] = float(structure.count(data) - shrunk @ structure.penalty(data, found.start))
    terms = {cause: chosen.model_dump() for cause, chosen in hazards.described(data, structure).items()}
    size = effective.get("effective_parameters", structure.count(data)) + _offsets(data)
    return {
        **information_criteria(search.likelihood.value(found.estimate), size, search.people),
        "method": "maximum likelihood",
        "errors": "bootstrap" if structure.bootstrap else "robust" if search.surveyed else "asymptotic",
        "steps": found.maximum.steps,
        "remaining_gain": found.maximum.remaining,
        "kernel_error": search.likelihood.error(found.estimate),
        "survey": search.surveyed,
        "data": search.fingerprint,
        "form": {
            "transforms": dict(data.transforms),
            "step": structure.step,
            "hazard_rank": structure.hazard_rank,
            "ridge": structure.ridge,
            **({} if structure.hazard == USUAL else {"hazard": structure.hazard}),
            **({"hazard_terms": terms} if terms else {}),
            **({"calendar": list(data.calendar.offsets)} if data.calendar else {}),
        },
        "estimated": [data.layout.names[k] for k in structure.free(data)],
        **effective,
        **({"chosen": _chosen(data, structure)} if structure.form != "classic" else {}),
    }


def _offsets(data: Standardised) -> int:
    return sum(map(len, data.calendar.offsets.values())) if data.calendar else 0


def _chosen(data: Standardised, structure: Structure) -> Keys:
    return {
        "transforms": {} if structure.transforms else dict(data.transforms),
        "calendar": list(data.calendar.offsets) if data.calendar else [],
        "curves": [data.layout.names[k] for k in structure.curves],
    }


def _origin(search: Search, data: Standardised, cohort: Histories, *, converged: bool) -> Origin:
    """That of the people of all processes."""
    ages = np.array(processes.gathered([cohort.entry_age.min(), cohort.entry_age.max(), cohort.exit_age.max()]))
    spans = {"entry_ages": [float(ages[:, 0].min()), float(ages[:, 1].max())], "last_age": float(ages[:, 2].max())}
    counts = {"people": int(search.people), "deaths": int(search.deaths)}
    return data.origin(converged=converged).model_copy(update=spans | counts)
