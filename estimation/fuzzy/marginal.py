"""Grade of Membership with the scores integrated out, over a Dirichlet distribution.

The integral is a weighted sum over scrambled Sobol points, shared by all patterns. Half of the points follow
the Dirichlet itself, and the rest lie further inside the simplex, where rare patterns need them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from estimation.fuzzy.patterns import Patterns
from estimation.search.line_search import Point, Stop, climb
from estimation.search.options import Progress
from sdp._numerics.arrays import Array, Floats, pad, round_up
from sdp._numerics.compilation import compiled
from sdp._numerics.threads import in_threads

STARTS = 6
#: The points for the starts, for the final search, and in each of the independent sets that give a reported value.
_ROUGH, _FINE, _SETS = 512, 4096, 16
_CHUNK = 64
#: What is added to the Dirichlet's parameters for each quarter of the points.
_INWARD = np.array([0, 0, 0.15, 0.6])
#: The fit has converged when a step in the metric of the complete data would gain less than this.
TOLERANCE = 0.01


class Optimum(NamedTuple):
    profiles: Floats
    dirichlet: Floats
    log_likelihood: float
    remaining: float


class Integral(NamedTuple):
    terms: Floats  #: each pattern's log-likelihood
    error: float  #: the standard error of their weighted sum that is owed to the points
    scores: Floats  #: (classes, patterns): the mean scores given the answers


class _Nodes(NamedTuple):
    log_scores: Array  #: (points, classes)
    log_density: Array  #: of the mixture that they were drawn from


def _nodes(dirichlet: Floats, count: int, seed: int) -> _Nodes:
    # A joint fit has no need of it, and it takes most of a second to load.
    from scipy.stats import qmc

    shapes, random = dirichlet + _INWARD[:, None], np.random.default_rng(seed)
    uniform = np.stack([qmc.Sobol(len(dirichlet), seed=random).random(count // 4) for _ in shapes]) + 1e-12
    gamma = special.gammaincinv(shapes[:, None], uniform)
    tiny = (np.log(uniform) + special.gammaln(shapes[:, None] + 1)) / shapes[:, None]
    logs = np.where(gamma > 1e-100, np.log(gamma + 1e-300), tiny).reshape(count, -1)
    logs -= special.logsumexp(logs, axis=1, keepdims=True)
    densities = logs @ shapes.T + special.gammaln(shapes.sum(1)) - special.gammaln(shapes).sum(1)
    return _Nodes(logs, special.logsumexp(densities, axis=1))


def _chunked(data: Patterns) -> Patterns:
    size = round_up(len(data.weights), _CHUNK)
    answers = pad(data.answers.T, size).reshape(-1, _CHUNK, len(data.answers))
    return jax.device_put(Patterns(answers, pad(data.weights, size).reshape(-1, _CHUNK), data.same_item))


@compiled()
def _evaluate(data: Patterns, nodes: _Nodes, roots: Array, log_dirichlet: Array) -> tuple[Array, Array, Array]:
    """Each pattern's log-likelihood and mean scores, and the gradient by the profiles' roots and log α."""
    scores = jnp.exp(nodes.log_scores)

    def logs(roots: Array, log_dirichlet: Array) -> tuple[Array, Array]:
        weights = jax.nn.log_softmax(nodes.log_scores @ jnp.exp(log_dirichlet) - nodes.log_density)
        return jnp.log(scores @ data.normalised(roots**2) + 1e-12).T, weights

    (chances, weights), pull_back = jax.vjp(logs, roots, log_dirichlet)

    def add(totals: tuple[Array, Array], chunk: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        joint = chunk[0] @ chances + weights
        top = joint.max(1, keepdims=True)
        shares = jnp.exp(joint - top)
        total = shares.sum(1, keepdims=True)
        counted = chunk[1][:, None] / total
        totals = totals[0] + (chunk[0] * counted).T @ shares, totals[1] + counted[:, 0] @ shares
        return totals, ((top + jnp.log(total))[:, 0], shares @ scores / total)

    totals, (terms, means) = jax.lax.scan(add, (0 * chances, 0 * weights), (data.answers, data.weights))
    return terms.ravel(), means.reshape(-1, scores.shape[1]), pull_back(totals)


def integrate(data: Patterns, profiles: Floats, dirichlet: Floats) -> Integral:
    """The likelihood on 65,536 points that the search never saw."""
    placed, size = _chunked(data), len(data.weights)

    def one(k: int) -> list[Floats]:
        found = _evaluate(placed, _nodes(dirichlet, _FINE, 10**6 + k), np.sqrt(profiles), np.log(dirichlet))
        return [np.asarray(part) for part in found[:2]]

    sets = in_threads(one, range(_SETS))
    terms, means = (np.array([found[k] for found in sets])[:, :size] for k in (0, 1))
    shares = special.softmax(terms, axis=0)
    error = float(np.std(_SETS * shares @ data.weights, ddof=1) / np.sqrt(_SETS))
    return Integral(special.logsumexp(terms, axis=0) - np.log(_SETS), error, (shares[..., None] * means).sum(0).T)


def search(
    data: Patterns, classes: int, starts: int, seed: int, max_steps: int, progress: Progress
) -> tuple[Optimum, Floats]:
    """The best optimum found, and the log-likelihood that each start reached on few points."""
    random, placed, records = np.random.default_rng(seed), _chunked(data), data.weights.sum()

    def improve(now: Optimum, points: int, stop: Stop) -> Optimum:
        nodes = jax.device_put(_nodes(now.dirichlet, points, seed))

        def split(at: Floats) -> tuple[Floats, Floats]:
            return at[classes:].reshape(classes, -1), at[:classes]

        def visit(at: Floats) -> Point:
            terms, _, (by_roots, by_logs) = _evaluate(placed, nodes, *split(at))
            value = np.asarray(terms)[: len(data.weights)] @ data.weights
            return Point.of(at, value if np.abs(at[:classes]).max() < 7 else -np.inf, np.append(by_logs, by_roots))

        counts = records * now.dirichlet / now.dirichlet.sum() + 1
        metric = np.append(1 / np.sqrt(counts), np.repeat(0.5 / np.sqrt(counts), len(data.answers)))
        point = climb(visit, visit(np.append(np.log(now.dirichlet), np.sqrt(now.profiles + 1e-6))), stop, metric)
        roots, logs = split(point.at)
        return Optimum(
            data.normalised(roots**2), np.exp(logs), point.value, float(((point.gradient * metric) ** 2).sum() / 2)
        )

    def explore(profiles: Floats) -> Optimum:
        now = Optimum(profiles, np.full(classes, 0.6 / classes), -np.inf, np.inf)
        # The points are laid anew as the Dirichlet moves.
        for steps in (15, 30, 60):
            now = improve(now, _ROUGH, Stop(min(steps, max_steps), 0.5))
        now = improve(now, _FINE, Stop(0, 0))
        progress(f"A start reached a log-likelihood of {now.log_likelihood:.1f}")
        return now

    found = in_threads(explore, [data.seeds(classes, random) for _ in range(starts)])
    progress("Polishing the best")
    best = improve(max(found, key=lambda one: one.log_likelihood), _FINE, Stop(min(25, max_steps), 0.5))
    return improve(best, _FINE, Stop(max_steps, 0.01)), np.array([one.log_likelihood for one in found])
