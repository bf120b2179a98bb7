"""The terms of each quadratic hazard, for all causes of a model. `curvature` has the tests for one cause."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimation.gaussian.form.curvature import allowance, supported
from estimation.gaussian.form.death_likelihood import DeathLikelihood
from estimation.gaussian.risk_set import risk_set_of
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import HazardTerms, Structure
from estimation.search.result import Fit
from sdp._numerics.arrays import Floats
from sdp.base.origin import ChosenTerms
from sdp.errors import listing
from sdp.facade import inner
from sdp.gaussian.model import GaussianModel

#: Where no term is needed, noise gives one to about this share of fits.
_CHANCE = 0.05
#: Unsupported curvature is named if it accounts for this share of all deaths, which is about 0.2 year of life.
_MATTERS = 0.02

#: By the position of each cause whose hazard has factors.
ByCause = Mapping[int, DeathLikelihood]


def death_likelihoods(data: Standardised, structure: Structure, vector: Floats) -> ByCause:
    """With the factors as the model in `vector` filters them. It costs one pass of the filter."""
    vector = vector[structure.leads(data)]
    cohort, unrestricted = data.cohort, replace(structure, hazard_terms=(), hazard_rank=None)
    risk_set = risk_set_of(data, data.layout.unpack(vector), structure.step)
    design = cohort.design.take(np.flatnonzero(cohort.first)) if cohort.surveyed else None
    return {
        cause: DeathLikelihood.of(risk_set, data.layout, vector, cause, block, design)
        for cause in range(len(data.layout.causes))
        for block in unrestricted.hazard_blocks(data, cause)
        if len(block.entries) > 1
    }


def chosen_terms(data: Standardised, likelihoods: ByCause, vector: Floats) -> tuple[tuple[HazardTerms, ...], Floats]:
    """The terms that each cause's deaths support, and `vector` with hazards that have those terms."""
    terms, vector = [HazardTerms()] * len(data.layout.causes), vector.copy()
    for cause, likelihood in likelihoods.items():
        block, vector[likelihood.positions] = supported(likelihood, _chance_of_each(likelihoods))
        terms[cause] = HazardTerms(block.rank or 1, block.diagonal)
    return tuple(terms), vector


def allowance_for_choice(likelihoods: ByCause, terms: tuple[HazardTerms, ...], entries: int) -> Floats:
    """Columns to add to a root of the covariance of all `entries`, one for each term that was left out."""
    roots = [np.zeros((entries, 0))]
    for cause, likelihood in likelihoods.items():
        chosen = likelihood.block._replace(rank=terms[cause].scores, diagonal=terms[cause].diagonal)
        roots.append(np.eye(entries)[:, likelihood.positions] @ allowance(likelihood, chosen))
    return np.hstack(roots)


def with_curvature_checked(fit: Fit[GaussianModel], likelihoods: ByCause) -> Fit[GaussianModel]:
    """A fit whose hazards' terms were not chosen, with a note if it blames more deaths on spread than the data support.

    Its model then remembers the causes, so that a scenario on a spread can repeat the warning.
    """
    model, excess = inner(fit.model), {}
    for cause, likelihood in likelihoods.items():
        coefficients = supported(likelihood, _chance_of_each(likelihoods))[1]
        excess[model.causes[cause]] = likelihood.deaths_from_spread(likelihood.estimate - coefficients) / (
            fit.deaths or 1
        )
    if not (fit.converged and model.origin and sum(excess.values()) > _MATTERS):
        return fit
    causes = [cause for cause, share in excess.items() if share > _MATTERS / 2 / len(excess)]
    origin = model.origin.model_copy(update={"unsupported_curvature": causes})
    note = (
        f"The hazard of {listing(causes)} keeps curvature that the data do not support. That curvature blames "
        f"{sum(excess.values()):.0%} of the deaths on the factors' spread, so it inflates any gain from narrowing a "
        "spread, and distorts other gains too. "
    ) + (
        "Try `hazard_rank` 1."
        if inner(fit.data).chain
        else "The default fit, with `form` auto and no `hazard_rank`, leaves it out."
    )
    return replace(fit, model=GaussianModel(replace(model, origin=origin)), notes=(*fit.notes, note))


def described(data: Standardised, structure: Structure) -> dict[str, ChosenTerms]:
    """The terms of each cause that has factors, by name."""
    layout, free, description = data.layout, structure.free(data), {}
    for cause, terms in enumerate(structure.hazard_terms):
        factors = [name for j, name in enumerate(layout.factors) if np.isin(layout.in_hazard(cause, j), free).any()]
        if factors:
            bowls = [factors[row - 1] for row in terms.diagonal if row]
            description[layout.causes[cause]] = ChosenTerms(scores=terms.scores, floor=0 in terms.diagonal, bowls=bowls)
    return description


def _chance_of_each(likelihoods: ByCause) -> float:
    """Bonferroni's level. Each row of a hazard's matrix has a diagonal term to test, and each cause one more score."""
    return _CHANCE / sum(len(likelihood.block.entries) + 1 for likelihood in likelihoods.values())
