"""Whether the deaths bear out a quadratic hazard's turn upwards.

A quadratic must turn up somewhere, and a tail seldom holds enough deaths to refute that. So the hazard is set against
one whose log is linear in the same filtered factors, which has fewer parameters.
"""

import numpy as np
from scipy.special import logsumexp

from estimation.gaussian.checks.expectations import Expectations
from sdp._numerics.arrays import Floats
from sdp.gaussian.parts.keys import Normal


def monotone_gain(expected: Expectations, cause: int) -> float:
    """The log-likelihood that the deaths from a `cause` gain when their risk only rises or only falls."""
    # Few fits need it, and it is slow to load.
    from scipy.optimize import minimize

    intervals, found, weights = expected.intervals, expected.seen, expected.weights
    died = weights * intervals.death[cause] * (intervals.death.sum(0) == 1)
    if not died.any() or (intervals.death.sum(0) > 1).any():
        return 0.0
    own = died @ np.log(found.later_rates[cause] + 1e-300) - weights @ found.hazard[cause]
    size = len(found.factors.mean)
    others = np.vstack([intervals.terms, intervals.s + intervals.length / 2])
    center, scale = others.mean(1, keepdims=True), others.std(1, keepdims=True) + 1e-9
    middle = Normal(*((early + late) / 2 for early, late in zip(found.factors, found.survivors, strict=True)))
    exposure = np.log(weights * intervals.years_at_risk + 1e-300)

    def log_hazard(slopes: Floats, factors: Normal, later: Floats | float) -> tuple[Floats, Floats]:
        """Its value in each interval, and its gradient by the slopes."""
        fixed = (others + np.eye(len(others))[:, -1:] * later - center) / scale
        tilt = np.einsum("ijk,j->ik", factors.covariance, slopes[:size])
        return slopes @ np.vstack([factors.mean + tilt / 2, fixed]), np.vstack([factors.mean + tilt, fixed])

    def loss(slopes: Floats) -> tuple[float, Floats]:
        """Less the log-likelihood, at the best level for these slopes."""
        at_end, end_gradient = log_hazard(slopes, found.survivors, intervals.length / 2)
        within, gradient = log_hazard(slopes, middle, 0)
        total, deaths = logsumexp(within + exposure), died.sum()
        value = at_end @ died + deaths * (np.log(deaths) - total - 1)
        return -value, deaths * gradient @ np.exp(within + exposure - total) - end_gradient @ died

    return float(-minimize(loss, np.zeros(size + len(others)), jac=True).fun - own)
