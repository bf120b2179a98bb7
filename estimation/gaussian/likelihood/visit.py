"""The update at a visit: a Kalman step, in which each factor is measured with an error of its own."""

from typing import NamedTuple

import jax.numpy as jnp

from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import dot, identity, invert, matvec, outer, product
from sdp.gaussian.parts.keys import Normal


class Seen(NamedTuple):
    log_density: Array  #: of the values that were seen
    residual: Array  #: (n,): each less its forecast, in standard deviations of that
    factors: Normal  #: given those values


def observe(forecast: Normal, values: Array, seen: Array, error_variance: Array) -> Seen:
    mean, covariance = forecast
    # A missing factor becomes an independent unit normal found at 0, which adds nothing.
    both = outer(seen, seen)
    spread = jnp.where(both, covariance, 0) + identity(len(mean)) * jnp.where(seen, error_variance, 1)
    precision, log_determinant = invert(spread)
    precision = jnp.where(both, precision, 0)
    residual = values - mean
    weighted = matvec(precision, residual)
    log_density = -(log_determinant + dot(residual, weighted) + seen.sum(0) * jnp.log(2 * jnp.pi)) / 2
    explained = product(product(covariance, precision), covariance)
    updated = Normal(mean + matvec(covariance, weighted), covariance - explained)
    return Seen(log_density, residual / jnp.sqrt(jnp.diagonal(spread).T), updated)
