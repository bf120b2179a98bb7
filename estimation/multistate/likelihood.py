"""The likelihood of a panel of states with exact deaths.

From each visit, the chances of being in each living state follow p' = p Q(age), by Runge-Kutta steps. The next visit
adds the log of its state's chance, a death that of p times the rates of its cause, and censoring that of their sum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.cohort import UNKNOWN, Cohort
from estimation.data.cohorts.spans import Spans
from estimation.maximize import Evaluation
from estimation.packing import Packing
from sdp import ode
from sdp.arrays import Array, Floats, Integers
from sdp.compilation import compiled

#: The longest step in years is halved until a person's log-likelihood changes by less than this, on average.
_TOLERANCE, _STEPS = 1e-6, 0.5 ** np.arange(1, 8)


class _Slots(NamedTuple):
    continues: Array
    start: Array  #: (states,)
    x: Array  #: (2 + terms,): 1, the age less the reference age, and the covariates
    length: Array
    last: Array
    ending: Array  #: (states + moves,): the states that the span may end in, or the moves by which it ends in death


class Likelihood:
    """A function of each move's log level, θ and γ, flattened. `terms` are (terms, visits). Call it in float64."""

    def __init__(self, cohort: Cohort, ends: tuple[Integers, Integers], terms: Floats, reference_age: float) -> None:
        self._cohort = cohort
        self._ends = ends
        self.spans = Spans.of(cohort)
        size = len(cohort.factors)
        spans, states = self.spans, np.vstack([np.nan_to_num(cohort._values), np.ones(size)]).T
        cause = cohort._cause[cohort._person[spans.visit]]
        fatal = (ends[1][:, None] == size + cause) & (cause >= 0) | (ends[1][:, None] >= size) & (cause == UNKNOWN)
        self.starts = states[:, spans.visit]
        self.endings = np.vstack([states[:, spans.closing] * ~spans.dies, fatal * spans.dies])
        self._x = np.vstack([np.ones(cohort.visits), cohort._age - reference_age, terms])[:, spans.visit]
        self._incidence = np.eye(size + ends[1].max() + 1)[:size, ends[1]] - np.eye(size)[:, ends[0]]
        self._level = 0
        self._packed: dict[int, tuple[Packing, Integers, _Slots, Array]] = {}

    def __call__(self, vector: Floats, finer: int = 0) -> Evaluation:
        if (level := self._level + finer) not in self._packed:
            self._packed[level] = self._slots(_STEPS[level])
        packing, owners, slots, weights = self._packed[level]
        terms, gradient = _terms(
            vector.reshape(len(self._ends[0]), -1),
            np.eye(len(self.starts))[self._ends[0]],
            self._incidence,
            slots,
            weights,
        )
        return Evaluation(np.bincount(owners, packing.unpack(terms), self._cohort.people), np.ravel(gradient))

    def error(self, vector: Floats) -> float:
        return float(np.nan_to_num(np.abs(self(vector).terms - self(vector, 1).terms).sum(), nan=np.inf, posinf=np.inf))

    def accurate(self, vector: Floats) -> bool:
        return self.error(vector) <= _TOLERANCE * max(self._cohort.people, 1000)

    def refine(self, vector: Floats) -> bool:
        before = self._level
        while self._level < len(_STEPS) - 2 and not self.accurate(vector):
            self._level += 1
        return self._level > before

    def _slots(self, step: float) -> tuple[Packing, Integers, _Slots, Array]:
        # A step makes at most four moves, and a short span may need to cross every state.
        counts = np.maximum(np.ceil(self.spans.length / step), 1 + len(self.starts) // 3).astype(np.int64)
        span = np.repeat(np.arange(len(counts)), counts)
        number, length = np.arange(len(span)) - (np.cumsum(counts) - counts)[span], (self.spans.length / counts)[span]
        x = self._x[:, span]
        x[1] += number * length
        slots = _Slots(number > 0, self.starts[:, span], x, length, number == counts[span] - 1, self.endings[:, span])
        packing, owners = Packing(slots.continues, 1024, multiple=8), self._cohort._person[self.spans.visit][span]
        weights = jax.device_put(packing.pack(self._cohort._weights[owners]))
        return packing, owners, jax.device_put(_Slots(*map(packing.pack, slots))), weights


@compiled()
def _terms(coefficients: Array, sources: Array, incidence: Array, slots: _Slots, weights: Array) -> tuple[Array, Array]:
    def total(c: Array, chunk: _Slots, weight: Array) -> tuple[Array, Array]:
        def advance(chances: Array, slot: _Slots) -> tuple[Array, Array]:
            logs = c @ slot.x

            def flows(time: Array, chances: Array) -> Array:
                return jnp.exp(logs + c[:, 1:2] * time) * (sources @ chances)

            chances = jnp.where(slot.continues, chances, slot.start)
            chances = ode.fixed_step(
                lambda time, now: incidence @ flows(time, now), chances, 0 * slot.length, slot.length
            )
            found = (slot.ending * jnp.concatenate([chances, flows(slot.length, chances)])).sum(0)
            return chances, jnp.log(jnp.where(slot.last, found, 1))

        terms = weight * jax.lax.scan(advance, chunk.start[0], chunk)[1]
        return terms.sum(), terms

    gradients, terms = jax.lax.map(lambda own: jax.grad(total, has_aux=True)(coefficients, *own), (slots, weights))
    return terms, gradients.sum(0)
