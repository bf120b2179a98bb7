"""The spread of scores about their mean m, as a *ratio* for each pair of classes: Cov(g_i, g_j) = −ratio m_i m_j.

Dirichlet scores have one ratio for all pairs, from 0 for no spread to 1 for crisp states. Answers tell some pairs of
classes apart better than others, so their ratios differ. Means are (K, lanes), and ratios (K, K, lanes) with a diagonal
that means nothing. All works in NumPy and in JAX.
"""

import numpy as np

from sdp._numerics.arrays import Array, array_module

_TINY = 1e-12


def covariance_of(mean: Array, ratios: Array) -> Array:
    pairs = ratios * mean[:, None] * mean
    return np.eye(len(mean))[..., None] * pairs.sum(1) - pairs


def pooled(mean: Array, ratios: Array, weights: Array) -> Array:
    """The ratio of the Dirichlet that has the same sum of `weights` times the pairs' covariances."""
    pairs = weights * (mean[:, None] * mean + _TINY)
    return (ratios * pairs).sum((0, 1)) / (pairs.sum((0, 1)) + 1e-300)


def for_hazard(mean: Array, ratios: Array, quadratic: Array) -> Array:
    """The ratio of the Dirichlet that has the same mean of gᵀQg. Q is (K, K, lanes)."""
    own = (np.eye(len(mean))[..., None] * quadratic).sum(1)
    return array_module(mean, ratios).clip(pooled(mean, ratios, own[:, None] + own - 2 * quadratic), 1e-6, 1)


def after_move(mean: Array, ratios: Array, matrix: Array, dispersion: Array) -> tuple[Array, Array]:
    """The exact mean and ratios of scores that are Dirichlet about g `matrix`, with the ratio `dispersion`."""
    later = (mean[:, None] * matrix).sum(0) + _TINY
    half = (covariance_of(mean, ratios)[:, :, None] * matrix[None]).sum(1)
    moved = (matrix[:, :, None] * half[:, None]).sum(0)
    return later, dispersion - (1 - dispersion) * moved / (later[:, None] * later) * (1 - np.eye(len(mean))[..., None])


def after_answer(mean: Array, ratios: Array, chances: Array) -> tuple[Array, Array, Array]:
    """The chance of an answer that has these `chances` in the classes; and the mean and the ratios given that answer.

    The mean is exact. The ratios need third moments, which are taken to be those of a Dirichlet with these spreads.
    """
    xp, apart = array_module(mean, chances), 1 - np.eye(len(mean))[..., None]
    chance = (mean * chances).sum(0)
    gains = xp.maximum(1 + (ratios * mean * (chances[:, None] - chances)).sum(1) / chance, 1e-6)
    both = xp.maximum(1 + (gains[:, None] + gains - 2) / (1 + pooled(mean, ratios, apart)), 1e-9)
    return chance, mean * gains, (1 - (1 - ratios) * both / (gains[:, None] * gains)) * apart


def after_deaths(mean: Array, ratios: Array, ratio: Array, survivors: Array) -> tuple[Array, Array]:
    """The survivors' mean and ratios, if Dirichlet scores with one `ratio` would have the mean `survivors`.

    Surviving is taken as the answer that would have moved those scores so.
    """
    return after_answer(mean, ratios, 1 + (survivors - mean) / (mean * ratio + _TINY))[1:]
