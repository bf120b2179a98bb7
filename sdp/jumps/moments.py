"""The moment equations with jumps between living states (Tolley and Manton, VII and VIII).

Those in each state follow the Gaussian equations, with a jump as one more way to leave. Those who jump have the
moments of their state's Gaussian times the jump's rate, and are merged into the moments of the state that they join.
Arrays have a first axis of states, and each state's "causes" are the states and then the causes of death.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp._numerics import ode
from sdp._numerics.arrays import Array
from sdp._numerics.compilation import compiled
from sdp.gaussian.equations.continuous_time import ContinuousTime
from sdp.gaussian.equations.moments import EXTINCT, Controls, Moments, Passage, Schedule, State, jump, rate
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.keys import Normal


class Mixture(NamedTuple):
    moments: Moments
    log_shares: Array  #: (states, lanes), of the living


class _Progress(NamedTuple):
    mixture: Mixture
    hazard: Array
    years: Array  #: (states,)
    deaths: Array  #: (causes,)


@compiled()
def propagate(p: Parameters, mixture: Mixture, controls: Controls, schedule: Schedule) -> tuple[Mixture, Array]:
    """The mixture after the last cell; and for each cell the `Passage` of all the living, their shares and years."""

    def cross(mixture: Mixture, inputs: tuple[Schedule, Controls]) -> tuple[Mixture, Array]:
        (cell, control), size = inputs, len(mixture.log_shares)
        start = _jumped(mixture, control)
        first = _Progress(start, 0 * start.log_shares[0], 0 * start.log_shares, 0 * p.hazards.theta[0, size:])
        end, reached, _ = ode.solve(
            lambda t, now: _rate(p, cell.start + t, now, control),
            first,
            cell.length,
            lambda now: cell.open & (now.hazard.min() > EXTINCT),
        )
        # Whoever outlives the open cell keeps the hazard that it ended with.
        last = _rate(p, cell.start + reached, end._replace(hazard=0 * end.hazard), control)
        beyond = jnp.where(cell.open, jnp.exp(-end.hazard) / last.hazard, 0)
        years = end.years + beyond * last.years
        before = _pooled(start)
        after = _pooled(end.mixture)
        middle = [jnp.where(cell.open, a, (a + b) / 2) for a, b in zip(before, after, strict=True)]
        passage = Passage(*before, end.hazard, years.sum(0), end.deaths + beyond * last.deaths, *middle)
        return end.mixture, (passage, jax.nn.softmax(start.log_shares, 0), years)

    return jax.lax.scan(cross, mixture, (schedule, controls))


def _jumped(mixture: Mixture, control: Controls) -> Mixture:
    """What is done at a cell's start acts on all of the living: on their one mean, and on the gaps between states."""
    mean = _pooled(mixture)[0]
    narrowed = mixture.moments._replace(mean=mean + control.narrow * (mixture.moments.mean - mean))
    common = control._replace(pull=0 * control.pull, push=control.push + control.pull * mean)
    return mixture._replace(moments=jax.vmap(jump)(narrowed, common))


def _pooled(mixture: Mixture) -> tuple[Array, Array]:
    shares, (means, covariances, _) = jax.nn.softmax(mixture.log_shares, 0)[:, None], mixture.moments
    gaps = means - (mean := (shares * means).sum(0))
    return mean, (shares[:, None] * (covariances + gaps[:, :, None] * gaps[:, None])).sum(0)


def _rate(p: Parameters, s: Array, now: _Progress, control: Controls) -> _Progress:
    (moments, logs), size = now.mixture, len(now.years)
    mean, covariance, offset = moments
    own = jax.vmap(lambda p, moments, control: rate(p, s, State(moments, 0.0, 0.0, 0.0), control, ContinuousTime()))(
        p, moments, control._replace(hold=0 * control.hold)
    )
    rates, shares = own.deaths, jax.nn.softmax(logs, 0)
    dying = (shares[:, None] * rates[:, size:]).sum(0)

    # From here arrays are (from, to, ...). A jump's rate times the density has these moments about the old mean.
    derivatives = jax.vmap(lambda p, factors: p.risks_at(s).derivatives(factors))(p, Normal(mean, covariance))
    slope, quadratic = (part[:, :size] for part in derivatives)
    flow = jnp.exp(logs[:, None] - logs[None])
    weight, inflow = flow * control.risk[:, :size], flow * rates[:, :size]
    first = weight[:, :, None] * (covariance[:, None] * slope[:, :, None]).sum(3)
    second = weight[:, :, None, None] * jnp.einsum("fijl,ftjkl,fkml->ftiml", covariance, quadratic, covariance)
    gap = mean[:, None] - mean[None]
    half = gap[:, :, :, None] * (first + inflow[:, :, None] * gap / 2)[:, :, None]
    spread = inflow[:, :, None, None] * (covariance[:, None] - covariance[None]) + second + half + half.swapaxes(2, 3)
    growth = inflow.sum(0) - rates.sum(1) + dying.sum(0)
    drift = own.moments.mean + (inflow[:, :, None] * gap + first).sum(0) + _narrowing(p, s, mean, shares, control)
    drift -= control.hold * (shares[:, None] * (drift + growth[:, None] * mean)).sum(0)
    changes = Moments(
        jnp.where((mean <= control.floor) & (drift < 0), 0, drift),
        own.moments.covariance + spread.sum(0),
        (1 - control.hold) * own.moments.offset + (inflow[:, :, None] * (offset[:, None] - offset[None])).sum(0),
    )
    mixture = Mixture(changes, growth)
    alive = jnp.exp(-now.hazard)
    return _Progress(mixture, dying.sum(0), alive * shares, alive * dying)


def _narrowing(p: Parameters, s: Array, mean: Array, shares: Array, control: Controls) -> Array:
    """A scaled spread also scales what drives the states' means apart: the drift, but for a factor's own pull."""
    intercept, feedback, _ = p.dynamics.at(s)
    gaps = mean - (shares[:, None] * mean).sum(0)
    push = intercept + (feedback * mean[:, None]).sum(2) - jnp.einsum("sjjl->sjl", feedback) * gaps
    return (control.spread - 1) * (push - (shares[:, None] * push).sum(0))
