"""Interval kernels for a whole cohort from a few solutions.

A kernel is smooth in its start age and its length, so it is solved at Chebyshev points of both and
interpolated. The lengths run up to a sloping line, which keeps a late start from being paired with a
long span that nobody has: hazards at such ages are huge, and would spoil the interpolation.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sdp.arrays import Array, Floats, Integers
from sdp.compilation import compiled
from sdp.gaussian import kernel
from sdp.gaussian.kernel import Kernel
from sdp.gaussian.parameters import Flat, Parameters, Quadratic, for_person
from sdp.lanes import outer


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

    def places(self, s: Floats, length: Floats) -> Floats:
        """Each span's length and start (2, spans), from 0 to 1."""
        across = (s - self.first) / self.width
        return np.stack([length / self.longest(across), across])


def region_of(s: Floats, length: Floats) -> Region:
    """The smallest region, of a few slopes, that holds every span."""
    first, width = float(s.min()), max(float(np.ptp(s)), 1e-3)
    across, floor = (s - first) / width, max(float(length.max()), 1e-3) / 20
    falls = np.linspace(0, min(width, 20 * floor), 9)
    earlies = np.array([max((length + fall * across).max(), fall + floor) for fall in falls])
    best = np.argmin(earlies - falls / 2)
    return Region(first, width, float(earlies[best]), float(earlies[best] - falls[best]))


@compiled("resolution")
def solve(flat: Flat, person: Any, region: Region, resolution: Resolution) -> Array:
    """The kernels (entries, lengths, ages) for a `person`, as `for_person` takes them.

    They form one table, with one half of each symmetric matrix, so that one product interpolates them all.
    """
    across, along = _points(resolution.ages), _points(resolution.lengths)
    s, lengths = region.first + region.width * across, along[:, None] * region.longest(across)
    exposure, offset, transition, noise = kernel.along(
        for_person(flat.unpacked(), *person), s, lengths, resolution.steps
    )
    halves = [matrix[j, j:] for matrix in (exposure.quadratic, noise) for j in range(len(offset))]
    return jnp.concatenate([exposure.constant[None], exposure.linear, offset, *transition, *halves])


@compiled("resolution")
def pull_back(flat: Flat, person: Any, region: Region, resolution: Resolution, by_table: Array) -> Array:
    """A gradient by `solve`'s table, as one by the values of `flat`."""
    return jax.vjp(lambda flat: solve.plain(flat, person, region, resolution), flat)[1](by_table)[0].values


def interpolated_spans(p: Parameters, table: Array, slot: Any) -> Kernel:
    """The kernels of a row of slots. A span of no length gets the identity exactly."""
    size, (_, lengths, ages) = len(p.intercept), table.shape
    if slot.exits is None:
        across = _lagrange(ages, slot.place[1])
    else:
        # With jumps, the states' tables stand side by side along the ages.
        state = jnp.concatenate([1 - slot.terms.sum(0, keepdims=True), slot.terms])
        across = outer(state, _lagrange(ages // len(state), slot.place[1])).reshape(ages, -1)
    weights = _lagrange(lengths, slot.place[0]), across
    constant, linear, offset, matrices = jnp.split(_interpolate(size, table, *weights), 1 + size * np.arange(3))
    transition, quadratic, noise = matrices.reshape(3, size, size, -1)
    return Kernel(Quadratic(constant[0], linear, quadratic), offset, transition, noise)


def shape(size: int, resolution: Resolution) -> tuple[int, int, int]:
    """That of the table, for so many factors."""
    return len(_distinct(size)[0]), resolution.lengths, resolution.ages


def _distinct(size: int) -> tuple[Integers, Integers, Integers]:
    """Among a kernel's entries: those that are kept, the mirror image of each, and every entry's place among them."""
    mirror = np.arange(1 + 2 * size + 3 * size**2)
    mirror[-2 * size**2 :] = mirror[-2 * size**2 :].reshape(2, size, size).swapaxes(1, 2).ravel()
    kept, places = np.unique(np.minimum(mirror, np.arange(len(mirror))), return_inverse=True)
    return kept, mirror[kept], places


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _interpolate(size: int, table: Array, along: Array, across: Array) -> Array:
    """Every entry on each lane. Its gradient forms the weights' products again, which is faster than keeping them."""
    return (table.reshape(len(table), -1) @ outer(along, across).reshape(-1, along.shape[-1]))[_distinct(size)[2]]


def _spread_back(size: int, weights: tuple[Array, Array], bar: Array) -> tuple[Array, None, None]:
    (kept, mirror, _), spread = _distinct(size), outer(*weights)
    bar = bar[kept] + (kept != mirror)[:, None] * bar[mirror]
    return (spread.reshape(-1, bar.shape[-1]) @ bar.T).T.reshape(-1, *spread.shape[:2]), None, None


_interpolate.defvjp(lambda size, table, *weights: (_interpolate(size, table, *weights), weights), _spread_back)


def _points(count: int) -> Floats:
    """Chebyshev's extreme points on [0, 1]."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lagrange(count: int, at: Array) -> Array:
    """The weight (points, lanes) of each point in the polynomial through all of them, in barycentric form."""
    signs = (-1.0) ** np.arange(count) * np.where(np.arange(count) % (count - 1), 1, 0.5)
    gaps = at - _points(count)[:, None]
    shares = signs[:, None] / jnp.where(gaps == 0, 1e-200, gaps)
    return shares / shares.sum(0)
