"""The scores of a panel's population by age: their mean, their spread, and how much they change between waves."""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats


class Prevalence(NamedTuple):
    mean: Floats  #: (terms, K)
    variance_ratio: Floats
    correlation: Floats
    ratio_by_age: Floats  #: (terms,): of the summed variances to their bound


class ScoresByAge:
    """The `scores` (visits, K) at some `ages`, ready for many sets of weights. `basis` is (terms, visits)."""

    def __init__(self, scores: Floats, ages: Floats, basis: Floats) -> None:
        self._scores, self._basis = np.ascontiguousarray(scores.T), np.ascontiguousarray(basis)
        self._quarter = np.unique(np.round(4 * ages), return_inverse=True)[1]
        self._pooled = self._by_quarter(basis) / np.bincount(self._quarter)[:, None]

    def _by_quarter(self, rows: Floats) -> Floats:
        return np.array([np.bincount(self._quarter, row) for row in rows]).T

    def mean(self, weights: Floats) -> Floats:
        """The polynomial (terms, K) that maximises Σ w g log m, by EM on totals for each quarter of a year of age."""
        totals, pooled = self._by_quarter(weights * self._scores), self._pooled
        mean = np.tile(totals.sum(0) / totals.sum(), (len(self._basis), 1))
        for _ in range(1000):
            counts = mean * (pooled.T @ (totals / (pooled @ mean + 1e-300))) + 1e-300
            mean = counts / counts.sum(1, keepdims=True)
        return mean

    def prevalence(self, weights: Floats) -> Prevalence:
        """That `mean`, and the spread about it."""
        mean = self.mean(weights)
        fitted = mean.T @ self._basis
        residuals, limits = self._scores - fitted, fitted * (1 - fitted)
        weighted = residuals * weights
        covariance = weighted @ residuals.T
        size = np.sqrt(covariance.diagonal()) + 1e-150
        ratio = covariance.diagonal() / (limits @ weights + 1e-300)
        bounds = limits.sum(0) * self._basis
        by_age = np.linalg.lstsq(bounds * weights @ bounds.T, bounds @ (weighted * residuals).sum(0), rcond=1e-12)[0]
        return Prevalence(
            mean, np.minimum(ratio, 1), (covariance + covariance.T) / 2 / np.outer(size, size), by_age.clip(0, 1)
        )


def unexplained(before: Floats, after: Floats, basis: Floats, weights: Floats) -> float:
    """The variance of later scores about their regression on earlier ones and age, over its bound m(1 − m)."""
    x = (basis.T[:, :, None] * before[:, None]).reshape(len(before), -1)
    fitted = x @ np.linalg.lstsq(x.T * weights @ x, x.T * weights @ after, rcond=1e-12)[0]
    bound = weights @ (fitted * (1 - fitted)).sum(1)
    return float(np.clip(weights @ ((after - fitted) ** 2).sum(1) / max(bound, 1e-300), 0, 1))
