"""A given multistate model's log-likelihood on a panel: its value, and a function of its coefficients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation.data.cohorts.histories import Histories, spelt_as
from estimation.multistate.likelihood import Likelihood, require_possible
from sdp._numerics.arrays import Array, array_module
from sdp._numerics.precision import float64
from sdp.base.covariates import coded
from sdp.errors import InputError, listing
from sdp.facade import inner
from sdp.multistate.compartments import Compartments
from sdp.multistate.model import MultistateModel


@float64
def score(model: MultistateModel, panel: Histories) -> float:
    return _beside(inner(model), panel)(_with_log_levels(inner(model).coefficients).ravel(), 1).value


@float64
def of_vector(model: MultistateModel, panel: Histories) -> Callable[[Array], Array]:
    """The same as a traceable function of the vector of coefficients."""
    total = _beside(inner(model), panel).traceable(1)
    return lambda vector: total(_with_log_levels(inner(model).split(vector)[0]))


def _with_log_levels(coefficients: Array) -> Array:
    xp = array_module(coefficients)
    return xp.column_stack([xp.log(coefficients[:, 0] + 1e-300), coefficients[:, 1:]])


def _beside(model: Compartments, panel: Histories) -> Likelihood:
    """The likelihood of a panel in the model's states, with steps that suit the model's rates."""
    cohort = spelt_as(panel, [*model.states, *model.causes])
    known = set(cohort.factors) <= set(model.states) and set(cohort.causes) <= set(model.causes)
    if not known or set(model.covariates) - set(cohort.covariates):
        raise InputError(
            f"The panel needs the model's states and causes, {listing([*model.states, *model.causes])}, and covariates."
        )
    if model.step or any(move.by_age for move in model.moves):
        raise InputError("Only rates that are constant or Gompertz in age have a likelihood here. Give such a model.")
    values = cohort.values @ (np.array(cohort.factors)[:, None] == np.array(model.states))
    causes = np.array([*map(model.causes.index, cohort.causes), -2, -1])[cohort.cause]
    fixed = cohort.design.fixed[:, [cohort.covariates.index(name) for name in model.covariates]]
    cohort = replace(cohort, factors=model.states, causes=model.causes, values=values, cause=causes)
    likelihood = Likelihood(cohort, model.ends, coded(model.covariates, fixed), model.reference_age)
    require_possible(cohort, likelihood, *model.ends)
    likelihood.refine(_with_log_levels(model.coefficients).ravel())
    return likelihood
