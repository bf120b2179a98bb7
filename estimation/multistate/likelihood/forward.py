"""The forward recursion α ← (α P) ∘ e, in NumPy or in JAX. The last axis of its arrays runs over segments.

Between visits the chances of the living states follow p' = p Q(age), by Runge-Kutta steps. A visit multiplies them by
the chance of its record in each state, and a death by each state's rate of dying from its cause.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.multistate.likelihood.segments import Segments
from sdp._numerics.arrays import Array, array_module
from sdp._numerics.bends import bends, place_in
from sdp._numerics.bernstein import bernstein
from sdp.multistate.compartments import Compartments

#: A step is unstable where a state's rate of leaving, times its length, is above about this.
_STIFFEST = 2.5


class Terms(NamedTuple):
    """What the likelihood depends on."""

    log_rates: Array  #: (moves, columns): a model's coefficients, with the log of each level
    recording: Array  #: (true state, recorded state)
    start: Array  #: (terms, states): the shares at entry; it has no terms where those are known

    @classmethod
    def of(cls, model: Compartments, coefficients: Array = None) -> "Terms":
        own = model.coefficients if coefficients is None else coefficients
        xp = array_module(own)
        return cls(xp.column_stack([xp.log(own[:, 0] + 1e-300), own[:, 1:]]), model.recording(), model.start.shares)


class Wiring(NamedTuple):
    """What a fit leaves as it is."""

    sources: Array  #: (moves, states): 1 where each starts
    incidence: Array  #: (states, moves): what each adds to a state
    causes: Array  #: (moves, causes): 1 for a move to death from that cause
    curve_span: Array  #: as values of s
    start_span: Array

    @classmethod
    def of(cls, model: Compartments) -> "Wiring":
        size, (sources, targets) = len(model.states), model.ends
        to, spans = np.eye(size + len(model.causes))[targets], np.array([model.curve_span or (0, 1), model.start.ages])
        leaves = np.eye(size)[sources]
        return cls(leaves, (to[:, :size] - leaves).T, to[:, size:], *(spans - float(model.reference_age)))


def rates_at(log_rates: Array, wiring: Wiring, s: Array, terms: Array) -> Array:
    """Each move's rate (moves, lanes)."""
    xp, curved = array_module(log_rates, s), log_rates.shape[1] - 2 - len(terms)
    shapes = [bends(place_in(wiring.curve_span, s))[:curved]] if curved else []
    return xp.exp(log_rates @ xp.concatenate([xp.stack([1 + 0 * s, s]), terms, *shapes]))


def advanced(chances: Array, wiring: Wiring, rates: list[Array], length: Array) -> Array:
    """`chances` (..., states, lanes) after one Runge-Kutta step, from the `rates` at its start, middle and end."""
    slope, total = 0, chances
    for share, weight, now in zip((0, 0.5, 0.5, 1), (1, 2, 2, 1), (*rates[:2], *rates[1:]), strict=True):
        slope = length * (wiring.incidence @ (now * (wiring.sources @ (chances + share * slope))))
        total = total + weight / 6 * slope
    return total


def starting(terms: Terms, wiring: Wiring, segments: Segments) -> Array:
    """The chances with which a run would start at each segment."""
    if not len(terms.start):
        return 1.0 * segments.start
    shares = terms.start.T @ bernstein(segments.s, wiring.start_span, len(terms.start))
    return array_module(shares).where(segments.entering, shares, segments.start)


def evidence(terms: Terms, wiring: Wiring, segments: Segments, rates: Array) -> Array:
    """The chance, in each true state, of what ends each segment. The `rates` are those at that moment."""
    seen = 1.0 * segments.seen
    dying = wiring.sources.T @ (rates * (wiring.causes @ (1.0 * segments.fatal)))
    return array_module(rates, terms.recording).where(segments.misread, terms.recording @ seen, seen) + dying


def log_chances(terms: Terms, wiring: Wiring, chunk: Segments, parts: int = 1) -> Array:
    """What each step (rows, lanes) of a chunk adds to the log-likelihood, when it is taken in so many `parts`."""

    def advance(chances: Array, step: Segments) -> tuple[Array, Array]:
        chances, length = jnp.where(step.continues, chances, starting(terms, wiring, step)), step.length / parts
        rates = [rates_at(terms.log_rates, wiring, step.s + k * length / 2, step.terms) for k in range(2 * parts + 1)]
        for k in range(parts):
            chances = advanced(chances, wiring, rates[2 * k : 2 * k + 3], length)
        chances = chances * jnp.where(step.closes, evidence(terms, wiring, step, rates[-1]), 1)
        total = jnp.where(step.closes, chances.sum(0), 1)
        # An unstable step can give any chance, and a search would chase that error.
        stiffness = length * (wiring.sources.T @ jax.lax.stop_gradient(rates[1])).max(0)
        return chances / total, jnp.where(stiffness > _STIFFEST, jnp.nan, jnp.log(total))

    return jax.lax.scan(advance, jnp.zeros(chunk.start.shape[1:]), chunk)[1]
