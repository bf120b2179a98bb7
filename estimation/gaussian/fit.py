"""Maximum likelihood for the Gaussian model."""

import functools
import os
from collections.abc import Mapping, Sequence

import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories
from estimation.data.formats.files import Source
from estimation.data.values.skewness import skewness
from estimation.gaussian import simplify as simpler
from estimation.gaussian.likelihood.intervals import off_step_note
from estimation.gaussian.options import Feedback, Theta
from estimation.gaussian.pilot import pilot_of
from estimation.gaussian.search import Found, Search
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import Structure
from estimation.inputs.checked import as_cohort
from estimation.search import processes
from estimation.search.bootstrap import bootstrap as resample
from estimation.search.options import MAX_STEPS, Progress, SearchOptions
from estimation.search.result import Fit, announced, information_criteria, verdict
from estimation.search.uncertainty import covariance
from sdp._io.documents import Keys
from sdp._numerics.precision import float64
from sdp.base.origin import Origin
from sdp.errors import InputError
from sdp.gaussian.model import GaussianModel


@float64
def fit_gaussian(
    cohort: Cohort | Source,
    *,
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

    `transforms` puts factors on the scale "log", "log1p" or "sqrt". Time is continuous unless `step` gives the
    years in a discrete step. `background` gives each cause a Gompertz term that no factor affects; with
    `theta="zero"` as well, that is Yashin's form. `omit` lists, for a cause or for "drift", the factors and
    covariates to leave out of it. What the data cannot identify is left out with a note or, without `simplify`,
    refused. Errors are robust if the cohort has weights or clusters, and come from so many resamples if `bootstrap`
    is given. `reference_age` changes how the coefficients are written, not the model. A long search keeps its
    place in the file `checkpoint`, and goes on from there when it is called again.
    """
    structure = Structure(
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
    return _fit(as_cohort(cohort), structure, SearchOptions(seed, max_steps, progress, checkpoint))


def _fit(cohort: Histories, structure: Structure, options: SearchOptions) -> Fit[GaussianModel]:
    """The steps of a fit. Each adds to `notes` what the user should know."""
    notes = list(cohort.notes)
    data = _standardise(cohort, structure, notes)
    structure = _leave_out_the_unidentified(data, structure, notes)
    search = Search(data, cohort, structure.step)
    found = _maximise(search, structure, options, notes)
    found = _resample(search, found, cohort, options)
    notes += [*off_step_note(cohort, structure.step), *simpler.thin_causes(data, found.structure)]
    notes += [*found.notes, *found.spread.notes]
    return announced(_result(search, found, data, cohort, options, notes), cohort.notes)


def _standardise(cohort: Histories, structure: Structure, notes: list[str]) -> Standardised:
    """The cohort in the fit's own units. Several processes take those from a sample of all their people."""
    design = cohort.design
    clustered = design.stratum.any() or len(np.unique(design.cluster)) < cohort.people
    if processes.size() > 1 and (structure.bootstrap or clustered):
        raise InputError("A team of processes takes no clusters, strata or bootstrap. Fit in one process.")
    data = Standardised.of(pilot_of(cohort) if processes.size() > 1 else cohort, structure)
    for factor, own, modelled in zip(cohort.factors, data.cohort.values.T, data.values.T, strict=True):
        scale = data.transforms.get(factor)
        notes += skewness(f"{scale}({factor})", modelled) if scale else skewness(factor, own)
    if np.ptp(design.weight - design.weight[cohort.first][cohort.person]):
        notes.append("Some people's weights change from visit to visit. Each person has that of their first.")
    return data


def _leave_out_the_unidentified(data: Standardised, structure: Structure, notes: list[str]) -> Structure:
    while change := simpler.foreseen(data, structure):
        if not structure.simplify:
            raise InputError(f"{change.reason}. With `simplify`, the model {change.change}.")
        structure = change.structure
        notes.append(f"{change.reason}. The model {change.change}.")
    return structure


def _maximise(search: Search, structure: Structure, options: SearchOptions, notes: list[str]) -> Found:
    """The maximum of this model or, if that is not found, of ever simpler ones."""
    found = search.run(structure, options)
    # A limit on steps that the user has lowered says nothing against the model.
    while structure.simplify and found.failure and not found.maximum.steps >= options.max_steps < MAX_STEPS:
        if not (change := simpler.after_failure(found.structure, found.failure)):
            break
        notes.append(f"{change.reason}. This model {change.change}.")
        found = search.run(change.structure, options)
    return found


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
    leads = structure.leads(data)
    root = (found.spread.root * np.isin(leads, found.free)[:, None])[leads] if converged else np.zeros((len(leads), 0))
    remedy = "Try fewer factors or causes of death, or a `ridge` penalty."
    return Fit(
        model=data.model(found.estimate, root, structure.step, _origin(search, data, cohort, converged=converged)),
        data=Cohort(cohort),
        converged=converged,
        message=verdict(found.failure, "Raise `max_steps`. " * (steps >= options.max_steps) + remedy, steps),
        log_likelihood=search.likelihood.value(found.estimate),
        parameters=structure.count(data),
        people=int(search.people),
        deaths=int(search.deaths),
        notes=tuple(notes),
        details=_details(search, found, data),
    )


def _details(search: Search, found: Found, data: Standardised) -> Keys:
    structure, effective = found.structure, {}
    if structure.ridge and not found.failure:
        # Each parameter counts for the share of its information that comes from the data.
        shrunk = np.linalg.norm(covariance(found.maximum.curvature, found.free, data.layout.names).root, axis=1) ** 2
        effective["effective_parameters"] = float(structure.count(data) - shrunk @ structure.penalty(data, found.start))
    size = effective.get("effective_parameters", structure.count(data))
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
        },
        "estimated": [data.layout.names[k] for k in structure.free(data)],
        **effective,
    }


def _origin(search: Search, data: Standardised, cohort: Histories, *, converged: bool) -> Origin:
    """That of the people of all processes."""
    ages = np.array(processes.gathered([cohort.entry_age.min(), cohort.entry_age.max(), cohort.exit_age.max()]))
    spans = {"entry_ages": [float(ages[:, 0].min()), float(ages[:, 1].max())], "last_age": float(ages[:, 2].max())}
    counts = {"people": int(search.people), "deaths": int(search.deaths)}
    return data.origin(converged=converged).model_copy(update=spans | counts)
