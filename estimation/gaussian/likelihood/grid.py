"""Interval kernels for a whole cohort from a few solutions.

A kernel is smooth in its start age and its length, so it is solved at Chebyshev points of both and
interpolated. The lengths run up to a sloping line, which keeps a late start from being paired with a
long span that nobody has: hazards at such ages are huge, and would spoil the interpolation.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from estimation.gaussian.likelihood.crossings import Crossing
from estimation.gaussian.likelihood.intervals import Intervals
from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.small_matrices import outer
from sdp.gaussian.equations import kernel
from sdp.gaussian.equations.kernel import Kernel
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.keys import Normal

#: The ages, the lengths, and the Runge-Kutta steps from one length to the next. They are tried in turn until the
#: measured error is small.
RESOLUTIONS = ((10, 12, 2), (14, 18, 3), (18, 28, 5), (24, 44, 10), (32, 64, 24))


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


class Grid(NamedTuple):
    region: Region
    terms: Floats  #: (k, kinds): the covariates of each kind of person
    open: Floats  #: (causes, kinds): 1 for the causes that each kind is exposed to


@dataclass(frozen=True)
class Interpolated(Crossing):
    ages: int
    lengths: int
    steps: int

    def tables(self, p: Parameters, grid: Grid) -> Array:
        """The kernels (kinds, entries, lengths, ages), with one half of each symmetric matrix."""
        region, across = grid.region, np.tile(_points(self.ages), grid.open.shape[1])
        p = p.for_person(jnp.repeat(grid.terms, self.ages, axis=1))
        p = p._replace(hazards=p.hazards.scaled(jnp.repeat(grid.open, self.ages, axis=1)))
        s, lengths = region.first + region.width * across, _points(self.lengths)[:, None] * region.longest(across)
        exposure, offset, transition, noise = kernel.along(p, s, lengths, self.steps)
        halves = [matrix[j, j:] for matrix in (exposure.quadratic, noise) for j in range(p.size)]
        table = jnp.concatenate([exposure.constant[None], exposure.linear, offset, *transition, *halves])
        return self._by_kind(table)

    def table_shape(self, factors: int, grid: Grid) -> tuple[int, ...]:
        return self._by_kind(np.zeros((len(_distinct(factors)[0]), self.lengths, grid.open.shape[1] * self.ages))).shape

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        """A span of no length gets the identity exactly."""
        entries = _interpolate(p.size, table, _lagrange(self.lengths, interval.place[0]), self._across(interval))
        constant, linear, offset, matrices = jnp.split(entries, 1 + p.size * np.arange(3))
        transition, quadratic, noise = matrices.reshape(3, p.size, p.size, -1)
        return kernel.apply(Kernel(Quadratic(constant[0], linear, quadratic), offset, transition, noise), start)

    def _by_kind(self, table: Array) -> Array:
        return table.reshape(*table.shape[:2], -1, self.ages).transpose(2, 0, 1, 3)

    def _across(self, interval: Intervals) -> Array:
        return _lagrange(self.ages, interval.place[1])


@dataclass(frozen=True)
class InterpolatedByState(Interpolated):
    """With jumps, a person's kind changes along their history. So the states share one table, side by side."""

    def _by_kind(self, table: Array) -> Array:
        return table[None]

    def _across(self, interval: Intervals) -> Array:
        state = jnp.concatenate([1 - interval.terms.sum(0, keepdims=True), interval.terms])
        return outer(state, super()._across(interval)).reshape(-1, state.shape[-1])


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


_interpolate.defvjp(lambda size, table, *weights: (_interpolate.fun(size, table, *weights), weights), _spread_back)


def _points(count: int) -> Floats:
    """Chebyshev's extreme points on [0, 1]."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lagrange(count: int, at: Array) -> Array:
    """The weight (points, lanes) of each point in the polynomial through all of them, in barycentric form."""
    signs = (-1.0) ** np.arange(count) * np.where(np.arange(count) % (count - 1), 1, 0.5)
    gaps = at - _points(count)[:, None]
    shares = signs[:, None] / jnp.where(gaps == 0, 1e-200, gaps)
    return shares / shares.sum(0)
