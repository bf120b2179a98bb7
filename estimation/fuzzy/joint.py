"""The paper's Grade of Membership fit: the likelihood is maximised over profiles and scores together.

It has many local maxima. Quick searches from many starts find a good one, single classes of the best are then
seeded anew, and the best few are polished. Profiles are (classes, answers) and scores (classes, patterns).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.fuzzy.patterns import Patterns
from estimation.search.line_search import Point, Stop, climb
from estimation.search.options import Progress
from sdp._numerics.arrays import Array, Flags, Floats, Integers, pad
from sdp._numerics.compilation import compiled
from sdp._numerics.threads import in_threads

STARTS = 64
#: The steps of EM that every start takes, and those that the leading ones take after that.
_FIRST_STEPS, _LATER_STEPS = 80, 300
#: The starts that go on, and the classes that are seeded anew before the best result is taken again.
_FINALISTS, _ROUND = 12, 12
#: Patterns are graded this many at a time, which keeps them in the processor's cache.
_BATCH = 256
#: They take up to so many rounds of so many steps, until a round moves no score by more than `_SETTLED`.
_GRADING_ROUNDS, _GRADING_STEPS, _SETTLED = 20, 150, 1e-10
#: The fit has converged when the `remaining` gain is below this for each record.
TOLERANCE = 1e-4


class Optimum(NamedTuple):
    profiles: Floats
    scores: Floats
    log_likelihood: float
    #: A bound on what new scores alone could gain, plus that for new profiles alone.
    remaining: float = np.inf


def search(
    data: Patterns, classes: int, starts: int, seed: int, max_steps: int, progress: Progress
) -> tuple[Optimum, Floats]:
    """The best optimum found, and the log-likelihood that each start reached."""
    random = np.random.default_rng(seed)
    # Single precision is twice as fast, and enough to tell optima apart.
    rough = jax.device_put(Patterns(*(part.astype(np.float32) for part in data)))
    even = np.full((classes, len(data.weights)), 1 / classes, dtype=np.float32)

    def climbed(start: Optimum, steps: int) -> Optimum:
        profiles, scores, value = _explore(rough, start.profiles.astype(np.float32), start.scores, steps)
        return Optimum(np.asarray(profiles), np.asarray(scores), float(value))

    def raced(seeds: list[Floats], kept: int) -> tuple[list[Optimum], list[float]]:
        """Every seed takes a few steps, and only those that lead then go on. It gives what each reached, too."""
        early = _best_first(in_threads(lambda own: climbed(Optimum(own, even, 0), _FIRST_STEPS), seeds))
        later = in_threads(lambda own: climbed(own, _LATER_STEPS), early[:kept])
        return later, [one.log_likelihood for one in (*later, *early[kept:])]

    def anew(attempt: int) -> Floats:
        kept = np.arange(classes)[:, None] != attempt % classes
        return np.where(kept, data.normalised(best[0].profiles + 0.05), data.seeds(classes, random))

    best, reached = raced([data.seeds(classes, random) for _ in range(starts)], _FINALISTS)
    for first in range(0, 3 * starts // 4, _ROUND):
        best = _best_first(best)
        progress(f"Search {starts + first}: best log-likelihood {best[0].log_likelihood:.1f}")
        best += raced([anew(k) for k in range(first, min(first + _ROUND, 3 * starts // 4))], 4)[0]

    progress("Polishing the best")
    finalists = [Optimum(one.profiles.astype(float), one.scores.astype(float), 0) for one in _best_first(best)[:2]]
    polished = in_threads(lambda one: _polish(data, one, Stop(min(150, max_steps), 0.05)), finalists)
    top = max(polished, key=lambda one: one.log_likelihood)
    for _ in range(max_steps // 500):
        if top.remaining < TOLERANCE * data.weights.sum():
            break
        top = _polish(data, top, Stop(500, 1e-5))
        top = _polish(data, top._replace(scores=best_scores(data, top.profiles, top.scores)[0]), Stop(0, 0))
    return top, np.array(reached)


def _best_first(found: list[Optimum]) -> list[Optimum]:
    return sorted(found, key=lambda one: -one.log_likelihood)


@compiled()
def _explore(data: Patterns, profiles: Array, scores: Array, steps: Array) -> tuple[Array, Array, Array]:
    """EM, with each step taken about twice as far, and nothing let fall quite to zero."""

    def step(_: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        profiles, scores = now
        ratios = data.answers / _chances(profiles, scores)
        by_profiles = (scores * data.weights) @ ratios.T + 1e-12
        by_profiles /= (profiles * by_profiles) @ data.same_item
        scores = scores * (profiles @ ratios) ** 2 + 1e-7
        return data.normalised(profiles * _further(by_profiles) + 1e-7), scores / scores.sum(0)

    profiles, scores = jax.lax.fori_loop(0, steps, step, (profiles, scores))
    return profiles, scores, (data.answers * jnp.log(profiles.T @ scores)).sum(0) @ data.weights


def best_scores(data: Patterns, profiles: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The most likely scores of each pattern, by EM from `scores`, and its log-likelihood with them."""
    scores, terms, unsettled = np.array(scores), np.zeros(len(data.weights)), np.arange(len(data.weights))

    def improve(patterns: Integers) -> Flags:
        own = (pad(part[:, patterns], _BATCH, 1, repeat=True) for part in (data.answers, scores))
        found = (np.asarray(part)[..., : len(patterns)] for part in _better_scores(*own, profiles))
        scores[:, patterns], terms[patterns], moves = found
        return moves > _SETTLED

    # Most patterns settle in a round or two, and a few need them all.
    for _ in range(_GRADING_ROUNDS):
        if len(unsettled):
            batches = np.split(unsettled, np.arange(_BATCH, len(unsettled), _BATCH))
            unsettled = unsettled[np.concatenate(in_threads(improve, batches))]
    return scores, terms


@compiled()
def _better_scores(answers: Array, start: Array, profiles: Array) -> tuple[Array, Array, Array]:
    """The scores after a round of EM, their log-likelihood, and how far each pattern's moved."""

    def step(_: Array, scores: Array) -> Array:
        scores = scores * _further(profiles @ (answers / (_chances(profiles, scores) + 1e-100))) + 1e-12
        return scores / scores.sum(0)

    scores = jax.lax.fori_loop(0, _GRADING_STEPS, step, start)
    return scores, (answers * jnp.log(profiles.T @ scores + 1e-100)).sum(0), jnp.abs(scores - start).max(0)


def _chances(profiles: Array, scores: Array) -> Array:
    """`profiles.T @ scores`, cut from an array with one more row.

    XLA then cannot divide by it in place, which it would do one number at a time. That halves the time of a step.
    """
    return (jnp.pad(profiles.T, ((0, 1), (0, 0))) @ scores)[:-1]


def _further(ratio: Array) -> Array:
    """An EM step's `ratio` to the power 1.5. A root takes a fraction of the time of a general power."""
    return ratio * jnp.sqrt(ratio)


@compiled()
def _by_roots(data: Patterns, roots: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array], Array]:
    """The log-likelihood, its gradient and the `remaining` gain, with profiles and scores as scaled squares."""
    sizes = roots[0] ** 2 @ data.same_item, (roots[1] ** 2).sum(0)
    profiles, scores = roots[0] ** 2 / sizes[0], roots[1] ** 2 / sizes[1]
    chances = jnp.where(data.answers > 0, profiles.T @ scores, 1)
    by_profiles = (scores * data.weights) @ (data.answers / chances).T
    by_profiles -= (profiles * by_profiles) @ data.same_item
    by_scores = data.weights * (profiles @ (data.answers / chances) - data.answers.sum(0))
    steepest = jnp.where(data.same_item > 0, by_profiles[:, None], 0).max(-1) / data.same_item.sum(0)
    gradient = 2 * roots[0] * by_profiles / sizes[0], 2 * roots[1] * by_scores / sizes[1]
    return jnp.log(chances).sum(0) @ data.weights, gradient, steepest.sum() + by_scores.max(0).sum()


def _polish(data: Patterns, start: Optimum, stop: Stop) -> Optimum:
    """L-BFGS on square roots, where a zero is an ordinary maximum, in the metric that makes its first step EM's."""
    profiles, scores, placed = start.profiles, np.asarray(start.scores), jax.device_put(data)
    counts = (scores * data.weights) @ data.answers.T @ data.same_item
    sizes = np.append(counts + 1, np.tile(data.weights * data.answers.sum(0), len(profiles)))

    def split(at: Floats) -> tuple[Floats, Floats]:
        return at[: profiles.size].reshape(profiles.shape), at[profiles.size :].reshape(scores.shape)

    def visit(at: Floats) -> Point:
        value, gradient, _ = _by_roots(placed, split(at))
        return Point.of(at, value, np.append(*gradient))

    # A zero has no gradient by its root, and could never grow again.
    point = climb(
        visit, visit(np.sqrt(np.append(profiles, scores) + 1e-7 * bool(stop.steps))), stop, 0.5 / np.sqrt(sizes)
    )
    first, second = (root**2 for root in split(point.at))
    return Optimum(
        data.normalised(first), second / second.sum(0), point.value, float(_by_roots(placed, split(point.at))[2])
    )
