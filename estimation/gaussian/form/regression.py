"""A factor's plain regression on age and the covariates, which the quick choices rest on."""

import numpy as np

from estimation.data.cohorts.histories import Histories
from sdp._numerics.arrays import Floats
from sdp.base.covariates import Covariates, coded


def by_age(cohort: Histories, covariates: Covariates) -> Floats:
    """The columns (visits, terms) of a smooth curve in age, and of the covariates."""
    t = np.clip((cohort.age - np.median(cohort.age)) / (2.5 * cohort.age.std() + 1e-9), -1.5, 1.5)
    return np.column_stack([np.polynomial.legendre.legvander(t, 4), coded(covariates, cohort.design.fixed).T])


def fitted(columns: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients and the residuals of weighted least squares."""
    root = np.sqrt(weights)
    coefficients = np.linalg.lstsq(columns * root[:, None], values * root, rcond=1e-9)[0]
    return coefficients, values - columns @ coefficients
