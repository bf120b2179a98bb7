"""Crossings by the survivors' moment equations, which suit any form of the hazard and any covariates."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from estimation.gaussian.likelihood.crossings import Crossing
from estimation.gaussian.likelihood.intervals import Intervals
from sdp._numerics import ode
from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import matmul, matvec, transpose
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.keys import Normal


class _Survival(NamedTuple):
    log_chance: Array
    factors: Normal


def _certain(factors: Normal) -> _Survival:
    """At the start of a span, everyone is alive."""
    return _Survival(0 * factors.mean[0], factors)


def _rate(p: Parameters, s: Array, state: _Survival, moving: bool, step: Array = 0) -> _Survival:
    """The change in the `state`. The factors drift and diffuse only if they are `moving`."""
    mean, covariance = state.factors
    risks = p.risks_at(s)
    slope, curvature = (part.sum(0) for part in risks.derivatives(state.factors))
    pull = matmul(covariance, curvature)
    # Selection never takes more than the whole variance in one `step`, so V stays positive however wild a trial is.
    # The error of that limit is of the solver's own fourth order.
    limit = jax.lax.rsqrt(jnp.sqrt(1 + (step * jnp.trace(pull)) ** 4))
    change, pull, noise = -limit * matvec(covariance, slope), -limit * pull / 2, 0
    if moving:
        intercept, feedback, noise = p.drift_at(s)
        change, pull = change + intercept + matvec(feedback, mean), pull + feedback
    half = matmul(pull, covariance)
    return _Survival(-risks.mean(state.factors).sum(0), Normal(change, half + transpose(half) + noise))


def _ended(p: Parameters, interval: Intervals, state: _Survival) -> tuple[Array, Normal]:
    """The result, after the move that ends a step of discrete time."""
    log_survival, held = state
    if interval.moves is None:
        return log_survival, held
    intercept, feedback, noise = p.drift_at(interval.s - interval.since)
    moved = (
        intercept + matvec(feedback, held.mean),
        matmul(matmul(feedback, held.covariance), transpose(feedback)) + noise,
    )
    return log_survival, Normal(*(jnp.where(interval.moves, new, old) for new, old in zip(moved, held, strict=True)))


@dataclass(frozen=True)
class Integrated(Crossing):
    """By so many Runge-Kutta `steps`."""

    steps: int

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        step = interval.length / self.steps
        rate = functools.partial(_rate, p, moving=interval.moves is None, step=step)

        def advance(state: _Survival, k: Array) -> tuple[_Survival, None]:
            return ode.fixed_step(rate, state, interval.s + k * step, step), None

        return _ended(p, interval, jax.lax.scan(advance, _certain(start), jnp.arange(self.steps))[0])


@dataclass(frozen=True)
class SolvedMoments(Crossing):
    """By the adaptive solver. This is the exact value of those equations, and has no gradient."""

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        def rate(t: Array, state: _Survival) -> _Survival:
            change = _rate(p, interval.s + t * interval.length, state, interval.moves is None)
            return jax.tree.map(lambda part: interval.length * part, change)

        return _ended(p, interval, ode.solve(rate, _certain(start), 1.0).state)
