"""A visit and the span after it as one update, with its gradient written by hand.

`visit.observe` followed by `kernel.apply` is the plain form. JAX's gradient of that takes 24 products of matrices and
two inverses, and this takes ten and one. A search spends most of its time here.

The forecast is N(m, P), the visit measures y with error variances R, and surviving has the chance
exp(−c − ηᵀx − ½ xᵀJ x). Given both, the factors have the covariance (P⁻¹ + J + R⁻¹)⁻¹ = P X⁻¹ α, with

    X = α (I + J P) + β P

Here α and β are diagonal: R and 1 for a factor that was measured, and 1 and 0 for one that was not. In that form
neither R nor P is inverted, so either may be zero.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import dot, eliminate, identity, matmul, matvec, outer, symmetric, transpose
from sdp.gaussian.equations.kernel import Kernel
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.keys import Normal


class Updated(NamedTuple):
    log_density: Array  #: of the values that were seen, and of surviving the span
    survivors: Normal  #: at its end


class _Saved(NamedTuple):
    """What the gradient needs of the update. "Known" means given the visit and survival, at the span's start."""

    seen: Array  #: β
    alpha: Array
    transition: Array  #: F
    quadratic: Array  #: J
    inverse: Array  #: X⁻¹
    gain: Array  #: P X⁻¹
    moved_gain: Array  #: F P X⁻¹
    known_mean: Array
    score: Array  #: the slope of the log density by m
    weighted_error: Array  #: R⁻¹ (y − the known mean)
    precision: Array  #: the diagonal of the measurements' precision, given survival


def _forward(
    forecast: Normal, values: Array, seen: Array, error_variance: Array, kernel: Kernel
) -> tuple[Updated, _Saved]:
    (mean, covariance), (constant, linear, quadratic), transition = forecast, kernel.exposure, kernel.transition
    alpha, selection = jnp.where(seen, error_variance, 1), identity(len(mean)) + matmul(quadratic, covariance)
    inverse, log_determinant = eliminate(alpha[:, None] * selection + seen[:, None] * covariance)

    slope, residual = linear + matvec(quadratic, mean), seen * (values - mean)
    score = matvec(inverse, residual - alpha * slope)
    shift = matvec(covariance, score)
    known_mean, known_slope = mean + shift, slope + matvec(quadratic, shift)
    weighted_error = score + known_slope
    squares = (mean * (linear + slope) + residual * weighted_error + slope * shift + seen * jnp.log(2 * jnp.pi)).sum(0)
    log_density = -constant - (squares + log_determinant) / 2

    gain = matmul(covariance, inverse)
    moved_gain = matmul(transition, gain)
    spread = symmetric(matmul(moved_gain * alpha, transpose(transition)))
    survivors = Normal(kernel.offset + matvec(transition, known_mean), spread + kernel.noise)

    # Only a badly interpolated kernel gives a negative cumulative hazard, and a search would chase that error.
    exposure = constant + (dot(known_mean, linear + known_slope) + dot(quadratic, gain * alpha)) / 2
    precision = (selection * transpose(inverse)).sum(1)
    return Updated(jnp.where(exposure < -0.01, jnp.nan, log_density), survivors), _Saved(
        seen, alpha, transition, quadratic, inverse, gain, moved_gain, known_mean, score, weighted_error, precision
    )


def _backward(saved: _Saved, by: Updated) -> tuple[Normal, None, None, Array, Kernel]:
    """The gradient by each input of the update, from that `by` each output."""
    weight, (by_mean, by_spread) = by.log_density, by.survivors
    by_spread, unit = symmetric(by_spread), identity(len(by_mean))
    alpha, known_mean, score, error = saved.alpha, saved.known_mean, saved.score, saved.weighted_error

    # A change in the forecast reaches the survivors through the transpose of `back`.
    back = matmul(saved.inverse * alpha, transpose(saved.transition))
    passed = matvec(back, by_mean)
    information = matmul(saved.inverse, alpha[:, None] * saved.quadratic + saved.seen[:, None] * unit)
    by_covariance = matmul(back, matmul(by_spread, transpose(back))) + outer(passed + weight / 2 * score, score)
    by_forecast = Normal(passed + weight * score, by_covariance - weight / 2 * information)

    # A change in R, η or J reaches them through the `moved_gain`.
    spread_gain = matmul(by_spread, saved.moved_gain)
    through_spread = matmul(transpose(saved.moved_gain), spread_gain)
    through_mean = matvec(transpose(saved.moved_gain), by_mean)
    by_error = (through_spread * unit).sum(1) - through_mean * error + weight / 2 * (error**2 - saved.precision)
    by_exposure = Quadratic(
        -weight,
        -alpha * through_mean - weight * known_mean,
        -through_spread * outer(alpha, alpha)
        - outer(alpha * through_mean + weight / 2 * known_mean, known_mean)
        - weight / 2 * saved.gain * alpha,
    )
    by_transition = 2 * spread_gain * alpha + outer(by_mean, known_mean)
    return by_forecast, None, None, saved.seen * by_error, Kernel(by_exposure, by_mean, by_transition, by_spread)


@jax.custom_vjp
def visit_and_span(forecast: Normal, values: Array, seen: Array, error_variance: Array, kernel: Kernel) -> Updated:
    """Every array must have all the lanes. The gradient by a symmetric matrix is right for symmetric changes of it."""
    return _forward(forecast, values, seen, error_variance, kernel)[0]


visit_and_span.defvjp(_forward, _backward)
