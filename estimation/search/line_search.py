"""L-BFGS on the host, with a line search that an overflow cannot mislead."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats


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

    `each` is called after every step.
    """
    times = np.multiply if metric.ndim == 1 else np.matmul
    memory: deque[_Step] = deque(maxlen=50 if len(point.at) < 2000 else 8)
    slope, values = times(point.gradient, metric), [point.value]
    for _ in range(stop.steps):
        direction = _direction(slope, memory)
        size, point = _line_search(visit, point, times(metric, direction))
        before, slope = slope, times(point.gradient, metric)
        # Wolfe's conditions make this positive, unless the line search gave up.
        if (bend := size * direction @ (before - slope)) > 0:
            memory.append(_Step(size * direction, before - slope, bend))
        values.append(point.value)
        each(point)
        if not size or (len(values) > stop.patience and values[-1] - values[-1 - stop.patience] < stop.gain):
            break
    return point


class _Step(NamedTuple):
    move: Floats
    fall: Floats  #: in the gradient
    bend: float  #: the product of those two


def _direction(slope: Floats, memory: Sequence[_Step]) -> Floats:
    """Nocedal's two loops. In NumPy they take far less time than a call to compiled code, and nothing to compile."""
    if not memory:
        return slope / max(1, float(np.linalg.norm(slope)))
    direction, shares = slope.copy(), []
    for move, fall, bend in reversed(memory):
        shares.append(move @ direction / bend)
        direction -= shares[-1] * fall
    direction *= memory[-1].bend / (memory[-1].fall @ memory[-1].fall)
    for (move, fall, bend), share in zip(memory, reversed(shares), strict=True):
        direction += (share - fall @ direction / bend) * move
    return direction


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
