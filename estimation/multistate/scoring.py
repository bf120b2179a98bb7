"""A given multistate model's log-likelihood on a panel: its value, and a function of its coefficients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation.data.cohorts.histories import ALIVE, UNKNOWN, Histories, spelt_as
from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.multistate.likelihood.choice import likelihood_of
from estimation.multistate.likelihood.forward import Terms, Wiring
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.likelihood.total import TOLERANCE, PanelLikelihood
from estimation.multistate.moves import require_possible
from sdp._numerics.arrays import Array
from sdp._numerics.precision import float64
from sdp.errors import InputError, listing
from sdp.facade import inner
from sdp.multistate.compartments import Compartments
from sdp.multistate.model import MultistateModel

#: Finer than a fit's, because a user's own search takes the function away from the model that set its steps.
_TOLERANCE = TOLERANCE / 20


@float64
def score(model: MultistateModel, cohort: Histories) -> float:
    panel, terms = beside(inner(model), cohort), Terms.of(inner(model))
    likelihood = likelihood_of(panel, inner(model), cohort.weights, _TOLERANCE)
    likelihood.refine(terms)
    if not np.isfinite(value := likelihood.value(terms)):
        raise InputError(
            f"The model gives no chance to some history in {cohort.source}, or its rates overflow. Check them."
        )
    return value


@float64
def of_vector(model: MultistateModel, cohort: Histories) -> Callable[[Array], Array]:
    """The same as a traceable function of the vector of coefficients."""
    own = inner(model)
    panel = beside(own, cohort)
    # Only the forward recursion can be traced, and it cannot take an onset at a known age.
    if is_of_onsets(cohort) and not cohort.gap[~cohort.last].all():
        raise InputError(f"{cohort.source} has onsets at known ages, which this function cannot take. Use `score`.")
    likelihood = PanelLikelihood(panel, Wiring.of(own), cohort.weights, _TOLERANCE)
    likelihood.refine(Terms.of(own))
    total = likelihood.traceable()
    return lambda vector: total(Terms.of(own, own.split(vector)[0]))


def beside(model: Compartments, cohort: Histories) -> Panel:
    """A panel in the model's own states, causes and covariates."""
    cohort = spelt_as(cohort, [*model.states, *model.causes])
    known = set(cohort.factors) <= set(model.states) and set(cohort.causes) <= set(model.causes)
    if not known or set(model.covariates) - set(cohort.covariates):
        raise InputError(
            f"The panel needs the model's states and causes, {listing([*model.states, *model.causes])}, and covariates."
        )
    if cohort.clock != model.clock:
        raise InputError(f"The model runs on the `clock` '{model.clock}'. Read {cohort.source} with that too.")
    if model.step or any(move.by_age for move in model.moves):
        raise InputError("Chances in a step, and tables of rates by age, have no likelihood here. Give a fitted model.")
    fixed = cohort.design.fixed[:, [cohort.covariates.index(name) for name in model.covariates]]
    cohort = replace(
        cohort,
        factors=model.states,
        causes=model.causes,
        values=cohort.values @ (np.array(cohort.factors)[:, None] == np.array(model.states)),
        cause=np.array([*map(model.causes.index, cohort.causes), UNKNOWN, ALIVE])[cohort.cause],
        covariates=tuple(model.covariates),
        design=cohort.design._replace(fixed=fixed),
    )
    panel = Panel.of(cohort, model)
    if not is_of_onsets(cohort):
        require_possible(panel, model)
    return panel
