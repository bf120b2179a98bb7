"""The scores of a panel's population by age: their mean, their spread, and how much they change between waves."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sdp._numerics.arrays import Array, Floats, pad, round_up
from sdp._numerics.compilation import compiled
from sdp._numerics.precision import float64

#: Quarters of a year are padded to a multiple of this, so that one compilation serves most panels.
_QUARTERS = 256
#: Visits are summed this many at a time, which keeps them in the processor's cache.
_BLOCK = 8192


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

    def _by_quarter(self, rows: Iterable[Floats]) -> Floats:
        return np.array([np.bincount(self._quarter, row) for row in rows]).T

    @float64
    def mean(self, weights: Floats) -> Floats:
        """The polynomial (terms, K) that maximises Σ w g log m, by EM on totals for each quarter of a year of age."""
        totals, size = self._by_quarter(weights * row for row in self._scores), round_up(len(self._pooled), _QUARTERS)
        return np.asarray(_by_em(pad(totals, size), pad(self._pooled, size)))

    def prevalence(self, weights: Floats) -> Prevalence:
        """That `mean`, and the spread about it."""
        mean = self.mean(weights)
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(weights), _BLOCK))
        each = (_sums(mean, self._scores[:, rows], self._basis[:, rows], weights[rows]) for rows in blocks)
        covariance, limits, normal, target = (np.sum(parts, axis=0) for parts in zip(*each, strict=True))
        size, ratio = np.sqrt(covariance.diagonal()) + 1e-150, covariance.diagonal() / (limits + 1e-300)
        by_age = np.linalg.lstsq(normal, target, rcond=1e-12)[0]
        return Prevalence(
            mean, np.minimum(ratio, 1), (covariance + covariance.T) / 2 / np.outer(size, size), by_age.clip(0, 1)
        )


def _sums(mean: Floats, scores: Floats, basis: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Over some visits: the residuals' products, their bounds m(1 − m), and the equations for their ratio by age."""
    fitted = mean.T @ basis
    residuals, limits = scores - fitted, fitted * (1 - fitted)
    weighted, bounds = residuals * weights, limits.sum(0) * basis
    return weighted @ residuals.T, limits @ weights, bounds * weights @ bounds.T, bounds @ (weighted * residuals).sum(0)


@compiled()
def _by_em(totals: Array, basis: Array) -> Array:
    """`totals` is (ages, K) and `basis` (ages, terms). It is compiled, since every resample takes these steps again."""

    def step(_: Array, mean: Array) -> Array:
        counts = mean * (basis.T @ (totals / (basis @ mean + 1e-300))) + 1e-300
        return counts / counts.sum(1, keepdims=True)

    return jax.lax.fori_loop(0, 1000, step, jnp.tile(totals.sum(0) / totals.sum(), (basis.shape[1], 1)))


def unexplained(before: Floats, after: Floats, basis: Floats, weights: Floats) -> float:
    """The variance of later scores about their regression on earlier ones and age, over its bound m(1 − m)."""
    x = (basis.T[:, :, None] * before[:, None]).reshape(len(before), -1)
    fitted = x @ np.linalg.lstsq(x.T * weights @ x, x.T * weights @ after, rcond=1e-12)[0]
    bound = weights @ (fitted * (1 - fitted)).sum(1)
    return float(np.clip(weights @ ((after - fitted) ** 2).sum(1) / max(bound, 1e-300), 0, 1))
