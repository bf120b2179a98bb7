"""The coefficients of the Gaussian model, and what they give at one age.

With s = age − reference_age,

    dx  = (u + u₁s + (A + A₁s) x) dt + dW,      Cov(dW) = Σ dt
    μ_c = exp(θ_c s) (a_c + b_cᵀx + ½ xᵀB_c x) + level_c exp(θ⁰_c s)
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sdp.arrays import Array, Floats
from sdp.lanes import dot, matvec, outer


class Parameters(NamedTuple):
    """Coefficients for n factors, c causes and k terms of covariates. A last axis of lanes is not shown."""

    entry_mean: Array  #: (n,)
    entry_age_slope: Array  #: (n,)
    entry_covariance: Array  #: (n, n)
    intercept: Array  #: u, (n,)
    age_slope: Array  #: u₁, (n,)
    feedback: Array  #: A, (n, n): row i holds the effects on factor i
    feedback_age_slope: Array  #: A₁, (n, n)
    diffusion: Array  #: Σ, (n, n)
    measurement_variance: Array  #: (n,)
    theta: Array  #: θ, (c,)
    constant: Array  #: a, (c,)
    linear: Array  #: b, (c, n)
    quadratic: Array  #: B, (c, n, n)
    background_level: Array  #: (c,)
    background_theta: Array  #: θ⁰, (c,)
    entry_effects: Array  #: (n, k)
    drift_effects: Array  #: (n, k)
    hazard_effects: Array  #: (c, k): log hazard ratios


@functools.partial(jax.tree_util.register_dataclass, data_fields=["values"], meta_fields=["shapes"])
@dataclass(frozen=True)
class Flat:
    """`Parameters` on one lane as a single array, which is far quicker to pass to compiled code and back."""

    values: Array
    shapes: tuple[tuple[int, ...], ...]

    def unpacked(self) -> Parameters:
        parts = jnp.split(self.values, np.cumsum([math.prod(shape) for shape in self.shapes])[:-1])
        return Parameters(*(part.reshape(*shape, 1) for part, shape in zip(parts, self.shapes, strict=True)))


class Quadratic(NamedTuple):
    """The function a + bᵀx + ½ xᵀB x on lanes, with or without a first axis of causes."""

    constant: Array
    linear: Array
    quadratic: Array

    def total(self) -> "Quadratic":
        """The sum over causes."""
        return Quadratic(*(part.sum(0) for part in self))

    def mean(self, mean: Array, covariance: Array) -> Array:
        """Its expectation for x ~ N(mean, covariance)."""
        second_moment = covariance + outer(mean, mean)
        return self.constant + (self.linear * mean).sum(-2) + (self.quadratic * second_moment).sum((-3, -2)) / 2


def for_person(p: Parameters, terms: Array, exits: Array = None) -> Parameters:
    """The coefficients of someone whose covariates have these `terms` (k, lanes), and who has only these `exits`."""
    if not len(terms):
        return p
    ratio = jnp.exp(matvec(p.hazard_effects, terms)) * (1 if exits is None else exits)
    return p._replace(
        entry_mean=p.entry_mean + matvec(p.entry_effects, terms),
        intercept=p.intercept + matvec(p.drift_effects, terms),
        constant=ratio * p.constant,
        linear=ratio[:, None] * p.linear,
        quadratic=ratio[:, None, None] * p.quadratic,
        background_level=ratio * p.background_level,
    )


def entry_mean_at(p: Parameters, s: Array) -> Array:
    return p.entry_mean + p.entry_age_slope * s


def drift_at(p: Parameters, s: Array) -> tuple[Array, Array]:
    """u and A at age s."""
    return p.intercept + p.age_slope * s, p.feedback + p.feedback_age_slope * s


def hazards_at(p: Parameters, s: Array) -> Quadratic:
    """Each cause's hazard at age s, a year, as a function of the factors."""
    return _weighted(p, jnp.exp(p.theta * s), jnp.exp(p.background_theta * s))


def hazards_over(p: Parameters, s: Array, length: Array) -> Quadratic:
    """Each cause's hazard integrated from age s over `length` years, with the factors held."""
    return _weighted(p, _integral(p.theta, s, length), _integral(p.background_theta, s, length))


def _weighted(p: Parameters, gompertz: Array, background: Array) -> Quadratic:
    return Quadratic(
        gompertz * p.constant + background * p.background_level,
        gompertz[:, None] * p.linear,
        gompertz[:, None, None] * p.quadratic,
    )


def _integral(theta: Array, s: Array, length: Array) -> Array:
    """∫ exp(θt) dt from s to s + length, with a sound gradient at θ = 0."""
    z = theta * length
    small = jnp.abs(z) < 1e-4
    safe = jnp.where(small, 1, z)
    return jnp.exp(theta * s) * length * jnp.where(small, 1 + z / 2 + z**2 / 6, jnp.expm1(safe) / safe)


class Units(NamedTuple):
    """The change of variable z = (x − center) / scale; both are (n,)."""

    center: Floats
    scale: Floats

    def inverse(self) -> "Units":
        return Units(-self.center / self.scale, 1 / self.scale)


def in_units(p: Parameters, units: Units, *, discrete: bool) -> Parameters:
    """The same model, written for z in place of x."""
    center, scale = units.center[:, None], units.scale[:, None]
    square, ratio = outer(scale, scale), outer(1 / scale, scale)
    pull = (p.quadratic * center).sum(-2)
    return p._replace(
        entry_mean=(p.entry_mean - center) / scale,
        entry_age_slope=p.entry_age_slope / scale,
        entry_covariance=p.entry_covariance / square,
        intercept=(p.intercept + matvec(p.feedback, center) - discrete * center) / scale,
        age_slope=(p.age_slope + matvec(p.feedback_age_slope, center)) / scale,
        feedback=p.feedback * ratio,
        feedback_age_slope=p.feedback_age_slope * ratio,
        diffusion=p.diffusion / square,
        measurement_variance=p.measurement_variance / scale**2,
        constant=p.constant + np.stack([dot(row, center) for row in p.linear + pull / 2]),
        linear=(p.linear + pull) * scale,
        quadratic=p.quadratic * square,
        entry_effects=p.entry_effects / scale[:, None],
        drift_effects=p.drift_effects / scale[:, None],
    )


def at_reference(p: Parameters, shift: float | Floats) -> Parameters:
    """The same model, written for a reference age that is `shift` years later."""
    gompertz = np.exp(p.theta * shift)
    intercept, feedback = drift_at(p, shift)
    return p._replace(
        entry_mean=entry_mean_at(p, shift),
        intercept=intercept,
        feedback=feedback,
        constant=gompertz * p.constant,
        linear=gompertz[:, None] * p.linear,
        quadratic=gompertz[:, None, None] * p.quadratic,
        background_level=np.exp(p.background_theta * shift) * p.background_level,
    )
