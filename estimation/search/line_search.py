"""L-BFGS on the host: optax's directions, and a line search that an overflow cannot mislead."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optax

from sdp._numerics.arrays import Floats
from sdp._numerics.compilation import Compiled


class Point(NamedTuple):
    at: Floats
    value: float  #: −inf where the function or its gradient is not finite
    gradient: Floats

    @classmethod
    def of(cls, at: Floats, value: float, gradient: Floats) -> "Point":
        value, gradient = float(value), np.asarray(gradient)
        return cls(at, value if np.isfinite(value) and np.isfinite(gradient).all() else -np.inf, gradient)


class Stop(NamedTuple):
    """Stop after `steps`, or on gaining less than `gain` in `patience` steps."""

    steps: int
    gain: float
    patience: int = 10


Visit = Callable[[Floats], Point]


def climb(
    visit: Visit, point: Point, stop: Stop, metric: Floats, each: Callable[[Point], None] = lambda _: None
) -> Point:
    """Climb in the coordinates y of `point.at` + `metric` y, where a vector stands for a diagonal matrix.

    `each` is called after every step. Call it in float64.
    """
    start, update = _lbfgs(50 if len(point.at) < 2000 else 8)
    times = np.multiply if metric.ndim == 1 else np.matmul
    position = np.zeros(len(point.at))
    memory, values = start(position), [point.value]
    for _ in range(stop.steps):
        descent, memory = update(-times(point.gradient, metric), memory, position)
        direction = -np.asarray(descent)
        size, point = _line_search(visit, point, times(metric, direction))
        position = position + size * direction
        values.append(point.value)
        each(point)
        if not size or (len(values) > stop.patience and values[-1] - values[-1 - stop.patience] < stop.gain):
            break
    return point


@functools.cache
def _lbfgs(memory: int) -> tuple[Compiled, Compiled]:
    method = optax.scale_by_lbfgs(memory_size=memory)
    return Compiled(method.init), Compiled(method.update)


def _line_search(visit: Visit, point: Point, direction: Floats) -> tuple[float, Point]:
    """A step that meets Wolfe's weak conditions, by bisection."""
    slope, best = point.gradient @ direction, (0.0, point)
    low, high, size = 0.0, np.inf, 1.0
    for _ in range(30 if slope > 1e-12 else 0):
        trial = visit(point.at + size * direction)
        if trial.value < point.value + 1e-4 * size * slope:
            high = size
        elif trial.gradient @ direction > 0.9 * slope:
            low, best = size, (size, trial)
        else:
            return size, trial
        size = (low + high) / 2 if high < np.inf else 3 * size
    return best
