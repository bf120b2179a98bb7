"""The life table of fuzzy states (equations iii to vii of Manton, Stallard and Woodbury).

Scores are held for a step, in which the frailer die first, and then move by C. Fuzzy scores have the variance
that their mean implies, and a `closure` says how they are spread. Crisp states need no such approximation.
Within this module the lanes are the first axis, as NumPy's linear algebra wants.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sdp._numerics.arrays import Floats, matrix_root
from sdp._numerics.bernstein import bernstein
from sdp.base.covariates import warn_of_reference_person
from sdp.base.mortality import Extent, MortalityLaw, study_extent
from sdp.base.origin import warn_of_origin
from sdp.base.scenario import Scenario, phases_of, reductions_of, transition_multipliers
from sdp.errors import InputError, position, warn
from sdp.fuzzy.parameters import FuzzyParameters, class_rates, tilted
from sdp.fuzzy.process import FuzzyProcess
from sdp.fuzzy.spread import after_deaths, after_move, for_hazard
from sdp.tables.age_cells import Cells, States, Traits, joined_ages
from sdp.tables.clock import LAST_AGE

#: The years that are followed past the last age. Whoever is left then keeps the last hazard.
_TAIL = 40.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
#: From the integral τ (times, lanes) of the Gompertz term: the cumulative hazard, and the survivors' mean.
Selection = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class FuzzyLaw(MortalityLaw):
    model: FuzzyProcess
    scenario_keys = ("remove", "transitions", "mortality")

    def extent(self, start_age: float) -> Extent:
        warn_of_reference_person(self.model.covariates)
        if self.model.clock == "study":
            return study_extent(start_age, self.model.horizon, self.model.origin)
        warn_of_origin(self.model.origin, start_age)
        return super().extent(start_age)

    def check(self, scenario: Scenario, ages: Floats) -> None:
        transition_multipliers(scenario, self.model.classes)
        if scenario.independent and len(self.model.causes) > 1:
            warn("With classes, those who are spared one cause keep their class's other risks. So both ways agree.")
        if scenario.remove is not None:
            position(scenario.remove, self.model.conditions, "condition, among those that the fit was given:")
            if phases_of(scenario, ages[0])[0][0] > ages[0]:
                warn(f"'{scenario.name}' starts late or phases in, so it changes people's moves, and not their start.")

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return [_follow(self.model, ages, scenario) for scenario in scenarios]


class _Step(NamedTuple):
    """The cells within one step."""

    hazard: Floats  #: (cells, lanes)
    years: Floats  #: (cells, classes, lanes)
    shares: Floats  #: (cells, classes): at their starts, for the estimate
    causes: Floats  #: (cells, causes, lanes): their shares of the deaths


def _follow(model: FuzzyProcess, ages: Floats, scenario: Scenario) -> Cells:
    """The cells that start at `ages`."""
    p = FuzzyParameters(*(np.moveaxis(part, -1, 0) for part in model.drawn()))
    tail = _TAIL if model.clock == "age" else _TAIL + LAST_AGE
    steps = ages[0] + model.step * np.arange(np.ceil((ages[-1] + tail - ages[0]) / model.step) + 1)
    # Quarters of a year keep Gauss's rule exact where the hazard is high.
    edges, steps = joined_ages(joined_ages(ages, np.arange(ages[0], ages[-1] + 5, 0.25))[0], steps)
    times, rises = phases_of(scenario, ages[0])
    strengths = np.clip((steps[1:, None] - times) / model.step, 0, 1) @ np.diff(rises, prepend=0)
    other = 0 if scenario.remove is None else 1 + model.conditions.index(scenario.remove)
    flows = transition_multipliers(scenario, model.classes)
    deadly = np.array([scenario.mortality.get(name, 1.0) for name in model.classes])

    basis = bernstein(ages[:1], model.ages, p.entry_mean.shape[2])[:, 0]
    mean = (basis @ p.entry_mean)[:, other if times[0] <= ages[0] else 0]
    mean = mean if model.state is None else np.broadcast_to(model.state, mean.shape)
    ratios = (
        p.entry_ratio @ basis * (model.state is None) if p.entry_ratio.size and model.closure == "dirichlet" else None
    )
    root, followed = matrix_root(p.quadratic), []
    matrices = np.einsum("ta,lptij->aplij", bernstein(steps, model.ages, p.transitions.shape[2]), p.transitions)
    for k, strength in enumerate(strengths):
        held = model.clock == "study" and steps[k] >= model.horizon
        s = (model.horizon if held else steps[k]) - model.reference_age
        split = _cause_shares(p, s + model.step / 2) * (1 - strength * reductions_of(scenario, model.causes))[:, None]
        risky = np.sqrt(1 + strength * (deadly - 1))[:, None] * root
        ratio = None if ratios is None else for_hazard(mean.T, ratios, np.einsum("lir,ljr->ijl", risky, risky))
        select, dying = _selection(model, p, mean, ratio, risky, split.sum(1), spread=k > 0 or model.state is None)
        cuts = edges[(edges >= steps[k]) & (edges <= steps[k + 1])] - steps[k]
        lengths = np.diff(cuts)[:, None]
        at = np.append(cuts, cuts[:-1, None] + lengths * (1 + _NODES) / 2)[:, None]
        hazard, means = select(np.exp(p.theta * s) * at * exprel(p.theta * at * (not held)))
        inner = hazard[len(cuts) :].reshape(len(lengths), len(_NODES), -1) - hazard[: len(lengths), None]
        lived = np.exp(-inner) * (lengths * _WEIGHTS / 2)[..., None]
        years = np.einsum("cnl,cnlk->ckl", lived, means[len(cuts) :].reshape(*inner.shape, -1))
        causes = np.einsum("ckl,lk,ldk->cdl", years, dying, split) + 1e-300
        followed.append(
            _Step(
                np.diff(hazard[: len(cuts)], axis=0),
                years,
                means[: len(lengths), 0],
                causes / causes.sum(1, keepdims=True),
            )
        )
        matrix = (1 - strength) * matrices[k, 0] + strength * matrices[k, other]
        matrix, survivors = _scaled(matrix, 1 + strength * (flows - 1), model, steps[k]), means[len(lengths)]
        if ratios is None:
            mean = np.einsum("li,lij->lj", survivors, matrix)
        else:
            left = after_deaths(mean.T, ratios, ratio, survivors.T)
            moved, ratios = after_move(*left, np.moveaxis(matrix, 0, -1), model.dispersion)
            mean = (moved / moved.sum(0)).T
    return _as_cells(model, edges, _Step(*map(np.vstack, zip(*followed, strict=True)))).merged(
        np.searchsorted(edges, ages)
    )


def _as_cells(model: FuzzyProcess, edges: Floats, followed: _Step) -> Cells:
    hazard, years, shares, causes = followed
    if (hazard[-1] <= 0).any() and np.exp(-hazard.sum(0)).max() > 1e-12:
        raise InputError("Some people never die in this model, so life expectancy is infinite. Check its hazard.")
    years[-1] /= -np.expm1(-np.maximum(hazard[-1], 1e-3))
    hazard[-1] = np.inf
    count, width = hazard.shape
    states, deaths = States(model.classes, shares, years, model.active), -np.expm1(-hazard)[:, None] * causes
    none, untreated = Traits.none(count, width), np.zeros((count, 2, width))
    return Cells(edges[:-1], hazard, years.sum(1), deaths, model.causes, none, untreated, states)


def _cause_shares(p: FuzzyParameters, s: float) -> Floats:
    """(lanes, causes, classes)."""
    if not p.cause_shares.size:
        return np.ones_like(p.variance_ratio)[:, None]
    return tilted(p.cause_shares, p.cause_slopes[..., None] * s, 1)


def _selection(
    model: FuzzyProcess,
    p: FuzzyParameters,
    mean: Floats,
    ratio: Floats | None,
    root: Floats,
    kept: Floats,
    *,
    spread: bool,
) -> tuple[Selection, Floats]:
    """How a step's deaths fall, when Q has this `root` and a share `kept` of each class's deaths is left.

    The second result is each class's rate before that reduction. A variance `ratio` stands in place of the model's own.
    """
    quadratic = root @ root.swapaxes(1, 2)
    own, pull = quadratic.diagonal(axis1=1, axis2=2), np.einsum("lij,lj->li", quadratic, mean)
    if model.crisp:
        return _crisp(mean, own * kept), own
    width = np.sqrt(np.maximum(mean * (1 - mean), 0) * p.variance_ratio) * spread
    covariance = width[:, None] * p.correlation * width[..., None]
    if ratio is None:
        # Dirichlet scores are spread so that their mean hazard is the one that the covariance gives.
        ratio = np.clip((quadratic * covariance).sum((1, 2)) / np.maximum((mean * (own - pull)).sum(1), 1e-300), 0, 1)
    rates, variation = class_rates(mean.T, pull.T, own.T, ratio)
    overall = (mean * rates.T * kept).sum(1) / ((mean * rates.T).sum(1) + 1e-300)
    if model.closure == "gaussian":
        return _gaussian(mean, covariance, root * np.sqrt(overall)[:, None, None]), rates.T
    select, variation = _crisp(mean, rates.T * kept), np.maximum(variation * overall, 1e-12)
    return lambda exposure: select(np.log1p(exposure * variation) / variation), rates.T


def _crisp(mean: Floats, rates: Floats) -> Selection:
    def select(exposure: Floats) -> tuple[Floats, Floats]:
        least = np.where(mean[0] > 0, rates, np.inf).min(1)
        alive = mean * np.exp(-exposure[..., None] * np.maximum(rates - least[:, None], 0))
        return exposure * least - np.log(alive.sum(-1)), alive / alive.sum(-1, keepdims=True)

    return select


def _gaussian(mean: Floats, covariance: Floats, root: Floats) -> Selection:
    """The Gaussian model's discrete step with B = 2τQ, in the basis where it is a product of scalar steps."""
    values, vectors = np.linalg.eigh(root.swapaxes(1, 2) @ covariance @ root)
    basis = root @ vectors
    centre, pull = np.einsum("lk,lkr->lr", mean, basis), covariance @ basis

    def select(exposure: Floats) -> tuple[Floats, Floats]:
        widening = 1 + 2 * exposure[..., None] * np.maximum(values, 0)
        share = exposure[..., None] * centre / widening
        survivors = np.maximum(mean - 2 * np.einsum("lkr,tlr->tlk", pull, share), 0)
        return (np.log(widening) / 2 + share * centre).sum(-1), survivors / survivors.sum(-1, keepdims=True)

    return select


def _scaled(matrix: Floats, multipliers: Floats, model: FuzzyProcess, age: float) -> Floats:
    """`matrix` with its moves multiplied, and its diagonal taking up the difference."""
    change = matrix * (multipliers - 1)
    scaled = matrix + change - np.eye(len(multipliers)) * change.sum(-1)[..., None]
    if (over := scaled[0].diagonal() < -1e-9).any():
        raise InputError(
            f"With these 'transitions', more than everyone would leave '{model.classes[over.argmax()]}' at age "
            f"{age:g}. Use smaller multipliers."
        )
    return scaled
