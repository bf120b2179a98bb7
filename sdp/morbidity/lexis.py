"""Prevalence and mortality from incidence and relative survival, along each birth cohort (Verdecchia, 3 to 9).

With H(a) the chance of never having fallen ill and R relative survival, the ill are C(a) = ∫ −H'(τ) R(a − τ) dτ.
Prevalence is C / (H + C), and the disease's death rate is the rate at which H + C falls. Other deaths cancel out.
Arrays are (cohorts, ages), from age 0, and a cohort is its calendar year less its age.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from sdp._numerics.arrays import Array, Floats, Integers
from sdp.morbidity.survival import SurvivalCurve


class DiseaseRates(NamedTuple):
    incidence: Array  #: among the well
    prevalence: Array
    mortality: Array


class Plane(NamedTuple):
    """The cohorts that pass through some calendar years, at ages from 0."""

    first_year: int
    last_year: int
    ages: int

    @property
    def years(self) -> Integers:
        """The calendar year of each cohort at each age."""
        return np.arange(self.first_year - self.ages + 1, self.last_year + 1)[:, None] + np.arange(self.ages)

    def by_year(self, values: Array) -> Array:
        """`values` (cohorts, ages, ...) as (years, ages, ...)."""
        years = np.arange(self.last_year - self.first_year + 1)[:, None]
        ages = np.arange(self.ages)
        return values[years - ages + self.ages - 1, ages]

    def by_cohort(self, values: Floats) -> Floats:
        """The inverse of `by_year`. Before the first year and after the last, that year's values hold."""
        return values[np.clip(self.years - self.first_year, 0, len(values) - 1), np.arange(self.ages)]

    def kernel(self, survival: SurvivalCurve) -> Floats:
        """(cohorts or 1, age at onset, age): the chance that a case dies of the disease in that year of age."""
        ages, periods = np.arange(self.ages), np.arange(self.years.min(), self.years.max() + 1)
        dying = -np.diff(survival.yearly(ages + 0.5, periods, self.ages), prepend=1)
        dying = dying[self.years - periods[0], ages] if len(dying) > 1 else dying
        since = ages - ages[:, None]
        return dying[:, ages[:, None], np.maximum(since, 0)] * (since >= 0)


def follow(incidence: Array, kernel: Array) -> DiseaseRates:
    """The rates in each year of age. Onsets are spread evenly over the year."""
    well = jnp.exp(incidence - jnp.cumsum(incidence, axis=1))
    onsets = well * -jnp.expm1(-incidence)
    deaths = onsets @ kernel[0] if len(kernel) == 1 else (onsets[:, :, None] * kernel).sum(1)
    ill = jnp.cumsum(onsets - deaths, axis=1) - (onsets - deaths) / 2
    alive = well - onsets / 2 + ill
    return DiseaseRates(incidence, ill / alive, deaths / alive)
