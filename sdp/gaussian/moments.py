"""The moment equations: survival, and the survivors' mean and covariance, through cells of age.

    m' = u + A m − V (b + B m)
    V' = A V + V Aᵀ + Σ − V B V
    μ̄_c = μ_c(m) + ½ exp(θ_c s) tr(B_c V)

In discrete time the same equations hold within a step with u, A and Σ left out, and those three act
at its end. That equals the closed form of a step, and also gives the ages inside it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp import ode
from sdp.arrays import Array
from sdp.compilation import compiled
from sdp.gaussian.parameters import Parameters, Quadratic, drift_at, hazards_at
from sdp.lanes import identity, matmul, matvec, outer, transpose

#: The open last cell is followed until exp(−this) of those who entered it are left.
EXTINCT = 30.0


class Schedule(NamedTuple):
    """Consecutive cells of age; each array is (cells,). A cell of no length is padding."""

    start: Array  #: s at the cell's start
    length: Array
    open: Array  #: whether this is the last cell, which runs to the end of life
    moves: Array  #: discrete time: whether a step ends with the cell


class Controls(NamedTuple):
    """What is done to the cohort in each cell. Arrays are (cells, factors or causes, lanes)."""

    # At the cell's start, m ← m + pull × m + push, and the spreads are multiplied by `narrow`.
    pull: Array
    push: Array
    narrow: Array
    # Throughout it.
    sustain: Array  #: 1 where a jump of the mean is kept from fading
    hold: Array  #: the share of the mean's change that is prevented
    spread: Array  #: multiplies the factor's noise, and the feedback from the others' variation
    floor: Array  #: the least value of the mean
    selection: Array  #: multiplies each cause's hazard in the equations for m and V
    risk: Array  #: multiplies it in the equations for survival and deaths


class Moments(NamedTuple):
    mean: Array
    covariance: Array
    offset: Array  #: the part of the mean that is owed to sustained jumps


class Passage(NamedTuple):
    """What befalls those alive at the start of a cell. The last axis is the lanes."""

    mean: Array  #: at its start
    covariance: Array
    hazard: Array  #: the cumulative hazard across the cell
    years: Array  #: the years lived in it
    deaths: Array  #: (causes,) the chance of dying of each cause in it
    middle: Array  #: the average of the means at its two ends
    middle_covariance: Array


class State(NamedTuple):
    moments: Moments
    hazard: Array
    years: Array
    deaths: Array


@compiled("discrete")
def propagate(
    p: Parameters, moments: Moments, controls: Controls, schedule: Schedule, step: Array, discrete: bool
) -> tuple[Moments, Passage]:
    """The moments after the last cell, and each cell's `Passage`.

    Every cell starts again from a survival of 1, so nothing underflows at the oldest ages.
    """

    def cross(moments: Moments, inputs: tuple[Schedule, Controls]) -> tuple[Moments, Passage]:
        cell, control = inputs
        start, nothing = jump(moments, control), jnp.zeros_like(p.theta[0])
        state, reached = ode.solve(
            lambda t, now: rate(p, cell.start + t, now, control, discrete),
            State(start, nothing, nothing, jnp.zeros_like(p.theta)),
            cell.length,
            lambda now: cell.open & (now.hazard.min() > EXTINCT),
        )
        end = state.moments._replace(mean=_floored(state.moments.mean, control))
        # Whoever outlives the open cell keeps the hazard that it ended with.
        rates = control.risk * hazards_at(p, cell.start + reached).mean(end.mean, end.covariance)
        beyond = jnp.where(cell.open, jnp.exp(-state.hazard) / rates.sum(0), 0)
        middle = [jnp.where(cell.open, a, (a + b) / 2) for a, b in zip(start[:2], end[:2], strict=True)]
        passage = Passage(*start[:2], state.hazard, state.years + beyond, state.deaths + beyond * rates, *middle)
        if discrete:
            moved = _move(p, cell.start + cell.length - step, end, control)
            end = jax.tree.map(lambda new, old: jnp.where(cell.moves, new, old), moved, end)
        return end, passage

    return jax.lax.scan(cross, moments, (schedule, controls))


def _floored(mean: Array, control: Controls) -> Array:
    return jnp.where(mean < control.floor, control.floor, mean)


def jump(moments: Moments, control: Controls) -> Moments:
    before = _floored(moments.mean, control)
    mean = _floored(before + control.pull * before + control.push, control)
    covariance = moments.covariance * outer(control.narrow, control.narrow)
    return Moments(mean, covariance, moments.offset + control.sustain * (mean - before))


def _spreading(p: Parameters, feedback: Array, control: Controls) -> tuple[Array, Array]:
    """A and Σ for the equation of V."""
    scaled = jnp.where(identity(len(feedback)) > 0, feedback, control.spread[:, None] * feedback)
    return scaled, p.diffusion * outer(control.spread, control.spread)


def rate(p: Parameters, s: Array, now: State, control: Controls, discrete: bool) -> State:
    mean, covariance, offset = now.moments
    hazards, floored = hazards_at(p, s), _floored(mean, control)
    _, linear, quadratic = Quadratic(*(_by_cause(control.selection, part) for part in hazards)).total()
    mean_rate = -matvec(covariance, linear + matvec(quadratic, floored))
    pull = -matmul(covariance, quadratic) / 2
    diffusion = 0
    offset_rate = jnp.zeros_like(offset)
    if not discrete:
        intercept, feedback = drift_at(p, s)
        fading = matvec(feedback, offset)
        mean_rate += intercept + matvec(feedback, floored) - control.sustain * fading
        offset_rate = (1 - control.sustain) * fading
        feedback, diffusion = _spreading(p, feedback, control)
        pull += feedback
    free = 1 - control.hold
    mean_rate = jnp.where((mean <= control.floor) & (mean_rate < 0), 0, free * mean_rate)
    half = matmul(pull, covariance)
    rates, alive = control.risk * hazards.mean(floored, covariance), jnp.exp(-now.hazard)
    moments = Moments(mean_rate, half + transpose(half) + diffusion, free * offset_rate)
    return State(moments, rates.sum(0), alive, alive * rates)


def _by_cause(weight: Array, part: Array) -> Array:
    return jnp.expand_dims(weight, range(1, part.ndim - 1)) * part


def _move(p: Parameters, s: Array, moments: Moments, control: Controls) -> Moments:
    mean, covariance, offset = moments
    intercept, feedback = drift_at(p, s)
    fading, free = matvec(feedback, offset) - offset, 1 - control.hold
    change = intercept + matvec(feedback, mean) - mean - control.sustain * fading
    feedback, diffusion = _spreading(p, feedback, control)
    covariance = matmul(matmul(feedback, covariance), transpose(feedback)) + diffusion
    return Moments(mean + free * change, covariance, offset + free * (1 - control.sustain) * fading)
