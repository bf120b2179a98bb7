"""What a step does to the mean scores, in NumPy or in JAX. The last axis of its arrays runs over people."""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, array_module, pad
from sdp.fuzzy.gom import Profiles
from sdp.fuzzy.parameters import class_rates, tilted
from sdp.fuzzy.process import FuzzyProcess


class Coefficients(NamedTuple):
    """As in `FuzzyParameters`, for one population and without lanes. An array that is not needed has no entries."""

    transitions: Array
    theta: Array
    quadratic: Array
    transition_effects: Array
    hazard_effects: Array
    cause_shares: Array  #: (K, causes)
    cause_slopes: Array
    cause_effects: Array
    entry_mean: Array
    entry_effects: Array
    entry_ratio: Array
    dispersion: Array  #: (1,)
    profiles: Array  #: (items, K, answers)

    @classmethod
    def of(cls, model: FuzzyProcess) -> "Coefficients":
        own = {name: part[..., 0] for name, part in model.parameters._asdict().items() if name in cls._fields}
        own |= {name: own[name][0] for name in ("transitions", "entry_mean")} | {"cause_shares": own["cause_shares"].T}
        chances = stacked(model.profiles) if model.profiles else np.zeros((0, len(model.classes), 0))
        return cls(**own, dispersion=np.array([model.dispersion or 0.0]), profiles=chances)


def stacked(profiles: Profiles) -> Array:
    """The chances (items, all classes, answers), with zeros past each item's answers. A crisp class answers evenly."""
    items = [
        np.vstack([own, np.full((int(bool(profiles.crisp)), own.shape[1]), 1 / own.shape[1])])
        for own in profiles.by_item().values()
    ]
    return np.array([pad(own, max(one.shape[1] for one in items), 1) for own in items])


class Survivors(NamedTuple):
    survival: Array
    mean: Array
    dying: Array  #: (K,): each class's part of their hazard at the step's end


def survivors_of(c: Coefficients, mean: Array, ratio: Array, s: Array, length: Array, terms: Array) -> Survivors:
    """Those who live so many years from s, while their scores are held. `ratio` is the scores' variance ratio."""
    xp, z = array_module(mean, c.quadratic), c.theta * length
    rise = xp.exp(c.theta * s + c.hazard_effects @ terms if len(terms) else c.theta * s)
    mean_rise = 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5 * (1 + z / 6))))
    exposure = rise * length * mean_rise
    rates, variation = class_rates(mean, c.quadratic @ mean, c.quadratic.diagonal()[:, None], ratio)
    slowing = 1 / (1 + exposure * variation / 2)
    alive = mean * xp.exp(-exposure * slowing * rates)
    survival = alive.sum(0) + 1e-100
    return Survivors(survival, alive / survival, alive * rates * (slowing**2 * rise * (1 + z * mean_rise) / survival))


def death_rate(c: Coefficients, dying: Array, fatal: Array, s: Array, terms: Array) -> Array:
    """The hazard at s of the causes that are `fatal` (causes,)."""
    if not c.cause_shares.size:
        return dying.sum(0)
    odds = array_module(c.cause_slopes).exp(c.cause_slopes[:, None] * s + c.cause_effects @ terms)
    return (dying * (c.cause_shares @ (odds * fatal)) / (c.cause_shares @ odds)).sum(0)


def matrix_of(c: Coefficients, basis: Array, share: Array, terms: Array) -> Array:
    """C (K, K, people) for a `share` of a step."""
    xp, stay = array_module(c.transitions), np.eye(len(c.quadratic))[..., None]
    if len(terms):
        each = tilted(c.transitions[..., None], xp.tensordot(c.transition_effects, terms, (0, 0)), 2)
        return stay + share * ((basis[:, None, None] * each).sum(0) - stay)
    return stay + share * (xp.tensordot(c.transitions, basis, (0, 0)) - stay)


def entry_mean_of(c: Coefficients, basis: Array, terms: Array) -> Array:
    if not len(terms):
        return c.entry_mean.T @ basis
    return (basis[:, None] * tilted(c.entry_mean[..., None], c.entry_effects.T @ terms, 1)).sum(0)
