"""The one maximiser: L-BFGS, and then a verdict from the Hessian.

The search runs on the host and sees the likelihood as a function of a vector. That function is
therefore compiled once, and is free to work through its data in pieces.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.search.checkpoint import Position
from estimation.search.constraints import Block, Coordinates
from estimation.search.differences import Evaluation, derivatives
from estimation.search.line_search import Point, Stop, climb
from estimation.search.newton import Paraboloid, positive
from estimation.search.options import MAX_STEPS, Progress
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError

#: A fit has converged when a Newton step would add less than this to the log-likelihood. That puts
#: every estimate within 0.05 standard errors of the maximum.
TOLERANCE = 1e-3
#: L-BFGS hands over to the verdict once it has gained less than this in ten steps.
_STALLED = 1e-4
#: The steps between checks of an approximate likelihood, and between new Hessians to steer by.
_ROUND = 300
#: The most steps that are taken by a sample's curvature.
_NEWTON_STEPS = 30
#: Curvature below this, where a typical one is 1, counts as flat.
_FLAT = 1e-5
#: A direction that moves the parameters by less than this, in errors, is a rotation or a collapsed factor.
_COLLAPSED = 0.01

_ROUGH = Stop(steps=300, gain=0.05, patience=4)
_NEARBY, _NUDGE = Stop(steps=500, gain=0.05, patience=4), 0.2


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
    #: Asked before each climb: why the search should give up at this vector, if it should.
    hopeless: Callable[[Floats], str] = lambda _: ""
    #: For a survey: the variance of the sum of the units' scores (entries, units).
    variance: Callable[[Floats], Floats] | None = None
    #: The same on a sample, scaled up. The search then starts from its maximum, and steers by its curvature.
    rough: Callable[[Floats], Evaluation] | None = None
    #: A cheaper likelihood whose curvature is the same to within about 1 %. It stands in for the Hessian alone.
    curved_alike: Callable[[Floats], Evaluation] | None = None
    keeps_scores: bool = False  #: whether to keep each unit's gradient, so that the maximum can be `reweighted`


class Curvature(NamedTuple):
    """Matrices (entries, entries) that are zero for fixed entries."""

    observed: Floats  #: minus the Hessian; at a maximum on the edge of the valid models, with the bend of that edge
    variance: Floats | None = None  #: of the gradient, where a survey's design makes it other than the information
    #: At a maximum: the projection on the moves that keep each block's rank, and the units (entries, 1) of that.
    edge: tuple[Floats, Floats] | None = None
    scores: Floats | None = None  #: (entries, units): the gradient of each unit's term, if the problem keeps them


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
    slope: Floats | float = 0  #: what is left there of the gradient by the coordinates
    information: Floats | None = None  #: minus the Hessian there, without the bend of any edge

    def stepped(self, evaluate: Callable[[Floats], Evaluation]) -> Floats:
        """How the maximum moves under a small change of the likelihood, by one Newton step."""
        assert self.site is not None
        coordinates, at, metric = self.site
        change = _visit(evaluate, coordinates, at).gradient - self.slope
        return coordinates.vector(at + metric @ (change @ metric))

    def reweighted(self, changes: Floats) -> Floats:
        """`stepped`, where each unit's weight grows by a small share of itself. It needs no pass through the data."""
        assert self.site is not None
        assert self.curvature.scores is not None
        coordinates, at, metric = self.site
        change = coordinates.gradient(at, self.curvature.scores @ changes)
        return coordinates.vector(at + metric @ (change @ metric))

    def moved(self, evaluate: Callable[[Floats], Evaluation], seed: int) -> Floats | None:
        """The maximum of such a likelihood, as a bootstrap's, without a verdict; None if it is not reached."""
        assert self.site is not None
        coordinates, at, metric = self.site
        visit = functools.partial(_visit, evaluate, coordinates)
        point = visit(_nudged(at, metric, seed))
        steps: list[Point] = []
        point = climb(visit, point if np.isfinite(point.value) else visit(at), _NEARBY, metric, steps.append)
        return coordinates.vector(point.at) if np.isfinite(point.value) and len(steps) < _NEARBY.steps else None


def maximize(
    problem: Problem,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
    begin: Position | None = None,
    note: Callable[[Position], None] = lambda _: None,
    near: Maximum | None = None,
) -> Maximum:
    """Search for at most `max_steps` steps, from `begin` or else `problem.start`. Call it in float64.

    `note` is told each position that is reached. `near` is the maximum on a sample, from which the search then starts.
    """
    tell = progress or (lambda _: None)
    if problem.rough and begin is None:
        sampled = Problem(problem.rough, problem.start, problem.free, problem.scale, problem.blocks, problem.refine)
        near = maximize(sampled, max_steps, lambda line: tell(f"On a sample. {line}"))
    search = _Search(problem, max_steps, tell, note)
    return search.from_sample(near) if near and not near.failure else search.run(begin)


def approach(problem: Problem, max_steps: int, near: Floats | None = None) -> tuple[Floats, float, int]:
    """A vector within about 0.1 of the maximum, its value and the steps taken. It is for choosing among models."""
    coordinates = Coordinates(problem.start, problem.free, problem.scale, problem.blocks)
    visit = functools.partial(_visit, problem.evaluate, coordinates)
    point = visit(coordinates.origin if near is None else coordinates.point(near))
    steps: list[Point] = []
    if np.isfinite(point.value):
        stop = _ROUGH._replace(steps=min(_ROUGH.steps, max_steps))
        point = climb(visit, point, stop, np.ones(len(point.at)), steps.append)
    return coordinates.vector(point.at), point.value, len(steps)


def position_at(problem: Problem, vector: Floats, information: Floats) -> Position:
    """Where to begin, given a `vector` near the maximum and about the `information` there."""
    coordinates = Coordinates(problem.start, problem.free, problem.scale, problem.blocks)
    # A factor that has collapsed to zero has no gradient, and would stay there.
    at = coordinates.point(vector + 1e-3 * (problem.start - vector))
    values, vectors = np.linalg.eigh(coordinates.curvature(at, problem.evaluate(vector).gradient, information))
    return Position(at, vectors / np.sqrt(np.maximum(np.abs(values), 0.02)), 0)


def tangent_at(problem: Problem, vector: Floats) -> Floats:
    """A basis (entries, directions) of the moves from `vector` that keep the form and the rank of each block."""
    coordinates, scale = Coordinates(problem.start, problem.free, problem.scale, problem.blocks), problem.scale[:, None]
    left, sizes, _ = np.linalg.svd(coordinates.jacobian(coordinates.point(vector)) / scale, full_matrices=False)
    return scale * left[:, sizes > _COLLAPSED]


def _nudged(at: Floats, metric: Floats, seed: int) -> Floats:
    """A factor that has collapsed to zero has no gradient, and would stay there without a nudge."""
    sizes = _NUDGE * np.minimum(1, 1 / np.linalg.norm(metric, axis=0))
    return at + metric @ (sizes * np.random.default_rng(seed).normal(size=len(at)))


def _visit(evaluate: Callable[[Floats], Evaluation], coordinates: Coordinates, at: Floats) -> Point:
    with np.errstate(all="ignore"):
        found = evaluate(coordinates.vector(at))
        return Point.of(at, found.value, coordinates.gradient(at, found.gradient))


class _Search:
    def __init__(self, problem: Problem, max_steps: int, progress: Progress, note: Callable[[Position], None]) -> None:
        self.problem, self.max_steps, self.progress, self.note = problem, max_steps, progress, note
        self.coordinates = Coordinates(problem.start, problem.free, problem.scale, problem.blocks)
        self.steps = 0

    def from_sample(self, near: Maximum) -> Maximum:
        """Newton's steps with the curvature of a sample, and then the usual search for whatever is left."""
        assert near.site is not None and near.information is not None
        (_, at, metric), found = near.site, self.problem.evaluate(near.estimate)
        model = Paraboloid(near.estimate, found.gradient, positive(near.information, self.problem.scale))
        while np.isfinite(found.value) and self.steps < min(_NEWTON_STEPS, self.max_steps):
            peak = model.peak(self.coordinates, _nudged(at, metric, self.steps), metric)
            if peak.value < _STALLED:
                return self.run(Position(at, metric, self.steps), arrived=True)
            with np.errstate(all="ignore"):
                before, found = found, self.problem.evaluate(vector := self.coordinates.vector(peak.at))
            if not (found.value > before.value and np.isfinite(found.gradient).all()):
                break
            at, model = peak.at, model.moved(vector, found.gradient)
            self.count(at, metric, found.value)
        return self.run(Position(_nudged(at, metric, 0), metric, self.steps))

    def run(self, begin: Position | None, *, arrived: bool = False) -> Maximum:
        """If it has `arrived`, the verdict is tried before any climb."""
        origin = self.coordinates.origin
        at, metric, self.steps = begin or (origin, np.ones(len(origin)), 0)
        point = self.visit(at)
        if not np.isfinite(point.value) and self.problem.refine(self.coordinates.vector(at)):
            point = self.visit(point.at)
        if not np.isfinite(point.value):
            raise InputError("The likelihood overflows at the starting values. Look for extreme values in the data.")
        while True:
            if failure := self.problem.hopeless(estimate := self.coordinates.vector(point.at)):
                return Maximum(estimate, Curvature(np.zeros((len(estimate),) * 2)), self.steps, np.inf, failure)
            climbs, arrived = not arrived, False
            before, point = point, self.climb(point, metric) if climbs else point
            estimate = self.coordinates.vector(point.at)
            if self.problem.refine(estimate):
                # The climb may have followed the error of the approximation.
                before = self.visit(before.at)
                point = max(self.visit(point.at), before, key=lambda found: found.value)
                continue
            gradient, curvature = self.differentiate(estimate)
            if not np.isfinite(curvature.observed).all():
                return Maximum(estimate, curvature, self.steps, np.inf, "the likelihood overflows beside the estimates")
            bent = self.coordinates.curvature(point.at, gradient, curvature.observed)
            values, vectors = np.linalg.eigh(bent)
            remaining = float(((point.gradient @ vectors) ** 2 / np.maximum(np.abs(values), _FLAT)).sum() / 2)
            model = Paraboloid(estimate, gradient, curvature.observed)
            escape = self.leave_saddle(point, vectors[:, 0], model) if values[0] < -_FLAT else None
            metric = vectors / np.sqrt(np.maximum(np.abs(values), 100 * _FLAT))
            if remaining < TOLERANCE and escape is None:
                curvature, site = self.on_edge(curvature, point.at, bent), (self.coordinates, point.at, metric)
                return Maximum(estimate, curvature, self.steps, remaining, "", site, point.gradient, model.information)
            if self.steps >= self.max_steps:
                failure = f"it was still climbing at the limit of {self.max_steps} steps"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            if climbs and escape is None and point.value - before.value < _STALLED / 100:
                failure = "the search stalled where the likelihood is not level"
                return Maximum(estimate, curvature, self.steps, remaining, failure)
            point = escape or point

    def visit(self, at: Floats) -> Point:
        return _visit(self.problem.evaluate, self.coordinates, at)

    def climb(self, point: Point, metric: Floats) -> Point:
        # With a Hessian to steer by, a few steps without gain are enough to show the end.
        stop = Stop(min(_ROUND, self.max_steps - self.steps), _STALLED, 10 if metric.ndim == 1 else 3)
        return climb(self.visit, point, stop, metric, lambda found: self.count(found.at, metric, found.value))

    def count(self, at: Floats, metric: Floats, value: float) -> None:
        self.steps += 1
        self.note(Position(at, metric, self.steps))
        self.progress(f"Step {self.steps}: log-likelihood {value:.3f}")

    def on_edge(self, curvature: Curvature, at: Floats, bent: Floats) -> Curvature:
        """`curvature` with what the constraints add to it, from the curvature by the coordinates."""
        jacobian, scale = self.coordinates.jacobian(at), self.problem.scale[:, None]
        left, sizes, right = np.linalg.svd(jacobian / scale, full_matrices=False)
        left, moves = left[:, sizes > _COLLAPSED], (right / (sizes[:, None] + 1e-300))[sizes > _COLLAPSED].T
        bend = left @ moves.T @ (bent - jacobian.T @ curvature.observed @ jacobian) @ moves @ left.T
        return curvature._replace(observed=curvature.observed + bend / scale / scale.T, edge=(left @ left.T, scale))

    def leave_saddle(self, point: Point, direction: Floats, model: Paraboloid) -> Point | None:
        """A better point along a direction in which the likelihood curves upwards, if there is one.

        Most such directions only rotate a factor. The `model` shows that, and saves their passes through the data.
        """
        places = [point.at + size * direction for size in (-10, -3, -1, -0.3, 0.3, 1, 3, 10)]
        trials = [self.visit(at) for at in places if model.point(self.coordinates, at).value > TOLERANCE / 100]
        best = max(trials, key=lambda found: found.value, default=point)
        return best if best.value > point.value + TOLERANCE / 10 else None

    def differentiate(self, estimate: Floats) -> tuple[Floats, Curvature]:
        """The gradient and the curvature by the parameters."""
        problem = self.problem
        gradient = problem.evaluate(estimate).gradient
        information, scores = derivatives(
            problem.curved_alike or problem.evaluate,
            estimate,
            problem.free,
            problem.scale,
            with_scores=bool(problem.variance or problem.keeps_scores),
            progress=lambda count: self.progress(f"Step {self.steps}: measuring the curvature, {count}"),
        )
        variance = problem.variance(scores) if problem.variance else None
        return gradient, Curvature(information, variance, scores=scores if problem.keeps_scores else None)
