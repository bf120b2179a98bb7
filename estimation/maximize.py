"""The one maximiser: L-BFGS, and then a verdict from the Hessian.

The search runs on the host and sees the likelihood as a function of a vector. That function is
therefore compiled once, and is free to work through its data in pieces.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import optax

from estimation.constraints import Block, Coordinates
from sdp.arrays import Floats, Integers
from sdp.compilation import Compiled
from sdp.errors import InputError

#: A fit has converged when a Newton step would add less than this to the log-likelihood. That puts
#: every estimate within 0.05 standard errors of the maximum.
TOLERANCE = 1e-3
MAX_STEPS = 3000
#: L-BFGS hands over to the verdict once it has gained less than this in `_PATIENCE` steps.
_STALLED, _PATIENCE = 1e-4, 10
#: The steps between checks of an approximate likelihood, and between new Hessians to steer by.
_ROUND = 300
#: Differences for the Hessian, in units of `Problem.scale`.
_DIFFERENCE = 1e-5
#: Curvature below this, where a typical one is 1, counts as flat.
_FLAT = 1e-5

_LBFGS = optax.scale_by_lbfgs(memory_size=50)
_start_memory, _next_direction = Compiled(_LBFGS.init), Compiled(_LBFGS.update)

Progress = Callable[[str], None]


class Evaluation(NamedTuple):
    terms: Floats  #: the log-likelihood of each independent unit, such as a person
    gradient: Floats  #: of their sum


@dataclass(frozen=True)
class Problem:
    """A log-likelihood to maximise over the `free` entries of a vector."""

    evaluate: Callable[[Floats], Evaluation]
    start: Floats  #: with every block strictly positive definite
    free: Integers
    scale: Floats  #: a rough standard error of each entry; it affects speed, not the result
    blocks: Sequence[Block] = ()
    #: For an approximate likelihood: make it accurate at this vector, and say whether it changed.
    refine: Callable[[Floats], bool] = lambda _: False


class Curvature(NamedTuple):
    """Two estimates of the information, both (entries, entries) and zero for fixed entries."""

    observed: Floats  #: minus the Hessian
    score_products: Floats  #: the sum over units of the outer product of each one's gradient


@dataclass(frozen=True)
class Maximum:
    """Where the search ended."""

    estimate: Floats
    curvature: Curvature
    steps: int
    remaining: float  #: what a Newton step would add to the log-likelihood
    failure: str  #: why this is not a maximum; empty if it is


class _Point(NamedTuple):
    at: Floats
    value: float
    gradient: Floats  #: by the coordinates


def maximize(problem: Problem, max_steps: int = MAX_STEPS, progress: Progress | None = None) -> Maximum:
    """Search from `problem.start` for at most `max_steps` steps. Call it in float64."""
    return _Search(problem, max_steps, progress or (lambda _: None)).run()


class _Search:
    def __init__(self, problem: Problem, max_steps: int, progress: Progress) -> None:
        self.problem, self.max_steps, self.progress = problem, max_steps, progress
        self.coordinates = Coordinates(problem.start, problem.free, problem.scale, problem.blocks)
        self.steps = 0

    def run(self) -> Maximum:
        self.progress("Compiling the likelihood")
        point = self.visit(self.coordinates.origin)
        if not np.isfinite(point.value) and self.problem.refine(self.problem.start):
            point = self.visit(point.at)
        if not np.isfinite(point.value):
            raise InputError("The likelihood overflows at the starting values. Look for extreme values in the data.")
        metric = np.eye(len(point.at))
        while True:
            before, point = point, self.climb(point, metric)
            estimate = self.coordinates.vector(point.at)
            if self.problem.refine(estimate):
                # The climb may have followed the error of the approximation.
                before = self.visit(before.at)
                point = max(self.visit(point.at), before, key=lambda found: found.value)
                continue
            self.progress(f"Step {self.steps}: log-likelihood {point.value:.3f}; measuring the curvature")
            gradient, curvature = self.differentiate(estimate)
            if not np.isfinite(curvature.observed).all():
                return Maximum(estimate, curvature, self.steps, np.inf, "the likelihood overflows beside the estimates")
            values, vectors = np.linalg.eigh(self.coordinates.curvature(point.at, gradient, curvature.observed))
            remaining = float(((point.gradient @ vectors) ** 2 / np.maximum(np.abs(values), _FLAT)).sum() / 2)
            escape = self.leave_saddle(point, vectors[:, 0]) if values[0] < -_FLAT else None
            if remaining < TOLERANCE and escape is None:
                return Maximum(estimate, curvature, self.steps, remaining, "")
            if self.steps >= self.max_steps:
                failure = f"it was still climbing at the limit of {self.max_steps} steps"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            if escape is None and point.value - before.value < _STALLED / 100:
                failure = "the search stalled where the likelihood is not level"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            point, metric = escape or point, vectors / np.sqrt(np.maximum(np.abs(values), 100 * _FLAT))

    def visit(self, at: Floats) -> _Point:
        with np.errstate(all="ignore"):
            terms, gradient = self.problem.evaluate(self.coordinates.vector(at))
            value, gradient = float(terms.sum()), self.coordinates.gradient(at, gradient)
        return _Point(at, value if np.isfinite(value) and np.isfinite(gradient).all() else -np.inf, gradient)

    def climb(self, point: _Point, metric: Floats) -> _Point:
        """L-BFGS in the coordinates y of at + `metric` y, until it stalls or the round ends."""
        position = np.zeros(len(point.at))
        memory, values = _start_memory(position), [point.value]
        for _ in range(min(_ROUND, self.max_steps - self.steps)):
            descent, memory = _next_direction(-point.gradient @ metric, memory, position)
            direction = -np.asarray(descent)
            size, point = self.line_search(point, metric @ direction)
            position = position + size * direction
            self.steps += 1
            values.append(point.value)
            self.progress(f"Step {self.steps}: log-likelihood {point.value:.3f}")
            if not size or (len(values) > _PATIENCE and values[-1] - values[-1 - _PATIENCE] < _STALLED):
                break
        return point

    def line_search(self, point: _Point, direction: Floats) -> tuple[float, _Point]:
        """A step that meets Wolfe's weak conditions, by bisection, which an overflow cannot mislead."""
        slope, best = point.gradient @ direction, (0.0, point)
        low, high, size = 0.0, np.inf, 1.0
        for _ in range(30 if slope > 1e-12 else 0):
            trial = self.visit(point.at + size * direction)
            if trial.value < point.value + 1e-4 * size * slope:
                high = size
            elif trial.gradient @ direction > 0.9 * slope:
                low, best = size, (size, trial)
            else:
                return size, trial
            size = (low + high) / 2 if high < np.inf else 3 * size
        return best

    def leave_saddle(self, point: _Point, direction: Floats) -> _Point | None:
        """A better point along a direction in which the likelihood curves upwards, if there is one."""
        trials = [self.visit(point.at + size * direction) for size in (-10, -3, -1, -0.3, 0.3, 1, 3, 10)]
        best = max(trials, key=lambda found: found.value)
        return best if best.value > point.value + TOLERANCE / 10 else None

    def differentiate(self, estimate: Floats) -> tuple[Floats, Curvature]:
        """The gradient and the curvature by the parameters, from forward differences of exact gradients.

        Second derivatives by JAX would take longer to compile than a small fit takes in all.
        """
        center, size = self.problem.evaluate(estimate), len(estimate)
        hessian, scores = np.zeros((size, size)), np.zeros((size, len(center.terms)))
        free = self.problem.free
        for entry in free:
            step = _DIFFERENCE * self.problem.scale[entry]
            moved = self.problem.evaluate(estimate + step * (np.arange(size) == entry))
            hessian[entry, free] = (moved.gradient - center.gradient)[free] / step
            scores[entry] = (moved.terms - center.terms) / step
        return center.gradient, Curvature(-(hessian + hessian.T) / 2, scores @ scores.T)
