"""Maximum likelihood for the Gaussian model."""

import numpy as np

from estimation.data.cohort import Cohort, require_cohort
from estimation.gaussian.frame import Frame
from estimation.gaussian.likelihood import Likelihood, off_step_note
from estimation.gaussian.start import starting_values
from estimation.gaussian.structure import Structure, Theta
from estimation.maximize import MAX_STEPS, Problem, Progress, maximize
from estimation.result import Fit, verdict
from estimation.uncertainty import Covariance, covariance
from sdp.arrays import Floats, Integers
from sdp.errors import require_whole
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.precision import float64

#: A background level below this many of its rough standard errors has vanished.
_VANISHED = 1e-3
_REMEDY = "Try fewer factors, fewer causes of death, or a model without measurement error."


@float64
def fit_gaussian(
    cohort: Cohort,
    *,
    step: float | None = None,
    measurement_error: bool = True,
    feedback_age_slope: bool = False,
    background: bool = False,
    theta: Theta = "each",
    reference_age: float | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[GaussianModel]:
    """Fit the Gaussian model by maximum likelihood. Check `converged` on the result.

    Time is continuous unless `step` gives the years in a discrete step. `feedback_age_slope` lets the
    feedback change with age, and `background` gives each cause a Gompertz term that no factor affects;
    with `theta="zero"` as well, that is Yashin's form. `reference_age` changes how the coefficients are
    written, not the model. `progress` is called with a line of text at each step of the search.
    """
    structure = Structure(step, measurement_error, feedback_age_slope, background, theta)
    max_steps = require_whole("The limit on steps", max_steps, 1)
    frame = Frame.of(require_cohort(cohort), reference_age)
    layout, free = frame.layout, structure.free(frame.layout)
    likelihood = Likelihood(cohort, layout, frame.units, frame.age, step)
    start = starting_values(frame, structure)
    problem = Problem(likelihood, start.values, free, start.scale, structure.blocks(layout), likelihood.refine)
    maximum = maximize(problem, max_steps, progress)

    failure, remedy = maximum.failure, _REMEDY
    if failure and maximum.steps >= max_steps:
        remedy = f"Raise `max_steps`. If that fails: {_REMEDY[0].lower()}{_REMEDY[1:]}"
    if not failure and not likelihood.accurate(maximum.estimate):
        failure = "the factors revert too fast, beside the gaps between visits, to be solved accurately"
    estimate, uncertain, notes = _without_vanished(layout, maximum.estimate, free, start.scale)
    spread = Covariance(np.zeros((len(layout), 0)))
    if not failure:
        spread = covariance(maximum.curvature, uncertain, layout.names)
        failure = spread.failure
    return Fit(
        model=frame.model(estimate, spread.root, step, converged=not failure),
        data=cohort,
        converged=not failure,
        message=verdict(failure, remedy, maximum.steps),
        log_likelihood=float(likelihood.exact(estimate).sum()),
        parameters=len(free),
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        notes=(*cohort.notes, *off_step_note(cohort, step), *notes, *spread.notes),
        details={
            "method": "maximum likelihood",
            "steps": maximum.steps,
            "remaining_gain": maximum.remaining,
            "kernel_error": likelihood.error(estimate),
        },
    )._announced(cohort.notes)


def _without_vanished(
    layout: Layout, estimate: Floats, free: Integers, scale: Floats
) -> tuple[Floats, Integers, list[str]]:
    """The estimate and its free entries without any background that fell to zero, whose slope means nothing."""
    estimate, notes = estimate.copy(), []
    for cause, level, theta in zip(
        layout.causes, layout.index.background_level, layout.index.background_theta, strict=True
    ):
        if level in free and estimate[level] < _VANISHED * scale[level]:
            estimate[[level, theta]] = 0
            free = np.setdiff1d(free, [level, theta])
            notes.append(f"The background hazard of '{cause}' fell to zero, and is left out of the model.")
    return estimate, free, notes
