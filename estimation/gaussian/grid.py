"""Interval kernels for a whole cohort from a few solutions.

A kernel is smooth in its start age and its length, so it is solved at Chebyshev points of both and
interpolated. The lengths run up to a sloping line, which keeps a late start from being paired with a
long span that nobody has: hazards at such ages are huge, and would spoil the interpolation.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sdp.arrays import Array, Floats
from sdp.compilation import compiled
from sdp.gaussian import kernel
from sdp.gaussian.kernel import Kernel
from sdp.gaussian.parameters import Parameters


class Resolution(NamedTuple):
    ages: int
    lengths: int
    steps: int  #: Runge-Kutta steps from one length to the next


#: Tried in turn until the measured error is small.
RESOLUTIONS = (
    Resolution(10, 12, 2),
    Resolution(14, 18, 3),
    Resolution(18, 28, 5),
    Resolution(24, 44, 10),
    Resolution(32, 64, 24),
)


class Region(NamedTuple):
    """Start ages s from `first` over `width` years, with lengths up to a line from `early` to `late`."""

    first: float
    width: float
    early: float
    late: float

    def longest(self, across: Array) -> Array:
        return self.early + (self.late - self.early) * across


class Grid(NamedTuple):
    """The kernels at the points, each array (..., lengths, ages)."""

    region: Region
    kernels: Kernel


def region_of(s: Floats, length: Floats) -> Region:
    """The smallest region, of a few slopes, that holds every span."""
    first, width = float(s.min()), max(float(np.ptp(s)), 1e-3)
    across, floor = (s - first) / width, max(float(length.max()), 1e-3) / 20
    falls = np.linspace(0, min(width, 20 * floor), 9)
    earlies = np.array([max((length + fall * across).max(), fall + floor) for fall in falls])
    best = np.argmin(earlies - falls / 2)
    return Region(first, width, float(earlies[best]), float(earlies[best] - falls[best]))


@compiled("resolution")
def solve(p: Parameters, region: Region, resolution: Resolution) -> tuple[Grid, Any]:
    """The grid, and what `pull_back` needs to turn a gradient by its kernels into one by `p`."""
    across, along = _points(resolution.ages), _points(resolution.lengths)
    s, lengths = region.first + region.width * across, along[:, None] * region.longest(across)
    kernels, backward = jax.vjp(lambda p: kernel.along(p, s, lengths, resolution.steps), p)
    return Grid(region, kernels), backward


@compiled()
def pull_back(backward: Any, gradient: Grid) -> Parameters:
    return backward(gradient.kernels)[0]


def interpolated_spans(grid: Grid, slot: Any) -> Kernel:
    """The kernels of a row of slots. A span of no length gets the identity exactly."""
    region = jax.lax.stop_gradient(grid.region)
    lengths, ages = grid.kernels.exposure.constant.shape
    # Only padding lies outside the region.
    across = jnp.clip((slot.s - region.first) / region.width, 0, 1)
    weights = _lagrange(lengths, slot.length / region.longest(across))[:, None] * _lagrange(ages, across)
    return jax.tree.map(lambda part: jnp.tensordot(part, weights, 2), grid.kernels)


def _points(count: int) -> Floats:
    """Chebyshev's extreme points on [0, 1]."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lagrange(count: int, at: Array) -> Array:
    """The weight (points, lanes) of each point in the polynomial through all of them."""
    points, same = _points(count), np.eye(count, dtype=bool)
    reciprocals = 1 / np.where(same, 1, points[:, None] - points)
    return jnp.where(same[..., None], 1, (at - points[:, None]) * reciprocals[..., None]).prod(1)
