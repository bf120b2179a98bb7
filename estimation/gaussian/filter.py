"""The likelihood of each slot: a Kalman filter in which surviving is also an observation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from sdp.arrays import Array
from sdp.compilation import compiled
from sdp.gaussian import kernel
from sdp.gaussian.kernel import Kernel
from sdp.gaussian.parameters import Flat, Parameters, Quadratic, entry_mean_at, for_person, hazards_at
from sdp.lanes import dot, identity, invert, matvec, outer, product

#: Gives the kernels of a row of slots, from their people's parameters or from a grid of solved kernels.
Spans = Callable[[Parameters, Any, Any], Kernel]


def solved_spans(p: Parameters, _: Any, slot: Any) -> Kernel:
    return kernel.solved(p, slot.s, slot.length)


def stepped_spans(p: Parameters, _: Any, slot: Any) -> Kernel:
    return kernel.stepped(p, slot.s, slot.length, slot.moves, slot.since)


class FixedSteps(NamedTuple):
    """`Spans` that solve each slot on its own, for covariates with too many values to have a grid each."""

    steps: int

    def __call__(self, p: Parameters, _: Any, slot: Any) -> Kernel:
        both = kernel.along(p, slot.s, jnp.stack([0 * slot.length, slot.length]), self.steps)
        return jax.tree.map(lambda part: part[..., 1, :], both)


class Trace(NamedTuple):
    """What the filter finds in each slot."""

    term: Array  #: the log-likelihood, in standardised units
    residual: Array  #: (n,): each measurement less its forecast, in standard deviations of that
    mean: Array  #: given the visit
    covariance: Array
    rates: Array  #: (causes,): the hazards just after the visit
    hazard: Array  #: (causes,): the cumulative hazard across the span, shared out by the rates at its two ends


def _filter(everyone: Parameters, source: Any, chunk: Any, spans: Spans, kept: Callable[[Trace], Any]) -> Any:
    def advance(state: tuple[Array, ...], slot: Any) -> tuple[tuple[Array, ...], Any]:
        p = for_person(everyone, slot.terms, slot.exits)
        mean = jnp.where(slot.continues, state[0], entry_mean_at(p, slot.s))
        covariance = jnp.where(slot.continues, state[1], p.entry_covariance)
        measured, residual, *seen = _observe(mean, covariance, slot.values, slot.seen, p.measurement_variance)
        survived, mean, covariance = kernel.apply(spans(p, source, slot), *seen)
        # Only a badly interpolated kernel gives a chance above 1, and a search would chase that error.
        survived = jnp.where(survived > 0.01, jnp.nan, survived)
        early = hazards_at(p, slot.s).mean(*seen)
        late = hazards_at(p, slot.s + slot.length).mean(mean, covariance)
        both = early + jnp.exp(survived) * late + 1e-100
        shares, chance, term, fallen = both / both.sum(0), late, measured + survived, []
        if slot.dying is not None:
            # The chance of having died of each cause since the interval began.
            before = jnp.where(slot.dying & slot.continues, state[2], 0)
            chance = before - jnp.where(slot.dying, (1 - before.sum(0)) * jnp.expm1(survived) * shares, 0)
            fallen = [jnp.where(slot.death.any(0), 0, chance)]
            chance = jnp.where(slot.dying, chance, late)
            term = jnp.where(slot.dying, measured, term)
        term += jnp.log(jnp.where(slot.death.any(0), (slot.death * chance).sum(0), 1))
        if slot.exits is not None:
            mean, covariance = _jumped(hazards_at(p, slot.s + slot.length), slot.death, late, mean, covariance)
        return (mean, covariance, *fallen), kept(Trace(term, residual, seen[0], seen[1], early, -survived * shares))

    size, lanes = chunk.values.shape[1:]
    fallen = [] if chunk.dying is None else [jnp.zeros(chunk.death.shape[1:])]
    return jax.lax.scan(advance, (jnp.zeros((size, lanes)), jnp.zeros((size, size, lanes)), *fallen), chunk)[1]


@compiled("spans")
def trace(p: Parameters, chunk: Any, spans: Spans) -> Trace:
    """The `Trace` (rows, ..., lanes) of a chunk of `Slots`."""
    return _filter(p, None, chunk, spans, lambda found: found)


@compiled("spans")
def terms_and_gradient(flat: Flat, table: Any, chunk: Any, weights: Array, spans: Spans) -> tuple[Array, Array, Any]:
    """Each slot's log-likelihood, and the gradient of their weighted sum by `flat`'s values and by a grid's `table`."""
    values, pull_back = jax.vjp(
        lambda f, t: _filter(f.unpacked(), t, chunk, spans, lambda found: found.term), flat, table
    )
    by_flat, by_table = pull_back(weights)
    return values, by_flat.values, by_table


def _jumped(hazards: Quadratic, chosen: Array, rates: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The moments of those who jump: of the density times the rate of the `chosen` way out, where there is one."""
    weight = chosen / jnp.where(chosen.any(0), (chosen * rates).sum(0), 1)
    linear = (weight[:, None] * hazards.linear).sum(0)
    quadratic = (weight[:, None, None] * hazards.quadratic).sum(0)
    shift = matvec(covariance, linear + matvec(quadratic, mean))
    return mean + shift, covariance + product(product(covariance, quadratic), covariance) - outer(shift, shift)


def _observe(mean: Array, covariance: Array, values: Array, seen: Array, error: Array) -> tuple[Array, ...]:
    """The log density of the values that were seen, their standardised residuals, and the moments given them."""
    # A missing factor becomes an independent unit normal found at 0, which adds nothing.
    both = outer(seen, seen)
    spread = jnp.where(both, covariance, 0) + identity(len(mean)) * jnp.where(seen, error, 1)
    precision, log_determinant = invert(spread)
    precision = jnp.where(both, precision, 0)
    residual = values - mean
    weighted = matvec(precision, residual)
    log_density = -(log_determinant + dot(residual, weighted) + seen.sum(0) * jnp.log(2 * jnp.pi)) / 2
    explained = product(product(covariance, precision), covariance)
    standard = residual / jnp.sqrt(jnp.diagonal(spread).T)
    return log_density, standard, mean + matvec(covariance, weighted), covariance - explained
