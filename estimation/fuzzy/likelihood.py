"""The likelihood of a panel of scores, or of the answers behind them.

From each wave the mean scores are carried forward a year at a time: thinned by death, and then moved by C. Unseen
scores are taken to be Dirichlet about their mean. A death adds the log of the hazard.

Given scores, the next wave adds Σ g log m, whose maximum makes the conditional mean hold. That is a quasi-likelihood,
and exact for crisp states. Given answers, nobody's scores are ever seen: each answer adds the log of its chance, and
sharpens the Dirichlet. Noise in the answers then does not count as movement between the classes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.histories import UNKNOWN, Histories
from estimation.data.cohorts.spans import Spans, first_seen
from estimation.fuzzy.steps import Coefficients, death_rate, entry_mean_of, matrix_of, survivors_of
from estimation.search.packing import Packing
from sdp._numerics.arrays import Array, Floats, pad, round_up
from sdp._numerics.bernstein import bernstein
from sdp._numerics.compilation import compiled, recomputed
from sdp._numerics.threads import fetched
from sdp.fuzzy.spread import after_answer, after_deaths, after_move, for_hazard

#: A gap that is this little over a whole number of steps is that number.
_ROUNDING = 1e-3
#: A call holds Python's lock for a third as long as a chunk takes. So chunks go in stacks, to about so many calls.
_CALLS, _MOST_STACKED = 24, 8
#: The stacks in a sample.
_SAMPLED = 4


class Spread(NamedTuple):
    """The variance ratio of unseen scores, which rises from 0 at a wave towards the population's."""

    population: float
    kept: float  #: the share of that rise which is still to come after a step

    def after(self, steps: Floats) -> Floats:
        return self.population * (1 - self.kept**steps)


class Frame(NamedTuple):
    """How a model counts time."""

    reference_age: float
    ages: tuple[float, float]  #: the span of the polynomials
    terms: int
    step: float = 1


class Belief(NamedTuple):
    """What is known of someone's scores."""

    mean: Array
    ratios: Array  #: as in `sdp.fuzzy.spread`


class _Slots(NamedTuple):
    """A step each. With answers, a person's first slot has no length, and is closed by their first wave."""

    continues: Array
    start: Array  #: (K,): the scores that open a span
    s: Array
    length: Array
    share: Array  #: of a whole step
    basis: Array  #: (terms,)
    terms: Array  #: of the covariates
    ratio: Array
    dies: Array
    fatal: Array  #: (causes,)
    end: (
        Array  #: (K,): the scores that close a span and otherwise 0; with answers, 1 for the classes that are ruled out
    )
    answers: Array  #: (items,): those that close a span, counted from 1, and otherwise 0


class Likelihood:
    """Call it in float64. `covariates` holds the terms (terms, visits)."""

    def __init__(self, cohort: Histories, spans: Spans, spread: Spread, frame: Frame, covariates: Floats) -> None:
        self._cohort, step, scores = cohort, frame.step, np.nan_to_num(cohort.values).T
        self.spans, entering = spans.with_entries(first_seen(cohort)[: cohort.visits * bool(cohort.profiles)])
        counts = np.maximum(np.ceil(self.spans.length / step - _ROUNDING), 1).astype(np.int64)
        self._span = span = np.repeat(np.arange(len(counts)), counts)
        visit, closing, length, dies = (part[span] for part in self.spans)
        number = np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
        final, age = number == counts[span] - 1, cohort.age[visit] + number * step
        length, self._closing = np.where(final, length - number * step, step), np.where(final, closing, -1)
        cause = cohort.cause[cohort.person[visit]]
        slots = _Slots(
            continues=~entering[span] if cohort.profiles else number > 0,
            start=scores[:, visit],
            s=age - frame.reference_age,
            length=length,
            share=np.minimum(length / step, 1),
            basis=bernstein(age, frame.ages, frame.terms),
            terms=covariates[:, visit],
            ratio=spread.after(number),
            dies=final & dies,
            fatal=(cause == np.arange(len(cohort.causes))[:, None]) | (cause == UNKNOWN),
            end=(_ruled_out(cohort) if cohort.profiles else scores)[:, closing] * (self._closing >= 0),
            answers=(cohort.design.answers.T[:, closing] + 1) * (self._closing >= 0),
        )
        self._packing = Packing(slots.continues, 256 if cohort.profiles else 1024, multiple=2, pieces=2)
        # Padding repeats a real slot and has no weight. Zeros would give no valid scores.
        places = self._packing.pack(np.arange(len(span)))
        stacked = min(1 + len(places) // _CALLS, _MOST_STACKED)
        self._count, size = len(places), round_up(len(places), stacked)
        self._real, self._places = (
            pad(part, size).reshape(-1, stacked, *part.shape[1:])
            for part in (self._packing.pack(np.ones(len(span), dtype=bool)), places)
        )
        self._clusters = cohort.design.cluster[visit][self._places].ravel()
        self._stacks = jax.device_put(
            [_Slots(*(np.moveaxis(part[..., own], (-3, -2), (0, 1)) for part in slots)) for own in self._places]
        )

    @property
    def large(self) -> bool:
        """Whether a search gains from starting on a sample."""
        return len(self._stacks) > 3 * _SAMPLED

    def weights(self, of_survival: Floats, of_waves: Floats, of_entry: Floats) -> list[Array]:
        """The weights of each span's parts, as `weighted` takes them. The last is for the scores that open it."""
        rows = np.array([of_survival, of_waves, of_entry])[:, self._span[self._places]] * self._real
        return jax.device_put(list(np.moveaxis(rows, 0, 3)))

    def weighted(self, c: Coefficients, weights: list[Array]) -> tuple[Floats, Coefficients]:
        """The weighted sum in each cluster of the design, and the gradient of their total."""
        terms, gradient = self._of_stacks(c, weights, range(len(weights)))
        return np.bincount(self._clusters, terms, self._cohort.design.cluster.max() + 1), gradient

    def sampled(self, c: Coefficients, weights: list[Array]) -> tuple[Floats, Coefficients]:
        """That total as one term, and its gradient, scaled up from a few of the stacks."""
        terms, gradient = self._of_stacks(c, weights, np.linspace(0, len(weights) - 2, _SAMPLED).astype(int).tolist())
        return jax.tree.map(lambda part: part * len(weights) / _SAMPLED, (terms.sum(keepdims=True), gradient))

    def _of_stacks(self, c: Coefficients, weights: list[Array], chosen: Sequence[int]) -> tuple[Floats, Coefficients]:
        found = fetched(lambda k: _terms_and_gradient(c, self._stacks[k], weights[k]), chosen)
        terms, gradients = zip(*found, strict=True)
        return np.concatenate(terms, axis=None), jax.tree.map(lambda *parts: sum(parts), *gradients)

    def filtered(self, c: Coefficients) -> Belief:
        """At each visit, given the answers up to it. The last axis runs over the visits, and is NaN without answers."""
        closed = self._closing >= 0

        def by_visit(*stacks: Array) -> Floats:
            found = self._packing.unpack(np.concatenate(stacks)[: self._count])
            placed = np.full((*found.shape[:-1], self._cohort.visits), np.nan)
            placed[..., self._closing[closed]] = found[..., closed]
            return placed

        return jax.tree.map(by_visit, *(_beliefs(c, stack) for stack in self._stacks))


def _ruled_out(cohort: Histories) -> Floats:
    """A member of the crisp class is in no other, and someone who answers the items is not in that one."""
    size = len(cohort.factors)
    if not (cohort.profiles and cohort.profiles.crisp):
        return np.zeros((size, cohort.visits))
    crisp, members = np.arange(size)[:, None] == size - 1, cohort.values[:, -1] == 1
    graded = (cohort.design.answers[:, : len(cohort.profiles.items)] >= 0).any(1)
    return 1.0 * (crisp & graded | ~crisp & members)


def _lived(c: Coefficients, slot: _Slots, mean: Array, ratio: Array) -> tuple[Array, Array]:
    """The log chance of a step's survival and of any death at its end; and the survivors' mean."""
    survival, mean, dying = survivors_of(c, mean, ratio, slot.s, slot.length, slot.terms)
    rate = death_rate(c, dying, slot.fatal, slot.s + slot.length, slot.terms)
    return jnp.log(survival * jnp.where(slot.dies, rate + 1e-100, 1)), mean


def _of_scores(c: Coefficients, slots: _Slots) -> Array:
    """The three parts (rows, 3, lanes) of the log-likelihood."""

    def advance(mean: Array, slot: _Slots) -> tuple[Array, Array]:
        lived, mean = _lived(c, slot, jnp.where(slot.continues, mean, slot.start), slot.ratio)
        ahead = (mean[:, None] * matrix_of(c, slot.basis, slot.share, slot.terms)).sum(0)
        entry = 0 * lived
        if len(c.entry_mean):
            entry = ~slot.continues * (slot.start * jnp.log(entry_mean_of(c, slot.basis, slot.terms) + 1e-100)).sum(0)
        return ahead, jnp.stack([lived, (slot.end * jnp.log(ahead + 1e-100)).sum(0), entry])

    return jax.lax.scan(advance, slots.start[0], slots)[1]


def _of_answers(c: Coefficients, slots: _Slots) -> tuple[Array, Array]:
    """The same, and the belief (rows, K + 1, lanes) after each slot: the mean scores, and their variance ratio."""
    # A missing answer is certain in every class, and so changes nothing.
    profiles = jnp.pad(c.profiles, ((0, 0), (0, 0), (1, 0)), constant_values=1) + 1e-12

    @recomputed
    def answer(before: tuple[Array, ...], chances: Array) -> tuple[tuple[Array, ...], None]:
        chance, mean, ratio = after_answer(before[0], before[1], chances)
        return (mean, ratio, before[2] + jnp.log(chance)), None

    def advance(before: Belief, slot: _Slots) -> tuple[Belief, tuple[Array, Belief]]:
        mean = jnp.where(slot.continues, before.mean, entry_mean_of(c, slot.basis, slot.terms))
        ratios = jnp.where(slot.continues, before.ratios, c.entry_ratio @ slot.basis)
        lived, survivors = _lived(c, slot, mean, ratio := for_hazard(mean, ratios, c.quadratic[..., None]))
        mean, ratios = after_deaths(mean, ratios, ratio, survivors)
        mean, ratios = after_move(
            mean, ratios, matrix_of(c, slot.basis, slot.share, slot.terms), slot.share * c.dispersion
        )
        mean = mean * (1 - slot.end)
        chances = (profiles[..., None] * (slot.answers[:, None, None] == np.arange(profiles.shape[-1])[:, None])).sum(2)
        mean, ratios, answered = jax.lax.scan(answer, (mean / mean.sum(0), ratios, jnp.log(mean.sum(0))), chances)[0]
        return Belief(mean, ratios), (jnp.stack([lived, answered, 0 * lived]), Belief(mean, ratios))

    size, lanes = slots.start.shape[1:]
    return jax.lax.scan(advance, Belief(jnp.ones((size, lanes)), jnp.zeros((size, size, lanes))), slots)[1]


@compiled()
def _terms_and_gradient(c: Coefficients, stack: _Slots, weights: Array) -> tuple[Array, Coefficients]:
    """Each slot's weighted term (chunks, rows, lanes), and the gradient of their sum."""

    def total(c: Coefficients, slots: _Slots, weights: Array) -> tuple[Array, Array]:
        terms = (weights * (_of_answers(c, slots)[0] if len(c.profiles) else _of_scores(c, slots))).sum(1)
        return terms.sum(), terms

    gradients, terms = jax.lax.map(lambda chunk: jax.grad(total, has_aux=True)(c, *chunk), (stack, weights))
    return terms, jax.tree.map(lambda part: part.sum(0), gradients)


@compiled()
def _beliefs(c: Coefficients, stack: _Slots) -> Belief:
    return jax.lax.map(lambda slots: _of_answers(c, slots)[1], stack)
