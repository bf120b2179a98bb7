"""The illness-death equation p' = (i − f p)(1 − p) − r p, solved exactly while its rates stay constant."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sdp._numerics.arrays import Floats


class Year(NamedTuple):
    prevalence: Floats  #: among the survivors, at its end
    mean_prevalence: Floats
    hazard: Floats  #: the disease's cumulative hazard, for the ill and the well together


def advance(prevalence: Floats, incidence: Floats, remission: Floats, fatality: Floats, years: float = 1) -> Year:
    """`incidence` is among the well, and `remission` and excess `fatality` among the ill, all a person-year."""
    total = incidence + remission + fatality
    gap = np.sqrt(np.maximum(total**2 - 4 * incidence * fatality, 0))
    slow, blend = 2 * incidence * fatality / (total + gap + 1e-300), years * exprel(-gap * years)
    # The living and the ill are each a sum of two exponentials, which decay at `slow` and at `slow` + `gap`.
    lost = (fatality * prevalence - slow) * blend
    ill = (prevalence + (incidence - (total - slow) * prevalence) * blend) / (1 - lost)
    hazard = slow * years - np.log1p(-lost)
    mean = np.where(fatality > 1e-6, hazard / (np.maximum(fatality, 1e-6) * years), (prevalence + ill) / 2)
    return Year(ill, mean, hazard)
