"""The coefficients of the fuzzy-state model (Manton, Stallard and Woodbury).

    E[g next | g] = g C(age)        μ = exp(θ s) gᵀQ g

C, and the population's mean scores, are polynomials in age in Bernstein's form: at each age a weighted average
of a few stochastic matrices, or of a few rows of shares, and so always one themselves. Covariates multiply the odds of
each share in them, and the hazard. Causes of death share out each class's part of the hazard.
"""

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, Floats, array_module

#: How scores are taken to be spread about their mean, within a step of a life table. The paper's is "gaussian".
Closure = Literal["dirichlet", "gaussian"]


class FuzzyParameters(NamedTuple):
    """Arrays for K classes, each with a last axis of lanes that is not shown here.

    The first two have an axis of populations: the whole, and then one without each condition.
    """

    entry_mean: Floats  #: (populations, terms, K)
    transitions: Floats  #: (populations, terms, K, K): row i holds where class i goes
    variance_ratio: Floats  #: (K,): each score's variance at a given age, over its bound m(1 − m)
    correlation: Floats  #: (K, K): of the scores, given age
    theta: Floats
    quadratic: Floats  #: Q, (K, K)
    # A model that lacks one of the rest has an array with no entries there.
    entry_effects: Floats  #: (covariates' terms, K), on the log odds
    transition_effects: Floats  #: (covariates' terms, K, K), on the log odds
    hazard_effects: Floats  #: (covariates' terms,), on the log
    cause_shares: Floats  #: (causes, K): of a class's deaths at the reference age
    cause_slopes: Floats  #: (causes,): in age, of the log odds
    cause_effects: Floats  #: (causes, covariates' terms), on the log odds
    #: (terms,): the variance ratio at entry, by age. With it, a life table follows that ratio from step to step.
    entry_ratio: Floats

    def flat(self) -> Floats:
        """All entries, as (entries, lanes)."""
        return np.vstack([part.reshape(-1, part.shape[-1]) for part in self])

    def like(self, flat: Floats) -> "FuzzyParameters":
        """The inverse of `flat`, for any number of lanes."""
        parts = np.split(flat, np.cumsum([part[..., 0].size for part in self])[:-1])
        return FuzzyParameters(
            *(new.reshape(*old.shape[:-1], flat.shape[1]) for new, old in zip(parts, self, strict=True))
        )

    def for_person(self, z: Floats) -> "FuzzyParameters":
        """Those of someone whose covariates have the terms `z`, with no effects left."""
        return self._replace(
            entry_mean=tilted(self.entry_mean, np.tensordot(z, self.entry_effects, 1), -2),
            transitions=tilted(self.transitions, np.tensordot(z, self.transition_effects, 1), -2),
            quadratic=self.quadratic * np.exp(z @ self.hazard_effects),
            cause_shares=tilted(self.cause_shares, (z @ self.cause_effects)[:, None], 0),
            entry_effects=self.entry_effects[:0],
            transition_effects=self.transition_effects[:0],
            hazard_effects=self.hazard_effects[:0],
            cause_effects=self.cause_effects[:, :0],
        )

    def names(
        self, classes: Sequence[str], conditions: Sequence[str], terms: Sequence[str], causes: Sequence[str]
    ) -> list[str]:
        """The name of each of `flat`'s entries: its place in the model file."""
        populations = ["", *(f"without.{condition}." for condition in conditions)]

        def each(key: str, *axes: Sequence[object]) -> list[str]:
            return [f"{key}[{','.join(map(str, at))}]" for at in itertools.product(*axes)]

        split = causes[: len(self.cause_shares)]
        means, matrices = (range(1, part.shape[1] + 1) for part in self[:2])
        return [
            *(name for who in populations for name in each(f"{who}entry.mean", means, classes)),
            *(name for who in populations for name in each(f"{who}transitions", matrices, classes, classes)),
            *each("entry.variance_ratio", classes),
            *each("entry.correlation", classes, classes),
            "hazard.theta",
            *each("hazard.quadratic", classes, classes),
            *each("entry.effects", terms, classes),
            *each("transition_effects", terms, classes, classes),
            *each("hazard.effects", terms),
            *(name for cause in split for name in each(f"causes.{cause}.shares", classes)),
            *(f"causes.{cause}.theta" for cause in split),
            *(name for cause in split for name in each(f"causes.{cause}.effects", terms)),
            *each("entry.ratio_by_age", range(1, len(self.entry_ratio) + 1)),
        ]


def tilted(shares: Array, logs: Array, axis: int) -> Array:
    """`shares`, which add up to 1 along `axis`, with the odds of each multiplied by the exponential of its `logs`."""
    odds = shares * array_module(shares, logs).exp(logs)
    return odds / odds.sum(axis, keepdims=True)


def class_rates(mean: Array, pull: Array, own: Array, ratio: Array) -> tuple[Array, Array]:
    """E[g_k gᵀQg] / m_k for Dirichlet scores: the mean hazard of the part of the people that class k stands for.

    `pull` is Q m and `own` is Q's diagonal, with the classes first. Those parts vary within themselves too, which
    slows the hazard as a step goes on. The second result is that variance, over the mean hazard.
    """
    inner = ratio / (1 + ratio)
    square = (1 - ratio) * ((1 - ratio) * (mean * pull).sum(0) + 2 * ratio * pull) + ratio**2 * own
    rates = (1 - inner) * square + inner * ((1 - ratio) * (mean * own).sum(0) + ratio * own)
    average = (mean * rates).sum(0)
    return rates, (mean * (rates - average) ** 2).sum(0) * (1 - ratio) / ((ratio + 1e-9) * (average + 1e-12))
