"""A cohort's person-years and deaths, each with the filtered moments of the factors at that time.

Given those moments, the deaths are a counting process whose intensity is the mean hazard. Questions about the hazards
alone can therefore be answered from these two lists, as in a Cox model, without running the filter again.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.likelihood.exits import ByJump
from estimation.gaussian.likelihood.intervals import Intervals, at_ages, intervals_of
from estimation.gaussian.likelihood.kalman import Findings, findings_of
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.keys import Normal
from sdp.tables.clock import CLOCKS


class Records(NamedTuple):
    """Moments in people's lives. The last axis of every array runs over them."""

    person: Integers
    s: Floats  #: age less the reference age
    terms: Floats  #: (k,): the covariates
    factors: Normal  #: standardised, given the person's earlier visits and their survival
    amount: Floats  #: (causes,): the years at risk of each cause, or the deaths from it, before survey weights

    def covariate_ratios(self, p: Parameters) -> Floats:
        """What the covariates multiply each cause's hazard by: (causes, records). `p` has one lane."""
        return np.exp(p.effects.hazard[..., 0] @ self.terms)

    def multipliers(self, p: Parameters) -> Floats:
        """What age and the covariates together multiply each cause's form by."""
        return p.risks_at(self.s).weight * self.covariate_ratios(p)

    def means(self) -> Floats:
        """E[z] for z = (1, x), as (1 + n, records)."""
        return np.vstack([np.ones_like(self.s), self.factors.mean])

    def second_moments(self) -> Floats:
        """E[z zᵀ], as (1 + n, 1 + n, records). A quadratic hazard's mean is linear in it."""
        moments = self.means()[:, None] * self.means()
        moments[1:, 1:] += self.factors.covariance
        return moments

    def total_second_moments(self, weights: Floats) -> Floats:
        """The weighted sum of the `second_moments`, without the memory for each record's."""
        total = self.means() * weights @ self.means().T
        total[1:, 1:] += self.factors.covariance @ weights
        return total

    def take(self, chosen: Flags) -> "Records":
        return jax.tree.map(lambda part: part[..., chosen], self)


class RiskSet(NamedTuple):
    exposure: Records  #: the middle of each interval
    deaths: Records
    weights: Floats  #: each person's survey weight

    @classmethod
    def of(cls, intervals: Intervals, filtered: Findings, weights: Floats) -> "RiskSet":
        """The `intervals` must be short, since each counts at its middle."""
        # In discrete time the factors are held until the move that ends an interval.
        held = False if intervals.moves is None else intervals.moves
        middle = jax.tree.map(
            lambda start, end: np.where(held, start, (start + end) / 2), filtered.factors, filtered.survivors
        )
        at_risk = intervals.exit.open if isinstance(intervals.exit, ByJump) else np.ones_like(intervals.death)
        years = at_risk * intervals.years_at_risk
        exposure = Records(intervals.person, intervals.s + intervals.length / 2, intervals.terms, middle, years)

        # A death of unknown cause is shared among the causes as the model expects.
        rates = intervals.death * (filtered.later_rates + 1e-300)
        shares = rates / np.maximum(rates.sum(0), 1e-300)
        ends = Records(intervals.person, intervals.s + intervals.length, intervals.terms, filtered.survivors, shares)
        return cls(exposure, ends.take(intervals.death.any(0)), weights)


def risk_set_of(data: Standardised, p: Parameters, step: float | None) -> RiskSet:
    """A cohort's, by the filter of the model whose standardised coefficients are `p`."""
    data = data.on(with_dated_deaths(data.cohort))
    intervals = short_intervals(data, step)
    return RiskSet.of(intervals, findings_of(p, intervals), data.cohort.weights)


def with_dated_deaths(cohort: Histories) -> Histories:
    """`cohort`, with each death that is known only to lie within an interval put at its middle."""
    exits = np.where(np.isnan(cohort.last_alive), cohort.exit_age, (cohort.last_alive + cohort.exit_age) / 2)
    return replace(cohort, exit_age=exits, last_alive=np.nan * exits)


def short_intervals(data: Standardised, step: float | None) -> Intervals:
    """The cohort's intervals, cut at the edges and the middle of each band of age."""
    band = CLOCKS[data.cohort.clock].band(data.cohort.exit_age.max())
    return at_ages(intervals_of(data, step), data.age, band / 2)
