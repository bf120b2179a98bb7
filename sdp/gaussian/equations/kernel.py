"""The interval kernel: what a span of age does to survival and to the factors, whoever lives it.

From a known x, the chance of surviving the span and ending at y is

    exp(−c − ηᵀx − ½ xᵀJ x) · N(y; F x + g, C)

That holds where the hazard is a polynomial. Continuous and discrete time differ only in how these six are found.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp._numerics import ode
from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import dot, identity, invert, matvec, product, symmetric, transpose
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.keys import Normal


class Kernel(NamedTuple):
    """One span of age on each lane."""

    exposure: Quadratic  #: c, η and J
    offset: Array  #: g
    transition: Array  #: F
    noise: Array  #: C


def apply(kernel: Kernel, start: Normal) -> tuple[Array, Normal]:
    """The log chance of surviving the span from `start`, and the survivors' factors."""
    (mean, covariance), (constant, linear, quadratic) = start, kernel.exposure
    shrink, log_determinant = invert(identity(len(mean)) + product(covariance, quadratic))
    covariance = product(shrink, covariance)
    slope = linear + matvec(quadratic, mean)
    selection = matvec(covariance, slope)
    log_survival = (dot(slope, selection) - dot(mean, linear + slope) - log_determinant) / 2 - constant
    spread = product(product(kernel.transition, covariance), transpose(kernel.transition))
    mean = kernel.offset + matvec(kernel.transition, mean - selection)
    return log_survival, Normal(mean, symmetric(spread) + kernel.noise)


def stepped(p: Parameters, s: Array, length: Array, moves: Array, since: Array = 0) -> Kernel:
    """Discrete time: x is held from age s for `length` years, and then `moves` by the step begun `since` before s."""
    intercept, feedback, diffusion = p.drift_at(s - since)
    return Kernel(
        p.risks_over(s, length).polynomial(),
        jnp.where(moves, intercept, 0),
        jnp.where(moves, feedback, identity(len(intercept))),
        jnp.where(moves, diffusion, 0),
    )


def solved(p: Parameters, s: Array, length: Array) -> Kernel:
    """Continuous time, from age s for `length` years, to the adaptive solver's tolerance."""
    end = ode.solve(lambda t, state: length * _rate(_coefficients(p, s + t * length), state), _start(p, s), 1.0)
    return _unpack(end.state)


def along(p: Parameters, s: Array, lengths: Array, steps: int) -> Kernel:
    """Continuous time, from each age s to each of its rising `lengths` (lengths, ages), the first 0.

    It takes `steps` fixed steps from one length to the next, and differentiates in reverse. Each
    array of the result is (..., lengths, ages).
    """
    sizes = jnp.repeat(jnp.diff(lengths, axis=0) / steps, steps, axis=0)
    # The coefficients of every stage are found beforehand, which leaves little in the loop and in its gradient.
    ages = (s + jnp.cumsum(sizes, axis=0) - sizes)[:, None] + ode.STAGES[:, None] * sizes[:, None]
    stages = jax.vmap(jax.vmap(functools.partial(_coefficients, p)))(ages)

    def advance(state: Array, step: tuple[_Coefficients, Array]) -> tuple[Array, Array]:
        state = ode.staged_step(_rate, state, *step)
        return state, state

    start = _start(p, s)
    _, states = jax.lax.scan(advance, start, (stages, sizes))
    states = jnp.concatenate([start[None], states[steps - 1 :: steps]])
    return _unpack(jnp.moveaxis(states, 0, -2))


# The equations are solved for the state (1, x). That folds g into F, and c and η into J, and leaves
# three matrices in place of six arrays: half the operations to compile.


def _start(p: Parameters, s: Array) -> Array:
    size = p.size + 1
    return jnp.zeros((3, size, size, len(s))).at[0].set(identity(size))


class _Coefficients(NamedTuple):
    drift: Array  #: A
    hazard: Array  #: B
    diffusion: Array  #: Σ


def _coefficients(p: Parameters, s: Array) -> _Coefficients:
    intercept, feedback, diffusion = p.drift_at(s)
    constant, linear, quadratic = p.risks_at(s).polynomial()
    drift = jnp.pad(jnp.concatenate([intercept[:, None], feedback], axis=1), ((1, 0), (0, 0), (0, 0)))
    hazard = jnp.concatenate(
        [jnp.concatenate([2 * constant[None], linear])[None], jnp.concatenate([linear[:, None], quadratic], axis=1)]
    )
    return _Coefficients(drift, hazard, jnp.pad(diffusion, ((1, 0), (1, 0), (0, 0))))


def _rate(coefficients: _Coefficients, state: Array) -> Array:
    """F' = (A − C B) F,  C' = A C + C Aᵀ + Σ − C B C,  J' = FᵀB F, and tr(B C) added to (2c)'."""
    (drift, hazard, diffusion), (transition, noise, _) = coefficients, state
    selection = product(noise, hazard)
    half = product(drift - selection / 2, noise)
    exposure = product(transpose(transition), product(hazard, transition))
    return jnp.stack(
        [
            product(drift - selection, transition),
            half + transpose(half) + diffusion,
            exposure.at[0, 0].add(dot(hazard, noise)),
        ]
    )


def _unpack(state: Array) -> Kernel:
    transition, noise, exposure = state
    return Kernel(
        Quadratic(exposure[0, 0] / 2, exposure[1:, 0], exposure[1:, 1:]),
        transition[1:, 0],
        transition[1:, 1:],
        noise[1:, 1:],
    )
