"""A given jump process's log-likelihood on a cohort."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from estimation.data.cohorts.histories import Histories, spelt_as
from estimation.gaussian.likelihood.intervals import intervals_of
from estimation.gaussian.likelihood.kalman import findings_of
from estimation.gaussian.standardisation import Standardised
from estimation.jumps.spells import spells_of
from sdp._numerics.arrays import Array, array_module
from sdp._numerics.precision import float64
from sdp.base.origin import warn_of_origin
from sdp.errors import InputError, listing
from sdp.facade import inner
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.causes import Hazards
from sdp.jumps.model import JumpModel


class InStates(NamedTuple):
    """Stands for `Parameters` in the filter. A person's first terms mark each state after the first."""

    each: Parameters  #: with a lane for each state

    @property
    def hazards(self) -> Hazards:
        return self.each.hazards

    def for_person(self, terms: Array) -> Parameters:
        others = self.each.lanes - 1
        state = array_module(terms).vstack([1 - terms[:others].sum(0), terms[:others]])
        return jax.tree.map(lambda part: part @ state, self.each).for_person(terms[others:])


@float64
def score(model: JumpModel, cohort: Histories) -> float:
    """That of the factors, the jumps and the deaths, given each person's state at entry."""
    models, cohort = inner(model).models, spelt_as(cohort, model.causes)
    warn_of_origin(inner(model).origin)
    if not (
        cohort.conditions and set(cohort.conditions) <= set(model.states) and set(cohort.causes) <= set(model.causes)
    ):
        raise InputError(
            f"The cohort needs the model's states and causes, {listing([*model.states, *model.causes])}. Read it with "
            "`read_jumps`."
        )
    membership = cohort.design.conditions @ (np.array(cohort.conditions)[:, None] == np.array(model.states))
    causes = np.array([*map(model.causes.index, cohort.causes), -2, -1])[cohort.cause]
    design = cohort.design._replace(conditions=membership)
    spells = spells_of(replace(cohort, conditions=model.states, causes=model.causes, cause=causes, design=design))
    data = Standardised.beside(models[0], spells)
    intervals = intervals_of(data, None)
    each = data.layout.unpack(np.column_stack([one.in_units(data.units).vector for one in models]))
    found = findings_of(InStates(each), intervals._replace(terms=np.vstack([membership.T[1:], intervals.terms])))
    terms = np.bincount(spells.person, found.term) + data.log_jacobian()
    if not np.isfinite(terms).all():
        raise InputError(
            f"The model gives no chance to the history of person {listing(spells.ids[~np.isfinite(terms)], 3)} in "
            f"{cohort.source}. Look for a jump or a death that it does not allow from their state."
        )
    return float(spells.weights @ terms)
