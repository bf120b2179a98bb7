"""The quasi-likelihood of a panel of scores. For crisp states it is the exact likelihood.

From each wave the mean scores are carried forward a year at a time: thinned by death, and then moved by C. The
next wave adds Σ g log m, whose maximum makes the conditional mean hold; a death adds the log of the hazard.
Unseen scores are taken to be Dirichlet about their mean, which is exact with no spread and for crisp states.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.spans import Spans
from estimation.search.packing import Packing
from sdp._numerics.arrays import Array, Floats
from sdp._numerics.bernstein import bernstein
from sdp._numerics.compilation import compiled
from sdp.fuzzy.parameters import class_rates

#: A gap that is this little over a whole number of steps is that number.
_ROUNDING = 1e-3


class Spread(NamedTuple):
    """The variance ratio of unseen scores, which rises from 0 at a wave towards the population's."""

    population: float
    kept: float  #: the share of that rise which is still to come after a step

    def after(self, steps: Floats) -> Floats:
        return self.population * (1 - self.kept**steps)


class Coefficients(NamedTuple):
    transitions: Array  #: (terms, K, K)
    theta: Array
    quadratic: Array


class _Slots(NamedTuple):
    continues: Array
    start: Array  #: (K,): the scores that open a span
    s: Array
    length: Array
    share: Array  #: of a whole step
    basis: Array  #: (terms,)
    ratio: Array
    dies: Array
    end: Array  #: (K,): the scores that close a span, and otherwise 0


class Likelihood:
    """Call it in float64."""

    def __init__(
        self,
        cohort: Histories,
        spans: Spans,
        spread: Spread,
        reference_age: float,
        ages: tuple[float, float],
        terms: int,
        step: float = 1,
    ) -> None:
        counts = np.maximum(np.ceil(spans.length / step - _ROUNDING), 1).astype(np.int64)
        self._span = span = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
        final, age = number == counts[span] - 1, cohort.age[spans.visit][span] + number * step
        length = np.where(final, spans.length[span] - number * step, step)
        scores = np.vstack([np.nan_to_num(cohort.values), np.zeros(len(cohort.factors))]).T
        slots = _Slots(
            continues=number > 0,
            start=scores[:, spans.visit[span]],
            s=age - reference_age,
            length=length,
            share=np.minimum(length / step, 1),
            basis=bernstein(age, ages, terms),
            ratio=spread.after(number),
            dies=final & spans.dies[span],
            end=scores[:, spans.closing[span]] * final,
        )
        self._packing = Packing(slots.continues, 1024, multiple=2)
        self._slots = jax.device_put(_Slots(*map(self._packing.pack, slots)))

    def weights(self, of_survival: Floats, of_scores: Floats) -> Array:
        """The weights of each span's two parts, as `weighted` takes them."""
        return jax.device_put(self._packing.pack(np.array([of_survival, of_scores])[:, self._span]))

    def weighted(self, coefficients: Coefficients, weights: Array) -> tuple[float, Coefficients]:
        """The weighted sum, and its gradient."""
        value, gradient = _value_and_gradient(coefficients, self._slots, weights)
        return float(value), Coefficients(*map(np.asarray, gradient))


@compiled()
def _value_and_gradient(c: Coefficients, slots: _Slots, weights: Array) -> tuple[Array, Coefficients]:
    def add(total: Array, chunk: tuple[_Slots, Array]) -> tuple[Array, None]:
        return jax.tree.map(jnp.add, total, jax.value_and_grad(_total)(c, *chunk)), None

    return jax.lax.scan(add, (jnp.zeros(()), jax.tree.map(jnp.zeros_like, c)), (slots, weights))[0]


def _total(c: Coefficients, slots: _Slots, weights: Array) -> Array:
    size, own = len(c.quadratic), c.quadratic.diagonal()[:, None]
    moves = c.transitions.swapaxes(1, 2).reshape(-1, size)
    z = c.theta * slots.length
    rises = jnp.exp(c.theta * slots.s)
    exposures = rises * slots.length * (1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5 * (1 + z / 6)))))

    def advance(mean: Array, inputs: tuple[_Slots, Array]) -> tuple[Array, tuple[Array, ...]]:
        slot, exposure = inputs
        mean = jnp.where(slot.continues, mean, slot.start)
        rates, variation = class_rates(mean, c.quadratic @ mean, own, slot.ratio)
        slowing = 1 / (1 + exposure * variation / 2)
        alive = mean * jnp.exp(-exposure * slowing * rates)
        survival = alive.sum(0) + 1e-100
        mean = alive / survival
        moved = (slot.basis[:, None] * (moves @ mean).reshape(-1, *mean.shape)).sum(0)
        ahead = mean + slot.share * (moved - mean)
        return ahead, (survival, (mean * rates).sum(0) * slowing**2, ahead)

    survival, rates, ahead = jax.lax.scan(advance, slots.start[0], (slots, exposures))[1]
    rise = slots.dies * c.theta * (slots.s + slots.length)
    lived = jnp.log(survival * jnp.where(slots.dies, rates + 1e-100, 1)) + rise
    return (weights[:, 0] * lived + weights[:, 1] * (slots.end * jnp.log(ahead + 1e-100)).sum(1)).sum()
