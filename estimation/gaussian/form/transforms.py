"""The scale on which each factor is nearest to Gaussian, by Box and Cox's likelihood."""

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.form.regression import by_age, fitted
from sdp.base.covariates import Covariates
from sdp.gaussian import transforms

#: A scale must gain this much log-likelihood for a measurement, and the second for one measurement of each person.
_MATTERS, _SURE = 0.004, 6.0


def chosen_transforms(cohort: Histories, covariates: Covariates) -> dict[str, str]:
    """A log or a square root for the factors that clearly gain by one. Only those above 0 throughout can."""
    columns, chosen = by_age(cohort, covariates), {}
    for factor, values in zip(cohort.factors, cohort.values.T, strict=True):
        seen = ~np.isnan(values)
        if values[seen].min() <= 0 or seen.sum() < 5 * columns.shape[1]:
            continue
        weights, gains = cohort.weights[cohort.person[seen]], {}
        for name in ("", "sqrt", "log"):
            scale = transforms.of({factor: name}, factor)
            residuals = fitted(columns[seen], scale.forward(values[seen]), weights)[1]
            variance = np.average(residuals**2, weights=weights)
            gains[name] = np.average(scale.log_slope(values[seen]), weights=weights) - np.log(variance) / 2
        best = max(gains, key=gains.__getitem__)
        if gains[best] - gains[""] > max(_MATTERS, _SURE / len(np.unique(cohort.person[seen]))):
            chosen[factor] = best
    return chosen
