"""The moment equations: survival, and the survivors' mean and covariance, through cells of age.

    m' = u + A m − V E[∇μ]
    V' = A V + V Aᵀ + Σ − V E[∇²μ] V

For the quadratic hazard these are exact, with E[∇μ] = b + B m and E[∇²μ] = B. A `Time` says when u, A and Σ act.
"""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from sdp._numerics import ode
from sdp._numerics.arrays import Array, Floats, array_module
from sdp._numerics.compilation import compiled
from sdp._numerics.small_matrices import identity, matmul, matvec, outer, transpose
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.dynamics import Drift
from sdp.gaussian.parts.keys import Normal

#: The open last cell is followed until exp(−this) of those who entered it are left.
EXTINCT = 30.0


class Schedule(NamedTuple):
    """Consecutive cells of age; each array is (cells,). A cell of no length is padding."""

    start: Array  #: s at the cell's start
    length: Array
    open: Array  #: whether this is the last cell, which runs to the end of life
    moves: Array  #: discrete time: whether a step ends with the cell
    pace: Array  #: 1, or 0 where the factors and the hazards are held as they are
    tolerance: Array = None  #: of the solver, if it is not the usual one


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
    force: Array  #: is added to the drift
    floor: Array  #: the least value of the mean
    selection: Array  #: multiplies each cause's hazard in the equations for m and V
    risk: Array  #: multiplies it in the equations for survival and deaths

    @classmethod
    def untouched(cls, cells: int, causes: int, floor: Array) -> "Controls":
        """Controls, on one lane, that leave the model as it is. `floor` is by factor."""
        shape = cells, len(floor), 1
        return cls(
            **{name: np.zeros(shape) for name in ("pull", "push", "sustain", "hold", "force")},
            **{name: np.ones(shape) for name in ("narrow", "spread")},
            **{name: np.ones((cells, causes, 1)) for name in ("selection", "risk")},
            floor=array_module(floor).broadcast_to(floor[:, None], shape),
        )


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


class _Carried(NamedTuple):
    moments: Moments
    step: Array  #: the solver's first in the next cell


class Motion(NamedTuple):
    """What the dynamics add to the moment equations."""

    mean: Array
    offset: Array
    feedback: Array  #: the A and the Σ of the equation for V
    diffusion: Array


class Time(Protocol):
    """When the factors move: all the time, or in steps. It is hashable, and fixed at compilation."""

    @property
    def rest(self) -> float:
        """The feedback on itself of a factor that does not move."""

    def step_ends(self, years: float) -> Floats:
        """The times from a start at which steps end, up to the first that is not below so many `years`."""

    def within(self, p: Parameters, s: Array, moments: Moments, control: Controls) -> Motion:
        """The dynamics' rates at age s."""

    def at_end(self, p: Parameters, cell: Schedule, moments: Moments, control: Controls) -> Moments:
        """The moments after whatever move ends a cell."""


def entering(p: Parameters, s: Array) -> Moments:
    mean, covariance = p.entry_at(s)
    return Moments(mean, covariance, 0 * mean)


@compiled("time")
def propagate(
    p: Parameters, moments: Moments, controls: Controls, schedule: Schedule, time: Time
) -> tuple[Moments, Passage]:
    """The moments after the last cell, and each cell's `Passage`.

    Every cell starts again from a survival of 1, so nothing underflows at the oldest ages.
    """

    def cross(before: _Carried, inputs: tuple[Schedule, Controls]) -> tuple[_Carried, Passage]:
        cell, control = inputs
        start, nothing = jump(before.moments, control), jnp.zeros(p.lanes)

        def paced(t: Array, now: State) -> State:
            change = rate(p, cell.start + cell.pace * t, now, control, time)
            return change._replace(moments=Moments(*(cell.pace * part for part in change.moments)))

        state, reached, step = ode.solve(
            paced,
            State(start, nothing, nothing, jnp.zeros_like(p.hazards.theta)),
            cell.length,
            lambda now: cell.open & (now.hazard.min() > EXTINCT),
            ode.TOLERANCE if cell.tolerance is None else cell.tolerance,
            before.step,
        )
        end = state.moments._replace(mean=_floored(state.moments.mean, control))
        # Whoever outlives the open cell keeps the hazard that it ended with.
        rates = control.risk * p.risks_at(cell.start + cell.pace * reached).mean(Normal(end.mean, end.covariance))
        beyond = jnp.where(cell.open, jnp.exp(-state.hazard) / rates.sum(0), 0)
        middle = [jnp.where(cell.open, a, (a + b) / 2) for a, b in zip(start[:2], end[:2], strict=True)]
        passage = Passage(*start[:2], state.hazard, state.years + beyond, state.deaths + beyond * rates, *middle)
        # A short cell says little of the steps that the next one can take.
        step = jnp.where(reached > 0.1, jax.lax.stop_gradient(step), np.inf)
        return _Carried(time.at_end(p, cell, end, control), step), passage

    last, passages = jax.lax.scan(cross, _Carried(moments, np.inf), (schedule, controls))
    return last.moments, passages


def _floored(mean: Array, control: Controls) -> Array:
    return jnp.where(mean < control.floor, control.floor, mean)


def jump(moments: Moments, control: Controls) -> Moments:
    before = _floored(moments.mean, control)
    mean = _floored(before + control.pull * before + control.push, control)
    covariance = moments.covariance * outer(control.narrow, control.narrow)
    return Moments(mean, covariance, moments.offset + control.sustain * (mean - before))


def spreading(drift: Drift, control: Controls) -> tuple[Array, Array]:
    """A and Σ for the equation of V."""
    scaled = jnp.where(identity(len(drift.feedback)) > 0, drift.feedback, control.spread[:, None] * drift.feedback)
    return scaled, drift.diffusion * outer(control.spread, control.spread)


def rate(p: Parameters, s: Array, now: State, control: Controls, time: Time) -> State:
    mean, covariance, _ = now.moments
    risks, factors = p.risks_at(s), Normal(_floored(mean, control), covariance)
    slope, curvature = (part.sum(0) for part in risks.scaled(control.selection).derivatives(factors))
    motion, free = time.within(p, s, now.moments._replace(mean=factors.mean), control), 1 - control.hold
    mean_rate = motion.mean - matvec(covariance, slope)
    mean_rate = jnp.where((mean <= control.floor) & (mean_rate < 0), 0, free * mean_rate)
    half = matmul(motion.feedback - matmul(covariance, curvature) / 2, covariance)
    rates, alive = control.risk * risks.mean(factors), jnp.exp(-now.hazard)
    moments = Moments(mean_rate, half + transpose(half) + motion.diffusion, free * motion.offset)
    return State(moments, rates.sum(0), alive, alive * rates)
