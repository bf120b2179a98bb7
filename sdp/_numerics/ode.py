"""Two Runge-Kutta solvers. Each traces the equation once, which keeps compilation short."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from sdp._numerics.arrays import Array
from sdp._numerics.compilation import recomputed
from sdp._numerics.small_matrices import joined

State = TypeVar("State")

TOLERANCE = 1e-8
_MOST_STEPS = 100_000
#: The shares of a classical Runge-Kutta step at which its slopes are taken.
STAGES = np.array([0, 0.5, 0.5, 1])

# Dormand and Prince's 5(4) pair. The last stage is taken at the new point.
_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


def fixed_step(rate: Callable[[Array, State], State], state: State, time: Array, step: Array) -> State:
    """One classical fourth-order step of state' = rate(time, state). It differentiates in reverse."""
    return staged_step(lambda share, state: rate(time + share * step, state), state, STAGES, step)


def staged_step(rate: Callable[[Any, State], State], state: State, given: Any, step: Array) -> State:
    """The same for rate(given, state), where the arrays in `given` have a first axis over the `STAGES`."""

    def along(start: State, slope: State, share: Array) -> State:
        return jax.tree.map(lambda part, change: part + share * step * change, start, slope)

    @recomputed
    def stage(carry: tuple[State, State], inputs: tuple[Any, Array, Array]) -> tuple[tuple[State, State], None]:
        (slope, total), (own, share, weight) = carry, inputs
        slope = rate(own, along(state, slope, share))
        return (slope, along(total, slope, weight)), None

    level = jax.tree.map(jnp.zeros_like, state)
    return jax.lax.scan(stage, (level, state), (given, STAGES, np.array([1, 2, 2, 1]) / 6))[0][1]


def solve(
    rate: Callable[[Array, State], State],
    state: State,
    duration: Array,
    finished: Callable[[State], Array] | None = None,
    tolerance: Array = TOLERANCE,
) -> tuple[State, Array]:
    """The solution of state' = rate(time, state) at `duration`, and the time that was reached.

    Each step's error is held to `tolerance` × (1 + size), so the state should be of order one. All
    lanes take the same steps: differences between nearby lanes are free of the solver's noise.
    It stops early once `finished(state)`. A solution that overflows comes back as NaN.
    """
    packed, restore = _packing(state)
    start = packed(state)

    def attempt(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        time, step, now, slopes, count = carry
        last = step >= duration - time
        step = jnp.minimum(step, duration - time)

        def stage(k: Array, slopes: Array) -> Array:
            point = now + step * jnp.tensordot(jnp.asarray(_WEIGHTS)[k], slopes, 1)
            slope = rate(time + step * jnp.asarray(_TIMES)[k], restore(point))
            return slopes.at[k].set(packed(slope))

        # The first slope is known from the attempt before, except at the start.
        slopes = jax.lax.fori_loop(jnp.minimum(count, 1), 7, stage, slopes)
        proposed = now + step * jnp.tensordot(_WEIGHTS[-1], slopes, 1)
        errors = jnp.abs(step * jnp.tensordot(_ERROR, slopes, 1)) / (tolerance * (1 + jnp.abs(now)))
        error = jax.lax.stop_gradient(jnp.where(jnp.isfinite(errors), errors, jnp.inf).max())
        good = error <= 1
        time = jnp.where(good, jnp.where(last, duration, time + step), time)
        growth = jnp.clip(0.9 * error**-0.2, 0.1, 5)
        known = jnp.zeros_like(slopes).at[0].set(jnp.where(good, slopes[-1], slopes[0]))
        return time, step * growth, jnp.where(good, proposed, now), known, count + 1

    def unfinished(carry: tuple[Array, ...]) -> Array:
        time, _, now, *_ = carry
        return (time < duration) & ~(finished(restore(now)) if finished else jnp.array(False))

    def going(carry: tuple[Array, ...]) -> Array:
        time, step, *_, count = carry
        # Even a span of no length takes a step, which gives the derivative by its length.
        return (count == 0) | unfinished(carry) & (time + step > time) & (step > 1e-30) & (count < _MOST_STEPS)

    duration = jnp.asarray(duration, start.dtype)
    first = jnp.zeros_like(duration), duration, start, jnp.zeros((7, *start.shape)), jnp.array(0)
    end = jax.lax.while_loop(going, attempt, first)
    return restore(jnp.where(unfinished(end), jnp.nan, end[2])), end[0]


def _packing(state: State) -> tuple[Callable[[State], Array], Callable[[Array], State]]:
    """Functions from such a state to one array, and back. Lanes stay on the last axis, where loops can vectorise."""
    parts, structure = jax.tree.flatten(state)
    shapes = [jnp.shape(part) for part in parts]
    lanes = shapes[0][-1:] if len({shape[-1:] for shape in shapes}) == 1 else ()
    ends = np.cumsum([math.prod(shape) // math.prod(lanes) for shape in shapes])

    def packed(state: State) -> Array:
        return joined([jnp.reshape(part, (-1, *lanes)) for part in jax.tree.leaves(state)])

    def restored(whole: Array) -> State:
        return jax.tree.unflatten(structure, map(jnp.reshape, jnp.split(whole, ends[:-1]), shapes))

    return packed, restored


def reversible(function: Callable[..., State]) -> Callable[..., State]:
    """`function` of some arrays, made fit for `jax.grad` though it calls `solve`.

    JAX can differentiate a loop of unknown length only forwards. So the whole Jacobian is found in that way, at a cost
    in proportion to the number of inputs, and is then applied in either direction.
    """

    def with_derivative(values: tuple[Array, ...], changes: tuple[Array, ...]) -> tuple[State, State]:
        moved = tuple(k for k, change in enumerate(changes) if not isinstance(change, SymbolicZero))
        jacobians, result = jax.jacfwd(lambda *some: (function(*some),) * 2, moved, has_aux=True)(*values)

        def applied(_: Array, own: tuple[Array, ...]) -> Array:
            return sum(jnp.tensordot(part, changes[k], changes[k].ndim) for k, part in zip(moved, own, strict=True))

        return result, jax.tree.map(applied, result, jacobians)

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(with_derivative, symbolic_zeros=True)
    return wrapped
