"""What a cohort cannot identify, and the simpler model that it can."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import HazardTerms, Structure
from sdp._numerics.arrays import Floats
from sdp.errors import counted, listing, names_of
from sdp.gaussian.hazards.forms import USUAL

_FEWEST_DEATHS = 10
#: Fewer deaths than this for each parameter of a hazard get a note.
_DEATHS_A_PARAMETER = 5


class Simpler(NamedTuple):
    structure: Structure
    reason: str
    change: str  #: what the simpler model does, to follow "the model"


def foreseen(data: Standardised, structure: Structure) -> Simpler | None:
    """The next thing that the data plainly cannot show, if there is one."""
    cohort, layout = data.cohort, data.layout
    once = tuple(factor for j, factor in enumerate(layout.factors) if not len(cohort.pairs([j])[0]))
    if once != structure.held:
        reason = f"Nobody has {listing(once)} measured twice, so their dynamics and measurement_variance are unknown"
        return Simpler(replace(structure, held=once), reason, "holds them for life at their value on entry")
    if np.ptp(cohort.first_age[np.diff(cohort.owners, prepend=-1) > 0]) < 1e-3 and not structure.one_entry_age:
        reason = "Everyone enters at one age, so entry.age_slope is unknown"
        return Simpler(replace(structure, one_entry_age=True), reason, "sets it to 0: start life tables at that age")
    for c, cause in enumerate(layout.causes):
        deaths, omitted = cohort.deaths[cause], names_of(structure.omit.get(cause, ()))
        if deaths < _FEWEST_DEATHS and cause not in structure.rare:
            omit = {**structure.omit, cause: [*layout.factors, *data.covariates]}
            reason = f"'{cause}' has {counted(deaths, 'death')}, too few for causes.{cause}.linear and .quadratic"
            change = "gives it no factors and the commonest cause's theta. `min_deaths` would pool it"
            return Simpler(replace(structure, omit=omit, rare=(*structure.rare, cause)), reason, change)
        fixed = cohort.design.fixed[cohort.last][cohort.cause == c]
        for (name, own), values in zip(data.covariates.items(), fixed.T, strict=True):
            if name not in omitted and len(set(values)) < len(own.levels or ()):
                reason = f"A level of '{name}' has no deaths from '{cause}', so causes.{cause}.effects is unknown"
                omit = {**structure.omit, cause: [*omitted, name]}
                return Simpler(replace(structure, omit=omit), reason, f"leaves '{name}' out of that cause")
    return None


def after_failure(structure: Structure, failure: str) -> Simpler | None:
    """The simpler model to try next: first one without what the `failure` names."""
    choices = [
        (("by_state",), replace(structure, own_dynamics=()), "has the same feedback and diffusion in every state"),
        (("curve",), replace(structure, curves=()), "has no curves in age"),
        (("background",), replace(structure, background=structure.theta == "zero"), "has no background hazard"),
        (("feedback_age",), replace(structure, feedback_age_slope=False), "has feedback that does not change with age"),
        (
            ("measurement", "diffusion", "entry.cov"),
            replace(structure, measurement_error=False),
            "has no measurement error",
        ),
        (("feedback",), replace(structure, feedback="diagonal"), "has diagonal feedback"),
        (("causes.",), _of_rank_one(structure), "has hazards of rank 1"),
    ]
    left = sorted((c for c in choices if c[1] != structure), key=lambda c: not any(word in failure for word in c[0]))
    return Simpler(left[0][1], f"A fuller model did not converge: {failure}", left[0][2]) if left else None


def _of_rank_one(structure: Structure) -> Structure:
    if structure.hazard_terms:
        return replace(structure, hazard_terms=(HazardTerms(),) * len(structure.hazard_terms))
    return replace(structure, hazard_rank=1) if structure.hazard == USUAL else structure


def thin_causes(data: Standardised, structure: Structure) -> list[str]:
    """A note of the causes with few deaths beside their parameters."""
    thin, free = [], structure.free(data)
    for c, cause in enumerate(data.layout.causes):
        own = np.intersect1d(
            np.concatenate([part[c].ravel() for part in jax.tree.leaves(data.layout.index.hazards.form)]), free
        )
        size = len(own) - sum(block.lost for block in structure.hazard_blocks(data, c))
        if len(own) > 1 and data.cohort.deaths[cause] < _DEATHS_A_PARAMETER * (size + 1):
            thin.append(cause)
    note = (
        f"There are under {_DEATHS_A_PARAMETER} deaths a parameter for {listing(thin)}, so those hazards are rough. "
        f"Try {'`hazard_rank` 1, ' * (not structure.hazard_terms)}`ridge`, `omit` or pooling by `min_deaths`."
    )
    return [note] * bool(thin and not structure.ridge)


def closure_note(data: Standardised, estimate: Floats) -> list[str]:
    """A note where a hazard is so steep that survivors are far from Gaussian."""
    p = data.layout.unpack(estimate)
    if p.hazards.form.polynomial() is not None:
        return []
    factors, risks = p.entry_at(0), p.risks_at(0)
    slopes = risks.derivatives(factors)[0][..., 0] / (risks.mean(factors) + 1e-300)
    steepness = np.sqrt(np.abs(np.einsum("ci,ij,cj->c", slopes, factors.covariance[..., 0], slopes)))
    note = (
        f"The log hazard of '{data.layout.causes[steepness.argmax()]}' has an SD of {steepness.max():.2f} between "
        "people. Above 1.5, taking the survivors to be Gaussian can put life expectancy off by more than a tenth of a "
        "year."
    )
    return [note] * bool(steepness.max() > 1.5)
