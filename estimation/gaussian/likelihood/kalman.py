"""The likelihood of each history, assembled from its parts: a Kalman filter in which surviving is also observed."""

import functools
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from estimation.gaussian.likelihood.adjoint import Updated, visit_and_span
from estimation.gaussian.likelihood.crossings import ByKernel, Crossing
from estimation.gaussian.likelihood.exits import AtKnownAge, Crossed, log_chance
from estimation.gaussian.likelihood.intervals import Intervals
from estimation.gaussian.likelihood.plan import exact_crossing
from estimation.gaussian.likelihood.visit import observe
from estimation.search.packing import Packing
from sdp._numerics.arrays import Array
from sdp._numerics.compilation import Compiled
from sdp._numerics.precision import float64
from sdp._numerics.threads import in_threads
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.causes import Hazards
from sdp.gaussian.parts.keys import Normal

#: The lanes of a chunk whose intervals are each solved exactly.
_LANES = 32


class Population(Protocol):
    """`Parameters`, or whatever else gives those of each person."""

    @property
    def hazards(self) -> Hazards: ...

    def for_person(self, terms: Array) -> Parameters: ...


class Findings(NamedTuple):
    """What the filter finds in each interval."""

    term: Array  #: the log-likelihood, in standardised units
    residual: Array  #: (n,): each measurement less its forecast, in standard deviations of that
    factors: Normal  #: given the visit
    survivors: Normal  #: at the interval's end
    rates: Array  #: (causes,): the hazards just after the visit
    later_rates: Array  #: and those at the interval's end
    hazard: Array  #: (causes,): the cumulative hazard across the span, shared out by the rates at its two ends


def run_filter(everyone: Population, table: Array, chunk: Intervals, crossing: Crossing) -> Findings:
    """The findings (rows, ..., lanes) in a chunk of packed histories."""

    def advance(state: tuple[Normal, Array], interval: Intervals) -> tuple[tuple[Normal, Array], Findings]:
        p, forecast = _beginning(everyone, interval, state[0])
        seen = observe(forecast, interval.values, interval.seen, p.measurement_variance)
        log_survival, survivors = crossing.cross(p, table, interval, seen.factors)
        # Only a badly interpolated kernel gives a chance above 1, and a search would chase that error.
        log_survival = jnp.where(log_survival > 0.01, jnp.nan, log_survival)
        risks = p.risks_at(interval.s + interval.length)
        early, late = p.risks_at(interval.s).mean(seen.factors), risks.mean(survivors)
        deaths = early + jnp.exp(log_survival) * late + 1e-100
        crossed = Crossed(log_survival, survivors, risks, late, deaths / deaths.sum(0), interval.death)
        ending = interval.exit.end(crossed, state[1])
        found = seen.log_density + ending.term, seen.residual, seen.factors, survivors
        return (ending.factors, ending.fallen), Findings(*found, early, late, -log_survival * crossed.shares)

    return jax.lax.scan(advance, (_nobody(chunk), jnp.zeros(chunk.death.shape[1:])), chunk)[1]


compiled_filter = Compiled(run_filter, ("crossing",))


def terms_of(everyone: Population, table: Array, chunk: Intervals, crossing: Crossing) -> Array:
    """The `term` that `run_filter` finds, by the way whose gradient is quickest."""
    if not isinstance(crossing, ByKernel) or not isinstance(chunk.exit, AtKnownAge):
        return run_filter(everyone, table, chunk, crossing).term
    lanes = chunk.s.shape[-1]

    def advance(before: Normal, interval: Intervals) -> tuple[Normal, Updated]:
        p, forecast = _beginning(everyone, interval, before)
        given = p.measurement_variance, crossing.kernel(p, table, interval)
        given = jax.tree.map(lambda part: jnp.broadcast_to(part, (*part.shape[:-1], lanes)), given)
        updated = visit_and_span(forecast, interval.values, interval.seen, *given)
        return updated.survivors, updated

    def of_death(interval: Intervals, survivors: Normal) -> Array:
        risks = everyone.for_person(interval.terms).risks_at(interval.s + interval.length)
        return log_chance(interval.death, risks.mean(survivors))

    # Nothing later depends on a death, so all the rows' deaths are taken at once, outside the loop.
    log_density, survivors = jax.lax.scan(advance, _nobody(chunk), chunk)[1]
    return log_density + jax.vmap(of_death)(chunk, survivors)


def _beginning(everyone: Population, interval: Intervals, before: Normal) -> tuple[Parameters, Normal]:
    """The coefficients of each lane's person, and the forecast of their factors."""
    p = everyone.for_person(interval.terms)
    forecast = jax.tree.map(functools.partial(jnp.where, interval.continues), before, p.entry_at(interval.s))
    hazards = interval.exit.open_to(p.hazards)
    if interval.at_risk is not None:
        hazards = hazards.scaled(jnp.broadcast_to(interval.at_risk, interval.death.shape))
    return p._replace(hazards=hazards), forecast


def _nobody(chunk: Intervals) -> Normal:
    size, lanes = chunk.values.shape[1:]
    return Normal(jnp.zeros((size, lanes)), jnp.zeros((size, size, lanes)))


def chunks_of(intervals: Intervals, packing: Packing) -> list[Intervals]:
    packed = jax.tree.map(packing.pack, intervals._replace(person=None))
    return [jax.tree.map(lambda part, k=k: part[k], packed) for k in range(len(packed.s))]


@float64
def findings_of(p: Population, intervals: Intervals) -> Findings:
    """The exact findings in every interval. One compilation serves most cohorts."""
    packing, crossing = (
        Packing(intervals.continues, _LANES, multiple=32, fixed=True),
        exact_crossing(p.hazards, intervals),
    )
    found = in_threads(
        lambda chunk: jax.tree.map(np.asarray, compiled_filter(p, None, chunk, crossing)),
        chunks_of(intervals._replace(place=None), packing),
    )
    return jax.tree.map(lambda *parts: packing.unpack(np.stack(parts)), *found)
