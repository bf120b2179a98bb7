"""The likelihood of a panel of states with exact deaths.

From each visit, the chances of being in each living state follow p' = p Q(age), by Runge-Kutta steps. The next visit
adds the log of its state's chance, a death that of p times the rates of its cause, and censoring that of their sum.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.histories import UNKNOWN, Histories
from estimation.data.cohorts.spans import Spans
from estimation.search.maximize import Evaluation
from estimation.search.packing import Packing
from sdp._numerics import ode
from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.compilation import compiled
from sdp.errors import InputError

#: The longest step in years is halved until a person's log-likelihood changes by less than this, on average.
_TOLERANCE, _STEPS = 1e-6, 0.5 ** np.arange(1, 8)


class _Steps(NamedTuple):
    continues: Array
    start: Array  #: (states,)
    x: Array  #: (2 + terms,): 1, the age less the reference age, and the covariates
    length: Array
    last: Array
    ending: Array  #: (states + moves,): the states that the span may end in, or the moves by which it ends in death


class _Moves(NamedTuple):
    sources: Array  #: (moves, states): 1 where each starts
    incidence: Array  #: (states, moves): what each adds to a state


class Likelihood:
    """A function of each move's log level, θ and γ, flattened. `terms` are (terms, visits). Call it in float64."""

    def __init__(self, cohort: Histories, ends: tuple[Integers, Integers], terms: Floats, reference_age: float) -> None:
        self._cohort = cohort
        self._ends = ends
        self.spans = Spans.of(cohort)
        size = len(cohort.factors)
        spans, states = self.spans, np.vstack([np.nan_to_num(cohort.values), np.ones(size)]).T
        cause = cohort.cause[cohort.person[spans.visit]]
        fatal = (ends[1][:, None] == size + cause) & (cause >= 0) | (ends[1][:, None] >= size) & (cause == UNKNOWN)
        self.starts = states[:, spans.visit]
        self.endings = np.vstack([states[:, spans.closing] * ~spans.dies, fatal * spans.dies])
        self.x = np.vstack([np.ones(cohort.visits), cohort.age - reference_age, terms])[:, spans.visit]
        sources = np.eye(size)[ends[0]]
        self._moves = _Moves(sources, np.eye(size + ends[1].max() + 1)[:size, ends[1]] - sources.T)
        self._level = 0
        self._packed: dict[int, tuple[Packing, Integers, _Steps, Array]] = {}

    def __call__(self, vector: Floats, finer: int = 0) -> Evaluation:
        packing, owners, steps, weights = self._packed_at(self._level + finer)
        terms, gradient = _terms_and_gradient(vector.reshape(len(self._ends[0]), -1), self._moves, steps, weights)
        return Evaluation(np.bincount(owners, packing.unpack(terms), self._cohort.people), np.ravel(gradient))

    def traceable(self, finer: int) -> Callable[[Array], Array]:
        """The total as a pure function of the coefficients (moves, 2 + terms) that JAX can trace."""
        steps, weights = self._packed_at(self._level + finer)[2:]
        return lambda c: (weights * jax.lax.map(functools.partial(_terms, c, self._moves), steps)).sum()

    def _packed_at(self, level: int) -> tuple[Packing, Integers, _Steps, Array]:
        if level not in self._packed:
            self._packed[level] = self._steps(_STEPS[level])
        return self._packed[level]

    def error(self, vector: Floats) -> float:
        return float(np.nan_to_num(np.abs(self(vector).terms - self(vector, 1).terms).sum(), nan=np.inf, posinf=np.inf))

    def accurate(self, vector: Floats) -> bool:
        return self.error(vector) <= _TOLERANCE * max(self._cohort.people, 1000)

    def refine(self, vector: Floats) -> bool:
        before = self._level
        while self._level < len(_STEPS) - 2 and not self.accurate(vector):
            self._level += 1
        return self._level > before

    def _steps(self, step: float) -> tuple[Packing, Integers, _Steps, Array]:
        # A step makes at most four moves, and a short span may need to cross every state.
        counts = np.maximum(np.ceil(self.spans.length / step), 1 + len(self.starts) // 3).astype(np.int64)
        span = np.repeat(np.arange(len(counts)), counts)
        number, length = np.arange(len(span)) - (np.cumsum(counts) - counts)[span], (self.spans.length / counts)[span]
        x = self.x[:, span]
        x[1] += number * length
        steps = _Steps(number > 0, self.starts[:, span], x, length, number == counts[span] - 1, self.endings[:, span])
        packing, owners = Packing(steps.continues, 1024, multiple=8), self._cohort.person[self.spans.visit][span]
        weights = jax.device_put(packing.pack(self._cohort.weights[owners]))
        return packing, owners, jax.device_put(_Steps(*map(packing.pack, steps))), weights


def _terms(c: Array, moves: _Moves, chunk: _Steps) -> Array:
    """The log-likelihood that each step of a chunk adds."""

    def advance(chances: Array, step: _Steps) -> tuple[Array, Array]:
        logs = c @ step.x

        def flows(time: Array, chances: Array) -> Array:
            return jnp.exp(logs + c[:, 1:2] * time) * (moves.sources @ chances)

        chances = jnp.where(step.continues, chances, step.start)
        chances = ode.fixed_step(
            lambda time, now: moves.incidence @ flows(time, now), chances, 0 * step.length, step.length
        )
        found = (step.ending * jnp.concatenate([chances, flows(step.length, chances)])).sum(0)
        return chances, jnp.log(jnp.where(step.last, found, 1))

    return jax.lax.scan(advance, chunk.start[0], chunk)[1]


@compiled()
def _terms_and_gradient(coefficients: Array, moves: _Moves, steps: _Steps, weights: Array) -> tuple[Array, Array]:
    def total(c: Array, chunk: _Steps, weight: Array) -> tuple[Array, Array]:
        terms = weight * _terms(c, moves, chunk)
        return terms.sum(), terms

    gradients, terms = jax.lax.map(lambda own: jax.grad(total, has_aux=True)(coefficients, *own), (steps, weights))
    return terms, gradients.sum(0)


def require_possible(cohort: Histories, likelihood: Likelihood, sources: Integers, targets: Integers) -> None:
    size, spans, names = len(cohort.factors), likelihood.spans, [*cohort.factors, *cohort.causes]
    reach = np.eye(size)
    reach[sources[targets < size], targets[targets < size]] = 1
    reached = np.linalg.matrix_power(reach, size).T @ likelihood.starts
    reached = np.where(spans.length > 0, reached, likelihood.starts)
    if (bad := (np.vstack([reached, reached[sources]]) * likelihood.endings).sum(0) == 0).any():
        k = int(bad.argmax())
        person = cohort.person[spans.visit[k]]
        to = (
            [*cohort.causes, "unknown", ""][cohort.cause[person]]
            if spans.dies[k]
            else names[likelihood.endings[:size, k].argmax()]
        )
        row = cohort.design.row[spans.visit[k] if spans.dies[k] else spans.closing[k]]
        raise InputError(
            f"{cohort.source}, {'after ' * bool(spans.dies[k])}row {row}: person '{cohort.ids[person]}' goes from "
            f"'{names[likelihood.starts[:, k].argmax()]}' to '{to}', which the `transitions` make impossible. Add one, "
            f"or correct the row. There are {bad.sum():,} such moves."
        )
