"""Pure JAX functions of a model's `coefficients`, for your own `jit`, `grad` and `vmap`.

They solve the life table's own equations, to its accuracy, for a Gaussian or a multistate model. They take and give
JAX arrays, in the data's units and in years, and need float64. With covariates, they are for the reference person.
An age that is out of range is refused or, where JAX is tracing it, gives NaN.
"""

import functools
from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from sdp._numerics.arrays import Array
from sdp._numerics.precision import float64
from sdp.actuarial.cash_flow import PER_YEAR, Payments
from sdp.actuarial.interest import require_rate
from sdp.base.coefficients import Coefficients, Followed, require_coefficients, vector_of
from sdp.errors import InputError, position, require_number
from sdp.facade import inner
from sdp.tables.clock import LAST_AGE
from sdp.tables.life_table import require_start_age

__all__ = ["annuity", "life_expectancy", "moments", "survival"]


def survival(coefficients: Coefficients, start_age: ArrayLike, ages: ArrayLike) -> jax.Array:
    """The chance of being alive at each of `ages`, in a life table that starts at `start_age`."""
    return _at_ages(coefficients, *_checked(coefficients, start_age, ages))[0]


def moments(coefficients: Coefficients, start_age: ArrayLike, ages: ArrayLike) -> tuple[jax.Array, jax.Array]:
    """The mean (..., n) and the covariance (..., n, n) of the factors among those alive at each of `ages`.

    For a multistate model they are those of the states' indicators, so that the mean holds the share in each state.
    """
    return _at_ages(coefficients, *_checked(coefficients, start_age, ages))[1:]


def life_expectancy(coefficients: Coefficients, start_age: ArrayLike) -> jax.Array:
    """The years left at `start_age`, in a life table that starts there."""
    return _life_expectancy(coefficients, _checked(coefficients, start_age, start_age)[0])


def annuity(
    coefficients: Coefficients,
    start_age: ArrayLike,
    interest: ArrayLike,
    *,
    payments: Payments = "yearly",
    to_age: ArrayLike | None = None,
) -> jax.Array:
    """The present value at `start_age` of 1 a year for life, or until `to_age`, at a yearly rate of `interest`.

    "yearly" and "monthly" `payments` are made in advance. It is the column of `sdp.value` such as `annuity_yearly`.
    """
    position(payments, get_args(Payments), "choice of `payments`:")
    start, end = _checked(coefficients, start_age, LAST_AGE if to_age is None else to_age)
    end = start + jnp.floor(end - start) if to_age is None else end
    if not isinstance(interest, jax.core.Tracer):
        require_rate("The interest", np.asarray(interest).tolist())
    return _annuity(coefficients, start, end, jnp.log1p(jnp.asarray(interest, float)), payments, to_age is None)


def _checked(coefficients: Coefficients, start_age: ArrayLike, ages: ArrayLike) -> tuple[Array, Array]:
    require_coefficients(coefficients)
    if np.ndim(start_age):
        raise InputError("The start age must be one number. For several, use `jax.vmap`.")
    if not isinstance(start_age, jax.core.Tracer):
        first = require_start_age(np.asarray(start_age).tolist())
        for age in () if isinstance(ages, jax.core.Tracer) else (np.min(ages), np.max(ages)):
            require_number("An age", float(age), first, LAST_AGE)
    return jnp.asarray(start_age, float), jnp.asarray(ages, float)


def _follow(coefficients: Coefficients, start: Array, ages: Array, *, to_the_end: bool) -> tuple[Followed, Array]:
    """The cells from `start` and from each of the rising `ages`, and the chance of reaching each cell."""
    known = (start >= 0) & (ages >= start).all() & (ages <= LAST_AGE).all()
    # An age out of range could keep the solver busy for long.
    years = jnp.append(0.0, jnp.where(known, ages - start, 0))
    equations = inner(coefficients).equations
    cells = equations.follow(vector_of(coefficients), jnp.where(known, start, 0), years, to_the_end=to_the_end)
    alive = jnp.exp(-jnp.append(0.0, jnp.cumsum(cells.hazard[:-1])))
    return cells, alive * jnp.where(known, 1, jnp.nan)


@jax.jit
@float64
def _at_ages(coefficients: Coefficients, start: Array, ages: Array) -> tuple[Array, Array, Array]:
    order = jnp.argsort(ages.ravel())
    cells, alive = _follow(coefficients, start, ages.ravel()[order], to_the_end=False)
    rows, unknown = cells.rows[1:][jnp.argsort(order)].reshape(ages.shape), 0 * alive[0]
    return alive[rows], cells.mean[rows] + unknown, cells.covariance[rows] + unknown


@jax.jit
@float64
def _life_expectancy(coefficients: Coefficients, start: Array) -> Array:
    cells, alive = _follow(coefficients, start, start[None], to_the_end=True)
    return alive @ cells.years


@functools.partial(jax.jit, static_argnames=("payments", "for_life"))
@float64
def _annuity(
    coefficients: Coefficients, start: Array, end: Array, force: Array, payments: Payments, for_life: bool
) -> Array:
    period = 1 / PER_YEAR.get(payments, 12)
    ages = jnp.minimum(start + period * jnp.arange(1, LAST_AGE / period + 1), end)
    cells, reaching = _follow(coefficients, start, ages, to_the_end=for_life)
    times, alive = jnp.append(0.0, ages - start), reaching[cells.rows]
    lengths, discount = jnp.diff(times), jnp.exp(-force * times)
    lived = jnp.diff(jnp.append(0.0, jnp.cumsum(reaching * cells.years))[jnp.append(cells.rows, len(reaching))])
    # The few who outlive the table are taken to die at a constant rate.
    fading = force + (alive[-1] + 1e-100) / (lived[-1] + 1e-100)
    left = discount[-1] * alive[-1] * for_life
    if payments != "continuous":
        # A last period that `to_age` cuts short pays in proportion.
        return (lengths * discount[:-1] * alive[:-1]).sum() - left * period / jnp.expm1(-fading * period)
    # The discount is expanded about the middle of each month, to its second derivative.
    weighted = lived[:-1] * (1 + (force * lengths) ** 2 / 24) - force * lengths**2 / 12 * jnp.diff(alive)
    return (discount[:-1] * jnp.exp(-force * lengths / 2) * weighted).sum() + left / fading
