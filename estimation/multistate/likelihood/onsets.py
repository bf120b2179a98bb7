"""The illness-death likelihood as an integral over the age at onset, by Gauss's rule.

Unlike the forward recursion, it can take an onset at a known age, and a death rate that depends on the time since.
Someone who was never found ill either stayed well, or fell ill unseen after their last visit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.histories import ALIVE, Histories
from estimation.multistate.likelihood.forward import Terms, Wiring, rates_at
from estimation.multistate.likelihood.total import TOLERANCE, Likelihood
from sdp._numerics.arrays import Array, Floats, pad, round_up
from sdp._numerics.compilation import compiled
from sdp._numerics.threads import in_threads
from sdp.base.covariates import coded
from sdp.errors import InputError
from sdp.multistate.compartments import Compartments
from sdp.multistate.onsets import ratio_after

#: The moves, in their order in the model.
MOVES = ("well -> ill", "well -> dead", "ill -> dead")
_ONSET, _WELL_DEATH, _ILL_DEATH = range(3)
#: The points of each integral, from the fewest.
_POINTS = (8, 16, 32, 64)
_PEOPLE = 256


class People(NamedTuple):
    """Ages less the reference age. The last axis runs over people."""

    entry: Array
    earliest: Array  #: the onset lies between this
    latest: Array  #: and this
    exit: Array
    ill: Array  #: whether ever found so
    on_entry: Array  #: whether ill at entry
    died: Array
    terms: Array

    @classmethod
    def of(cls, cohort: Histories, model: Compartments) -> "People":
        sick, s = cohort.values[:, 1] > 0, cohort.age - model.reference_age
        ill, end, on_entry = sick[cohort.last], cohort.exit_age - model.reference_age, sick[cohort.first]
        if model.half_life and on_entry.any():
            raise InputError(
                f"In {cohort.source}, person '{cohort.ids[on_entry.argmax()]}' is ill on entry, so the time since "
                "onset is not known. Leave out such people with `where`, or leave out `since_onset`."
            )
        earliest = s[np.flatnonzero(cohort.last) - (ill & ~on_entry)]
        terms = coded(model.covariates, cohort.design.fixed[cohort.first])
        latest = np.where(ill, s[cohort.last], end)
        return cls(s[cohort.first], earliest, latest, end, ill, on_entry, cohort.cause != ALIVE, terms)


class Onsets(NamedTuple):
    """The joint chance of each person's record and of what may have happened."""

    s: Array  #: (points, people): the ages at onset
    falling_ill: Array  #: at each of those
    staying_well: Array


def onsets_of(log_rates: Array, wiring: Wiring, people: People, half_life: float | None, points: int) -> Onsets:
    nodes, weights = (part[:, None] / 2 for part in np.polynomial.legendre.leggauss(points))
    nodes, lines = nodes + 0.5, log_rates[:, :-1] if half_life else log_rates

    def rate(move: int, s: Array, onset: Array = None) -> Array:
        terms = jnp.broadcast_to(people.terms[:, None], (len(people.terms), s.size // s.shape[-1], s.shape[-1]))
        plain = rates_at(lines[move : move + 1], wiring, s.ravel(), terms.reshape(len(terms), s.size)).reshape(s.shape)
        return (
            plain * ratio_after(s - onset, log_rates[move, -1], half_life)
            if half_life and move == _ILL_DEATH
            else plain
        )

    def well_until(s: Array) -> Array:
        inner = people.entry + (s - people.entry)[..., None, :] * nodes
        return jnp.exp((people.entry - s) * (weights * (rate(_ONSET, inner) + rate(_WELL_DEATH, inner))).sum(-2))

    width = people.latest - people.earliest
    s = people.earliest + width * nodes
    # Squares put more of the points soon after the onset, where the death rate changes fastest.
    later = s[:, None] + (people.exit - s)[:, None] * nodes**2
    hazard = (people.exit - s) * (2 * nodes * weights * rate(_ILL_DEATH, later, s[:, None])).sum(1)
    ending = jnp.exp(-hazard) * jnp.where(people.died, rate(_ILL_DEATH, people.exit + 0 * s, s), 1)
    # An onset at a known age adds its density, and one before entry adds nothing.
    onset = jnp.where(
        people.on_entry, 1, well_until(s) * rate(_ONSET, s) * jnp.where(people.ill & (width == 0), 1, width)
    )
    well = ~people.ill * well_until(people.exit) * jnp.where(people.died, rate(_WELL_DEATH, people.exit), 1)
    return Onsets(s, weights * onset * ending, well)


class OnsetLikelihood(Likelihood):
    def __init__(self, cohort: Histories, model: Compartments, weights: Floats) -> None:
        if tuple(move.name for move in model.moves) != MOVES:
            raise InputError(f"A file of onsets needs a model with the transitions {', '.join(MOVES)}, in that order.")
        self._weights, self._wiring, self._half_life, self._level = weights, Wiring.of(model), model.half_life, 0
        size = round_up(cohort.people, _PEOPLE)
        padded = People(*(pad(part, size, -1, repeat=True) for part in People.of(cohort, model))), pad(weights, size)
        self._chunks = [
            jax.tree.map(lambda part, k=k: part[..., k : k + _PEOPLE], padded) for k in range(0, size, _PEOPLE)
        ]

    def __call__(self, terms: Terms, finer: int = 0) -> tuple[Floats, Terms]:
        def one(chunk: tuple[People, Array]) -> list[Floats]:
            found = _with_gradient(terms.log_rates, self._wiring, *chunk, self._half_life, _POINTS[self._level + finer])
            return [np.asarray(part) for part in found]

        values, gradients = zip(*in_threads(one, self._chunks), strict=True)
        gradient = Terms(np.sum(gradients, axis=0), 0 * terms.recording, 0 * terms.start)
        return self._weights * np.concatenate(values)[: len(self._weights)], gradient

    def value(self, terms: Terms) -> float:
        return float(self(terms, 1)[0].sum())

    def accurate(self, terms: Terms) -> bool:
        return bool(np.abs(self(terms)[0] - self(terms, 1)[0]).sum() <= TOLERANCE * max(len(self._weights), 1000))

    def refine(self, terms: Terms) -> bool:
        before = self._level
        while self._level < len(_POINTS) - 2 and not self.accurate(terms):
            self._level += 1
        return self._level > before


@compiled("half_life", "points")
def _with_gradient(
    log_rates: Array, wiring: Wiring, people: People, weights: Array, half_life: float | None, points: int
) -> tuple[Array, Array]:
    def log_chances(log_rates: Array) -> Array:
        found = onsets_of(log_rates, wiring, people, half_life, points)
        return jnp.log(found.falling_ill.sum(0) + found.staying_well)

    values, back = jax.vjp(log_chances, log_rates)
    return values, back(weights)[0]
