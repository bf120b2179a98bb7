"""The one maximiser: L-BFGS, and then a verdict from the Hessian.

The search runs on the host and sees the likelihood as a function of a vector. That function is
therefore compiled once, and is free to work through its data in pieces.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.climb import Point, Stop, climb
from estimation.constraints import Block, Coordinates
from sdp.arrays import Floats, Integers
from sdp.errors import InputError

#: A fit has converged when a Newton step would add less than this to the log-likelihood. That puts
#: every estimate within 0.05 standard errors of the maximum.
TOLERANCE = 1e-3
MAX_STEPS = 3000
#: L-BFGS hands over to the verdict once it has gained less than this in ten steps.
_STALLED = 1e-4
#: The steps between checks of an approximate likelihood, and between new Hessians to steer by.
_ROUND = 300
#: Differences for the Hessian, in units of `Problem.scale`.
_DIFFERENCE = 1e-5
#: Curvature below this, where a typical one is 1, counts as flat.
_FLAT = 1e-5

_NEARBY, _NUDGE = Stop(steps=500, gain=0.05, patience=4), 0.2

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
    #: From a maximum: the coordinates, the place in them, and a metric in which the curvature there is 1.
    site: tuple[Coordinates, Floats, Floats] | None = None

    def moved(self, evaluate: Callable[[Floats], Evaluation], seed: int) -> Floats | None:
        """The maximum of a likelihood much like this one, such as a bootstrap's; None if it is not reached."""
        assert self.site is not None
        coordinates, at, metric = self.site
        visit = functools.partial(_visit, evaluate, coordinates)
        # A factor that has collapsed to zero has no gradient, and would stay there without a nudge.
        point = visit(
            at
            + _NUDGE
            * np.minimum(1, 1 / np.linalg.norm(metric, axis=0))
            * np.random.default_rng(seed).normal(size=len(at))
            @ metric.T
        )
        steps: list[Point] = []
        point = climb(visit, point if np.isfinite(point.value) else visit(at), _NEARBY, metric, steps.append)
        return coordinates.vector(point.at) if np.isfinite(point.value) and len(steps) < _NEARBY.steps else None


def maximize(problem: Problem, max_steps: int = MAX_STEPS, progress: Progress | None = None) -> Maximum:
    """Search from `problem.start` for at most `max_steps` steps. Call it in float64."""
    return _Search(problem, max_steps, progress or (lambda _: None)).run()


def _visit(evaluate: Callable[[Floats], Evaluation], coordinates: Coordinates, at: Floats) -> Point:
    with np.errstate(all="ignore"):
        terms, gradient = evaluate(coordinates.vector(at))
        return Point.of(at, terms.sum(), coordinates.gradient(at, gradient))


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
        metric = np.ones(len(point.at))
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
            metric = vectors / np.sqrt(np.maximum(np.abs(values), 100 * _FLAT))
            if remaining < TOLERANCE and escape is None:
                return Maximum(estimate, curvature, self.steps, remaining, "", (self.coordinates, point.at, metric))
            if self.steps >= self.max_steps:
                failure = f"it was still climbing at the limit of {self.max_steps} steps"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            if escape is None and point.value - before.value < _STALLED / 100:
                failure = "the search stalled where the likelihood is not level"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            point = escape or point

    def visit(self, at: Floats) -> Point:
        return _visit(self.problem.evaluate, self.coordinates, at)

    def climb(self, point: Point, metric: Floats) -> Point:
        def count(point: Point) -> None:
            self.steps += 1
            self.progress(f"Step {self.steps}: log-likelihood {point.value:.3f}")

        return climb(self.visit, point, Stop(min(_ROUND, self.max_steps - self.steps), _STALLED), metric, count)

    def leave_saddle(self, point: Point, direction: Floats) -> Point | None:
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
