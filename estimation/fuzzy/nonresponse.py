"""Non-response, corrected from the known deaths of those who gave no answer.

Within five years of age, their scores are taken to be those of respondents, tilted by the hazard to a power.
The power is the one that best explains their deaths in the following year. Respondents then stand in for them.
"""

import numpy as np
import scipy
from scipy.special import exprel

from estimation.data.cohorts.histories import ALIVE, Histories
from estimation.fuzzy.steps import Coefficients
from sdp._numerics.arrays import Floats
from sdp.errors import InputError

_BAND, _LEVELS = 5, 60
_LEAST_DEATHS = 10
#: The search for the power stops here, where nearly all weight is on the frailest few.
MOST_TILT = 5.0


class NonResponse:
    def __init__(self, cohort: Histories, reference_age: float) -> None:
        self._silent = np.isnan(cohort.values[:, 0]) & cohort.design.own
        self._answered = ~np.isnan(cohort.values[:, 0])
        # Where the first wave has everyone, its respondents cannot stand in for a later wave's silent ones.
        self._asked = self._answered & cohort.design.own & (~cohort.first | (self._silent & cohort.first).any())
        self._scores, self._s = np.nan_to_num(cohort.values), cohort.age - reference_age
        self._time = np.minimum(cohort.gap, 1)
        self._dies = cohort.last & (cohort.cause[cohort.person] != ALIVE) & (cohort.gap <= 1)
        bands = np.unique(cohort.age[self._asked] // _BAND)
        self._band = np.minimum(np.searchsorted(bands, cohort.age // _BAND), len(bands) - 1)
        self._later = self._asked | ~cohort.design.own
        if (deaths := int((self._dies & self._silent).sum())) < _LEAST_DEATHS:
            raise InputError(
                f"The correction for non-response rests on deaths within a year of a wave without an answer. There "
                f"are {deaths}, and {_LEAST_DEATHS} are needed. Give such waves as rows without scores, or leave it "
                "out."
            )

    def multipliers(self, c: Coefficients, weights: Floats) -> tuple[Floats, float]:
        """What each visit's weight is multiplied by to stand for the silent too, and the power."""
        rates = ((self._scores @ c.quadratic) * self._scores).sum(1)
        logs = np.log(rates + 0.01 * rates[self._asked].mean())
        # Respondents are pooled into levels of the hazard, within each band.
        level = np.searchsorted(np.quantile(logs[self._asked], np.arange(1, _LEVELS) / _LEVELS), logs)
        bands, asked = self._band.max() + 1, weights * self._asked

        def pooled(values: Floats) -> Floats:
            return np.bincount(self._band * _LEVELS + level, asked * values, bands * _LEVELS).reshape(bands, _LEVELS)

        counts = pooled(np.ones(len(rates))) + 1e-300
        silent, time = self._silent, self._time[self._silent]
        own = (pooled(rates) / counts)[self._band[silent]] * np.exp(c.theta * self._s[silent])[:, None]
        outcome = np.exp(-own * (time * exprel(c.theta * time))[:, None]) * np.where(self._dies[silent, None], own, 1)

        def cost(power: float) -> float:
            shares = pooled(np.exp(power * logs)) + 1e-300
            chances = (outcome * (shares / shares.sum(1, keepdims=True))[self._band[silent]]).sum(1)
            return -weights[silent] @ np.log(chances + 1e-300)

        power = float(scipy.optimize.minimize_scalar(cost, bounds=(-MOST_TILT, MOST_TILT), method="bounded").x)
        tilt = np.exp(power * logs)
        odds = np.bincount(self._band, weights * silent, bands) / (
            np.bincount(self._band, asked * tilt, bands) + 1e-300
        )
        return 1 + self._later * np.minimum(odds[self._band], 1e200) * tilt * (weights > 0), power
