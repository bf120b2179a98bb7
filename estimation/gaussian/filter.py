"""The likelihood of each slot: a Kalman filter in which surviving is also an observation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from sdp.arrays import Array
from sdp.compilation import compiled
from sdp.gaussian import kernel
from sdp.gaussian.kernel import Kernel
from sdp.gaussian.parameters import Parameters, entry_mean_at, hazards_at
from sdp.lanes import dot, identity, invert, matvec, outer, product

#: Gives the kernels of a row of slots from some source: the parameters, or a grid of solved kernels.
Spans = Callable[[Any, Any], Kernel]


def solved_spans(p: Parameters, slot: Any) -> Kernel:
    return kernel.solved(p, slot.s, slot.length)


def stepped_spans(p: Parameters, slot: Any) -> Kernel:
    return kernel.stepped(p, slot.s, slot.length, slot.moves)


@compiled("spans")
def terms(p: Parameters, source: Any, chunk: Any, spans: Spans) -> Array:
    """The log-likelihood (rows, lanes) of each slot of a chunk of `Slots`, in standardised units."""

    def advance(moments: tuple[Array, Array], slot: Any) -> tuple[tuple[Array, Array], Array]:
        mean = jnp.where(slot.continues, moments[0], entry_mean_at(p, slot.s))
        covariance = jnp.where(slot.continues, moments[1], p.entry_covariance)
        measured, mean, covariance = _observe(mean, covariance, slot.values, slot.seen, p.measurement_variance)
        survived, mean, covariance = kernel.apply(spans(source, slot), mean, covariance)
        # Only a badly interpolated kernel gives a chance above 1, and a search would chase that error.
        survived = jnp.where(survived > 0.01, jnp.nan, survived)
        rates = hazards_at(p, slot.s + slot.length).mean(mean, covariance)
        died = jnp.log(jnp.where(slot.death.any(0), (slot.death * rates).sum(0), 1))
        return (mean, covariance), measured + survived + died

    size, lanes = chunk.values.shape[1:]
    return jax.lax.scan(advance, (jnp.zeros((size, lanes)), jnp.zeros((size, size, lanes))), chunk)[1]


@compiled("spans")
def terms_and_gradient(p: Parameters, source: Any, chunk: Any, spans: Spans) -> tuple[Array, tuple[Parameters, Any]]:
    """`terms`, and the gradient of their sum by `p` and by `source`."""
    values, pull_back = jax.vjp(lambda p, source: terms.plain(p, source, chunk, spans), p, source)
    return values, pull_back(jnp.ones_like(values))


def _observe(mean: Array, covariance: Array, values: Array, seen: Array, error: Array) -> tuple[Array, Array, Array]:
    """The log density of the values that were seen, and the moments given them."""
    # A missing factor becomes an independent unit normal found at 0, which adds nothing.
    both = outer(seen, seen)
    spread = jnp.where(both, covariance, 0) + identity(len(mean)) * jnp.where(seen, error, 1)
    precision, log_determinant = invert(spread)
    precision = jnp.where(both, precision, 0)
    residual = values - mean
    weighted = matvec(precision, residual)
    log_density = -(log_determinant + dot(residual, weighted) + seen.sum(0) * jnp.log(2 * jnp.pi)) / 2
    explained = product(product(covariance, precision), covariance)
    return log_density, mean + matvec(covariance, weighted), covariance - explained
