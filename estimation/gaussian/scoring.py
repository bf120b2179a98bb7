"""A given Gaussian model's log-likelihood on a cohort: its exact value, and a function of its coefficients."""

from collections.abc import Callable

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.likelihood.intervals import off_step_note
from estimation.gaussian.likelihood.plan import TOLERANCE
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Array
from sdp._numerics.precision import float64
from sdp.base.origin import warn_of_origin
from sdp.errors import InputError, listing, warn
from sdp.facade import inner
from sdp.gaussian.life_tables.traceable import GaussianEquations
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process

#: The function's error for a person, at the model's own coefficients. The margin is for those that a user moves to.
_TOLERANCE = TOLERANCE / 100


@float64
def score(model: GaussianModel, cohort: Histories) -> float:
    """The exact log-likelihood, with all constants, in the data's units."""
    data, likelihood = _beside(inner(model), cohort)
    terms = likelihood.exact(inner(model).in_units(data.units).vector)
    if not np.isfinite(terms).all():
        raise InputError(
            f"The model gives no chance to the history of person {listing(cohort.ids[~np.isfinite(terms)], 3)} in "
            f"{cohort.source}. Look for a hazard that is 0 or overflows, or a factor with neither diffusion nor "
            "measurement error."
        )
    return float(terms.sum())


@float64
def of_vector(model: GaussianModel, cohort: Histories) -> Callable[[Array], Array]:
    """The fit's own likelihood as a traceable function of the vector of coefficients."""
    process = inner(model)
    data, likelihood = _beside(process, cohort)
    likelihood.refine(vector := process.in_units(data.units).vector, _TOLERANCE)
    if not likelihood.accurate(vector):
        raise InputError(
            f"This model's likelihood on {cohort.source} overflows, or its factors revert too fast to be solved "
            "accurately. Check it with `score`, and start from a model that is nearer to the data."
        )
    total = likelihood.traceable()
    completed = GaussianEquations(process).completed
    return lambda vector: total(process.layout.unpack(completed(vector)).in_units(data.units, process.time.rest))


def _beside(model: Process, cohort: Histories) -> tuple[Standardised, Likelihood]:
    data = Standardised.beside(model, cohort)
    for note in off_step_note(cohort, model.step):
        warn(note)
    warn_of_origin(model.origin)
    return data, Likelihood(data, model.step)
