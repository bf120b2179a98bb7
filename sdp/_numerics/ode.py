"""Two Runge-Kutta solvers. Each traces the equation once, which keeps compilation short."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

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


class Solution(NamedTuple, Generic[State]):
    state: State
    time: Array  #: that was reached
    next_step: Array  #: a good `first_step` for the span that follows


def solve(
    rate: Callable[[Array, State], State],
    state: State,
    duration: Array,
    finished: Callable[[State], Array] | None = None,
    tolerance: Array = TOLERANCE,
    first_step: Array = np.inf,
) -> Solution[State]:
    """The solution of state' = rate(time, state) at `duration`.

    Each step's error is held to `tolerance` × (1 + size), so the state should be of order one. All
    lanes take the same steps: differences between nearby lanes are free of the solver's noise.
    It stops early once `finished(state)`. A solution that overflows comes back as NaN.
    """
    rows = _Rows(state)

    def attempt(before: _Progress) -> _Progress:
        time, step, stack, attempts = before
        last = step >= duration - time
        # What is left is cut into equal steps, since a short last one would be wasted.
        step = (duration - time) / jnp.where(last, 1, jnp.ceil((duration - time) / step))
        # With the state as one more row, each point is a single product. XLA would repeat a sum in all that read it.
        weights = jnp.pad(step * _WEIGHTS, ((0, 0), (1, 0)), constant_values=1)

        def stage(k: Array, stack: Array) -> Array:
            point = rows.state(jnp.tensordot(weights[k], stack, 1))
            return rows.written(stack, k + 1, rate(time + step * jnp.asarray(_TIMES)[k], point))

        # The first slope is known from the attempt before, except at the start.
        stack = jax.lax.fori_loop(jnp.minimum(attempts, 1), len(_TIMES), stage, stack)
        proposed, errors = jnp.tensordot(jnp.stack([weights[-1], jnp.append(0, step * _ERROR)]), stack, 1)
        errors = jnp.abs(errors) / (tolerance * (1 + jnp.abs(stack[0])))
        error = jax.lax.stop_gradient(jnp.where(jnp.isfinite(errors), errors, jnp.inf).max())
        good = error <= 1
        known = [jnp.where(good, proposed, stack[0])[None], jnp.where(good, stack[-1], stack[1])[None]]
        return _Progress(
            jnp.where(good, jnp.where(last, duration, time + step), time),
            step * jnp.clip(0.9 * error**-0.2, 0.1, 5),
            joined([*known, jnp.zeros_like(stack[2:])]),
            attempts + 1,
        )

    def unfinished(now: _Progress) -> Array:
        return (now.time < duration) & ~(finished(rows.state(now.stack[0])) if finished else jnp.array(False))

    def going(now: _Progress) -> Array:
        moving = (now.time + now.step > now.time) & (now.step > 1e-30) & (now.attempts < _MOST_STEPS)
        # Even a span of no length takes a step, which gives the derivative by its length.
        return (now.attempts == 0) | unfinished(now) & moving

    stack = rows.written(rows.blank(1 + len(_TIMES)), 0, state)
    duration = jnp.asarray(duration, stack.dtype)
    start = _Progress(jnp.zeros_like(duration), jnp.minimum(first_step, duration), stack, jnp.array(0))
    end = jax.lax.while_loop(going, attempt, start)
    return Solution(rows.state(jnp.where(unfinished(end), jnp.nan, end.stack[0])), end.time, end.step)


class _Progress(NamedTuple):
    time: Array
    step: Array  #: the next to try
    stack: Array  #: the state, and then its slope at each stage
    attempts: Array


class _Rows(Generic[State]):
    """States like a given one as rows of an array. Lanes stay on the last axis, where loops can vectorise."""

    def __init__(self, like: State) -> None:
        parts, self._structure = jax.tree.flatten(like)
        self._shapes, self._dtype = [jnp.shape(part) for part in parts], jnp.result_type(*parts)
        self._lanes = self._shapes[0][-1:] if len({shape[-1:] for shape in self._shapes}) == 1 else ()
        self._edges = np.cumsum([0, *(math.prod(shape) // math.prod(self._lanes) for shape in self._shapes)]).tolist()

    def blank(self, rows: int) -> Array:
        return jnp.zeros((rows, self._edges[-1], *self._lanes), self._dtype)

    def written(self, stack: Array, row: Array, state: State) -> Array:
        """Each part goes straight to its place. Joining the parts first costs a sixth of a life table's time."""
        for part, start in zip(jax.tree.leaves(state), self._edges, strict=False):
            block = jnp.reshape(part, (1, -1, *self._lanes)).astype(self._dtype)
            stack = jax.lax.dynamic_update_slice(stack, block, (row, start, *[0] * len(self._lanes)))
        return stack

    def state(self, row: Array) -> State:
        return jax.tree.unflatten(self._structure, map(jnp.reshape, jnp.split(row, self._edges[1:-1]), self._shapes))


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
