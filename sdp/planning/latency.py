"""An exposure that acts after a delay: the relative risk that a study sees, and the incidence to come (McPherson).

With a starting age A, a qualifying wait w and a delay L, the effect has begun by age a if A + w + L < a.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from sdp._numerics.arrays import Floats, Integers
from sdp.base.delays import DelayDistribution
from sdp.planning.plan import Plan

ALL_AGES = "all"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
#: The starting age is integrated over this many standard deviations on each side.
_REACH = 7
#: Where a smaller share of people than this qualifies as exposed, nobody does.
_NOBODY = 1e-9


class Start(NamedTuple):
    """The age at which exposure starts: normal, on the condition that it is above `least`."""

    mean: Floats
    sd: float
    least: Floats

    def before(self, age: Floats) -> Floats:
        """P(A < age)."""
        return -np.expm1(np.minimum(log_ndtr((self.mean - age) / self.sd) - self._log_kept(), 0))

    def acting(self, age: Floats, omitted: float, delay: DelayDistribution) -> Floats:
        """P(A + L < age and A < age − omitted)."""
        low = np.maximum(self.least, self.mean - _REACH * self.sd)
        high = np.clip(age - omitted, low, np.maximum(self.least, self.mean) + _REACH * self.sd)
        # A delay with little spread is nearly a step at its mean, so the integral is split there.
        middle, total = np.clip(age - delay.mean, low, high), np.zeros(np.shape(age))
        for first, last in ((low, middle), (middle, high)):
            half = (last - first) / 2
            starts = first + half * (1 + _NODES.reshape(-1, *[1] * half.ndim))
            density = np.exp(-(((starts - self.mean) / self.sd) ** 2) / 2 - self._log_kept())
            total += half * np.tensordot(_WEIGHTS, density * (1 - delay.pending(age - starts)), 1)
        return np.minimum(total / (self.sd * np.sqrt(2 * np.pi)), self.before(age - omitted))

    def _log_kept(self) -> Floats:
        return log_ndtr((self.mean - self.least) / self.sd)


class ExposureClass(NamedTuple):
    name: str
    relative_risk: float  #: once the delay has passed
    wait: float  #: the years from the start of exposure until it counts
    share: Floats  #: of each cell's people, who will ever be in the class


class Cells(NamedTuple):
    """Those of one age in one year were born in two calendar years, so people's arrays are (2, years, ages)."""

    years: Integers
    ages: Integers
    bands: Sequence[str]  #: the age group of each age
    baseline: Floats  #: (ages): the incidence of the never exposed
    population: Floats | None  #: (ages)
    start: Start
    classes: Sequence[ExposureClass]


@dataclass(frozen=True, eq=False, repr=False)
class LatentEffect(Plan):
    """Get one from `estimation.plan_latency`. The column `ages` holds an age group, or `all`."""

    #: By `delay`, `year` and `ages`: the `baseline`, the `incidence`, its `increase` as a share, and `extra_cases`.
    incidence: pd.DataFrame
    #: By `delay`, `class`, years `omitted`, `year` and `ages`: the `exposed_share`, the `relative_risk` that a study
    #: would see, and the `final_relative_risk`. There is no row where nobody qualifies as exposed.
    relative_risks: pd.DataFrame


def latent_effect(cells: Cells, delays: Mapping[str, DelayDistribution], omitted: Sequence[float]) -> LatentEffect:
    """Incidence and observed relative risks under each delay. Ages are pooled by their expected cases."""
    bands = [*dict.fromkeys(cells.bands), ALL_AGES]
    members = np.array([[band in (own, ALL_AGES) for band in bands] for own in cells.bands])
    people = members * (np.ones(len(cells.ages)) if cells.population is None else cells.population)[:, None]
    cases = people * cells.baseline[:, None]
    age = np.broadcast_to(cells.ages + 0.5, cells.start.mean.shape)
    index = pd.MultiIndex.from_product([cells.years, bands], names=["year", "ages"])

    def pooled(values: Floats, weights: Floats) -> Floats:
        return (values.mean(0) @ weights / weights.sum(0)).ravel()

    incidence, risks = {}, {}
    for name, delay in delays.items():
        excess = np.zeros(age.shape)
        for group in cells.classes:
            for years in sorted({0.0, *omitted}):
                acting = group.share * cells.start.acting(age - group.wait, years, delay)
                if not years:
                    excess += (group.relative_risk - 1) * acting
                exposed = group.share * cells.start.before(age - group.wait - years)
                seen = (expected := pooled(exposed, cases)) > _NOBODY
                columns = {
                    "exposed_share": pooled(exposed, people)[seen],
                    "relative_risk": 1 + (group.relative_risk - 1) * pooled(acting, cases)[seen] / expected[seen],
                    "final_relative_risk": group.relative_risk,
                }
                risks[name, group.name, years] = pd.DataFrame(columns, index[seen])
        increase, baseline = pooled(excess, cases), np.tile(cases.sum(0) / people.sum(0), len(cells.years))
        table = pd.DataFrame(
            {"baseline": baseline, "incidence": baseline * (1 + increase), "increase": increase}, index
        )
        if cells.population is not None:
            table["extra_cases"] = (excess.mean(0) @ cases).ravel()
        incidence[name] = table
    return LatentEffect(
        pd.concat(incidence, names=["delay"]).reset_index(),
        pd.concat(risks, names=["delay", "class", "omitted"]).reset_index(),
    )
