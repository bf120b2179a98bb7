"""The quadratic hazard that is nearest to published curves which, as printed, would go below zero.

Factors are standardised here: z is independent and standard normal. A risk is [1, z]ᵀ A [1, z] with A symmetric, and
is never negative exactly when A is positive semidefinite.
"""

import numpy as np

from sdp._numerics.arrays import Floats

#: A curve is set beside its printed form over this many standard deviations on each side of the mean.
SPREADS = 2
_TOLERANCE = 1e-13


def nearest(printed: Floats) -> Floats:
    """The semidefinite A with the same mean risk as `printed`, and the least mean squared difference from it.

    The mean is the trace of A. For a difference D without trace, the mean square is 4 |D₀ⱼ|² + 2 |Dᵢⱼ|² over i, j > 0.
    The problem is convex, so that projected gradient descent finds its one solution.
    """
    weights = np.ones_like(printed)
    weights[0, 0] = 0
    found = printed
    for _ in range(10_000):
        before, found = found, _semidefinite(found - weights * (found - printed), np.trace(printed))
        if np.abs(found - before).max() < _TOLERANCE:
            break
    return found


def typical_gap(printed: Floats, used: Floats) -> float:
    """The root mean square, over people, of the difference between two risks with one mean, as a share of that mean."""
    gap = used - printed
    return float(np.sqrt(2 * ((gap**2).sum() - gap[0, 0] ** 2)) / np.trace(printed))


def along(risk: Floats, factor: int, z: Floats) -> Floats:
    """The mean risk of those with the values `z` of one factor, relative to the mean risk of all."""
    k = factor + 1
    return 1 + (2 * risk[0, k] * z + risk[k, k] * (z**2 - 1)) / np.trace(risk)


def _semidefinite(matrix: Floats, trace: float) -> Floats:
    """The nearest semidefinite matrix with this `trace`: its eigenvalues are lowered alike, and stop at 0."""
    values, vectors = np.linalg.eigh(matrix)
    cut = ((values[::-1].cumsum() - trace) / np.arange(1, len(values) + 1)).max()
    return vectors * np.maximum(values - cut, 0) @ vectors.T
