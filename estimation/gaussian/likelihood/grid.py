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

from estimation.gaussian.likelihood.crossings import ByKernel
from estimation.gaussian.likelihood.intervals import Intervals
from sdp._numerics.arrays import Array, Floats
from sdp._numerics.small_matrices import identity, joined, matvec, outer, symmetric
from sdp.gaussian.equations.kernel import Kernel, along
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.quadratic import Quadratic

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
class Interpolated(ByKernel):
    ages: int
    lengths: int
    steps: int

    def tables(self, p: Parameters, grid: Grid) -> Array:
        """The kernels (kinds, entries, lengths, ages), with one half of each symmetric matrix."""
        region, across = grid.region, np.tile(_points(self.ages), grid.open.shape[1])
        p = p.for_person(jnp.repeat(grid.terms, self.ages, axis=1))
        p = p._replace(hazards=p.hazards.scaled(jnp.repeat(grid.open, self.ages, axis=1)))
        s, lengths = region.first + region.width * across, _points(self.lengths)[:, None] * region.longest(across)
        return self._by_kind(jnp.concatenate(_entries(along(p, s, lengths, self.steps))))

    def table_shape(self, factors: int, grid: Grid) -> tuple[int, ...]:
        return self._by_kind(
            np.zeros((_places(factors).noise.max() + 1, self.lengths, grid.open.shape[1] * self.ages))
        ).shape

    def kernel(self, p: Parameters, table: Array, interval: Intervals) -> Kernel:
        """A span of no length gets the identity exactly."""
        return _interpolate(p.size, table, _lagrange(self.lengths, interval.place[0]), self._across(interval))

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
        return _pairs(state, super()._across(interval))


def _entries(kernel: Kernel) -> list[Array]:
    """The rows of a table, in runs."""
    exposure, offset, transition, noise = kernel
    upper = np.triu_indices(len(offset))
    moves = transition.reshape(-1, *offset.shape[1:])
    return [exposure.constant[None], exposure.linear, offset, moves, exposure.quadratic[upper], noise[upper]]


def _places(size: int) -> Kernel:
    """The row of a table that holds each entry of a kernel."""
    half, upper = np.zeros((size, size), dtype=np.int64), np.triu_indices(size)
    half[upper] = half.T[upper] = np.arange(len(upper[0]))
    linear, offset, *transition = np.arange(1, 1 + size * (size + 2)).reshape(-1, size)
    quadratic = 1 + size * (size + 2) + half
    return Kernel(Quadratic(np.array(0), linear, quadratic), offset, np.array(transition), quadratic + len(upper[0]))


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _interpolate(size: int, table: Array, by_length: Array, by_age: Array) -> Kernel:
    """The kernel on each lane. Its gradient forms the weights' products again, which is faster than keeping them."""
    if _few(table, by_age):
        entries = matvec((table.reshape(-1, len(by_age)) @ by_age).reshape(*table.shape[:2], -1), by_length)
    else:
        entries = table.reshape(len(table), -1) @ _pairs(by_length, by_age)
    return jax.tree.map(lambda rows: entries[rows], _places(size))


def _spread_back(size: int, weights: tuple[Array, Array], by_kernel: Kernel) -> tuple[Array, None, None]:
    def folded(matrix: Array) -> Array:
        # An entry off the diagonal stands in two places.
        return symmetric(matrix) * (2 - identity(size))

    exposure = by_kernel.exposure._replace(quadratic=folded(by_kernel.exposure.quadratic))
    by_entries = joined(_entries(by_kernel._replace(exposure=exposure, noise=folded(by_kernel.noise))))
    by_length, by_age = weights
    if _few(by_entries, by_age):
        by_table = _pairs(by_entries, by_length) @ by_age.T
    else:
        by_table = by_entries @ _pairs(by_length, by_age).T
    return by_table.reshape(-1, len(by_length), len(by_age)), None, None


_interpolate.defvjp(lambda size, table, *weights: (_interpolate.fun(size, table, *weights), weights), _spread_back)


def _few(entries: Array, by_age: Array) -> bool:
    """Whether it moves less memory to weigh by age and by length in turn, than by the products of those weights."""
    return len(entries) < len(by_age)


def _pairs(left: Array, right: Array) -> Array:
    return outer(left, right).reshape(-1, right.shape[-1])


def _points(count: int) -> Floats:
    """Chebyshev's extreme points on [0, 1]."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _lagrange(count: int, at: Array) -> Array:
    """The weight (points, lanes) of each point in the polynomial through all of them, in barycentric form."""
    signs = (-1.0) ** np.arange(count) * np.where(np.arange(count) % (count - 1), 1, 0.5)
    gaps = at - _points(count)[:, None]
    shares = signs[:, None] / jnp.where(gaps == 0, 1e-200, gaps)
    return shares / shares.sum(0)
