"""Maximum likelihood for the Gaussian model."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from estimation import team
from estimation.bootstrap import bootstrap as resample
from estimation.bootstrap import require_replicates
from estimation.data.cohorts.cohort import Cohort
from estimation.data.formats.files import Source
from estimation.data.values.skewness import skewness
from estimation.gaussian import simplify as simpler
from estimation.gaussian.frame import Frame
from estimation.gaussian.likelihood import off_step_note
from estimation.gaussian.pilot import pilot_of
from estimation.gaussian.search import Search
from estimation.gaussian.structure import Feedback, Structure, Theta
from estimation.inputs import as_cohort
from estimation.maximize import MAX_STEPS, Progress
from estimation.result import Fit, verdict
from estimation.uncertainty import covariance
from sdp.arrays import Floats
from sdp.errors import InputError, require_whole
from sdp.gaussian.model import GaussianModel
from sdp.model import Origin
from sdp.precision import float64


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
    cohort = as_cohort(cohort)
    shape = step, measurement_error, feedback, feedback_age_slope, background, theta, hazard_rank
    structure, progress = Structure(*shape, omit or {}, ridge), progress or (lambda _: None)
    max_steps = require_whole("The limit on steps", max_steps, 1)
    count = require_replicates(bootstrap)
    frame = _frame(cohort, reference_age, transforms, count)
    seed = require_whole("The seed", seed, 0)
    notes = [note for pair in zip(cohort.factors, frame.values.T, strict=True) for note in _skewness(frame, *pair)]
    if np.ptp(cohort._design.weight - cohort._design.weight[cohort._first][cohort._person]):
        notes.append("Some people's weights change from visit to visit. Each person has that of their first.")
    while change := simpler.foreseen(frame, structure):
        if not simplify:
            raise InputError(f"{change.reason}. With `simplify`, the model {change.change}.")
        structure = change.structure
        notes.append(f"{change.reason}. The model {change.change}.")

    search = Search(frame, cohort, step)
    found = search.run(structure, max_steps, progress, checkpoint)
    # A limit on steps that the user has lowered says nothing against the model.
    while simplify and found.failure and not found.maximum.steps >= max_steps < MAX_STEPS:
        if not (change := simpler.after_failure(structure, found.failure)):
            break
        structure = change.structure
        notes.append(f"{change.reason}. This model {change.change}.")
        found = search.run(structure, max_steps, progress, checkpoint)

    likelihood, maximum, spread, failure = search.likelihood, found.maximum, found.spread, found.failure
    if count and not failure:

        def refit(multipliers: Floats, k: int) -> Floats | None:
            weights = likelihood.packed(search.weights * multipliers[cohort._first])
            return maximum.moved(functools.partial(found.problem.evaluate, weights=weights), k)

        spread = resample(refit, cohort._design, count, seed, progress)
        failure = spread.failure
    leads, remedy = structure.leads(frame), "Try fewer factors or causes of death, or a `ridge` penalty."
    root = np.zeros((len(leads), 0)) if failure else (spread.root * np.isin(leads, found.free)[:, None])[leads]
    parameters = structure.count(frame)
    details: dict[str, Any] = {
        "method": "maximum likelihood",
        "errors": "bootstrap" if count else "robust" if search.surveyed else "asymptotic",
        "steps": maximum.steps,
        "remaining_gain": maximum.remaining,
        "kernel_error": likelihood.error(found.estimate),
        "survey": search.surveyed,
        "data": search.fingerprint,
        "form": {
            "transforms": dict(frame.transforms),
            "step": step,
            "hazard_rank": structure.hazard_rank,
            "ridge": ridge,
        },
        "estimated": [frame.layout.names[k] for k in structure.free(frame)],
    }
    if ridge and not failure:
        # Each parameter counts for the share of its information that comes from the data.
        shrunk = np.linalg.norm(covariance(maximum.curvature, found.free, frame.layout.names).root, axis=1) ** 2
        details["effective_parameters"] = float(parameters - shrunk @ structure.penalty(frame, found.problem.start))
    value = likelihood.value(found.estimate)
    size = details.get("effective_parameters", parameters)
    details = {"aic": 2 * (size - value), "bic": float(np.log(search.people) * size - 2 * value), **details}
    notes += [*off_step_note(cohort, step), *simpler.thin_causes(frame, structure), *found.notes, *spread.notes]
    return Fit(
        model=frame.model(found.estimate, root, step, _origin(search, frame, cohort, converged=not failure)),
        data=cohort,
        converged=not failure,
        message=verdict(failure, "Raise `max_steps`. " * (maximum.steps >= max_steps) + remedy, maximum.steps),
        log_likelihood=value,
        parameters=parameters,
        people=int(search.people),
        deaths=int(search.deaths),
        notes=(*cohort.notes, *notes),
        details=details,
    )._announced(cohort.notes)


def _frame(cohort: Cohort, reference_age: float | None, transforms: Mapping[str, str] | None, resamples: int) -> Frame:
    if team.size() == 1:
        return Frame.of(cohort, reference_age, transforms)
    design = cohort._design
    if resamples or design.stratum.any() or len(np.unique(design.cluster)) < cohort.people:
        raise InputError("A team of processes takes no clusters, strata or bootstrap. Fit in one process.")
    return Frame.of(pilot_of(cohort), reference_age, transforms)


def _origin(search: Search, frame: Frame, cohort: Cohort, *, converged: bool) -> Origin:
    """That of the whole team's people."""
    ages = np.array(team.gathered([cohort._entry_age.min(), cohort._entry_age.max(), cohort._exit_age.max()]))
    spans = {"entry_ages": [float(ages[:, 0].min()), float(ages[:, 1].max())], "last_age": float(ages[:, 2].max())}
    counts = {"people": int(search.people), "deaths": int(search.deaths)}
    return frame.origin(converged=converged).model_copy(update=spans | counts)


def _skewness(frame: Frame, factor: str, values: Floats) -> list[str]:
    if factor in frame.transforms:
        return skewness(f"{frame.transforms[factor]}({factor})", values)
    return skewness(factor, frame.cohort._values[:, frame.cohort.factors.index(factor)])
