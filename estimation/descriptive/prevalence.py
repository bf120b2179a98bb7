"""The scores of a panel's population by age: their mean, their spread, and how much they change between waves."""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats


class Prevalence(NamedTuple):
    mean: Floats  #: (terms, K)
    variance_ratio: Floats
    correlation: Floats
    ratio_by_age: Floats  #: (terms,): of the summed variances to their bound


def prevalence(scores: Floats, ages: Floats, basis: Floats, weights: Floats) -> Prevalence:
    """The mean scores as a polynomial with the `basis` (terms, visits), and the spread about it.

    The mean maximises Σ w g log m, by EM on totals for each quarter of a year of age.
    """
    cell = np.round(4 * ages).astype(np.int64)
    cell, scores = cell - cell.min(), np.ascontiguousarray(scores.T)
    visits = np.bincount(cell)
    totals = np.array([np.bincount(cell, weights * row) for row in scores]).T[visits > 0]
    pooled = np.array([np.bincount(cell, term) for term in basis]).T[visits > 0] / visits[visits > 0, None]
    mean = np.tile(totals.sum(0) / totals.sum(), (len(basis), 1))
    for _ in range(1000):
        counts = mean * (pooled.T @ (totals / (pooled @ mean + 1e-300))) + 1e-300
        mean = counts / counts.sum(1, keepdims=True)
    fitted = mean.T @ basis
    residuals, limits = scores - fitted, fitted * (1 - fitted)
    covariance = residuals * weights @ residuals.T
    size = np.sqrt(covariance.diagonal()) + 1e-150
    ratio = covariance.diagonal() / (limits @ weights + 1e-300)
    bounds = limits.sum(0) * basis
    by_age = np.linalg.lstsq(bounds * weights @ bounds.T, bounds @ (weights * (residuals**2).sum(0)), rcond=1e-12)[0]
    return Prevalence(
        mean, np.minimum(ratio, 1), (covariance + covariance.T) / 2 / np.outer(size, size), by_age.clip(0, 1)
    )


def unexplained(before: Floats, after: Floats, basis: Floats, weights: Floats) -> float:
    """The variance of later scores about their regression on earlier ones and age, over its bound m(1 − m)."""
    x = (basis.T[:, :, None] * before[:, None]).reshape(len(before), -1)
    fitted = x @ np.linalg.lstsq(x.T * weights @ x, x.T * weights @ after, rcond=1e-12)[0]
    bound = weights @ (fitted * (1 - fitted)).sum(1)
    return float(np.clip(weights @ ((after - fitted) ** 2).sum(1) / max(bound, 1e-300), 0, 1))
