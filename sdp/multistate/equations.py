"""Kolmogorov's forward equations over short cells of age, by matrix exponentials.

They run in NumPy for a life table, which then needs no compiling, and in JAX for `sdp.core`. Arrays by cell have the
lanes on their second axis, as linear algebra wants.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

from sdp._numerics import blas
from sdp._numerics.arrays import Array, Floats, Integers, array_module
from sdp._numerics.bends import bends, place_in

#: A rate is cut to this, a year. Nobody stays an hour at that rate, and beyond it survival would underflow.
_FASTEST = 1000.0
GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5


class MoveRates(NamedTuple):
    """Each move's rate a year or, in a model with steps, its chance in one."""

    breaks: Floats  #: the ages at which a level changes
    level: Array  #: (breaks + 1, moves, lanes)
    theta: Array  #: (moves, lanes)
    reference_age: float
    curves: Array  #: (moves, bends, lanes)
    curve_span: tuple[float, float] | None
    horizon: float  #: from this age on the rates stay as they are

    def at(self, ages: Array) -> Array:
        """(ages, moves, lanes)."""
        xp = array_module(ages, self.level, self.theta)
        ages = xp.minimum(ages, self.horizon)
        level = xp.asarray(self.level)[(ages[:, None] + 1e-9 > self.breaks).sum(1)]
        logs = self.theta * (ages[:, None, None] - self.reference_age)
        if self.curve_span:
            shapes = bends(place_in(self.curve_span, ages))[: self.curves.shape[1]]
            logs = logs + xp.tensordot(shapes, self.curves, (0, 1))
        return level * xp.exp(logs)

    def across(self, starts: Array, lengths: Array) -> Array:
        """Their means over short cells, by Gauss's rule."""
        return sum(self.at(starts + share * lengths) for share in GAUSS) / len(GAUSS)


class Occupancy(NamedTuple):
    """What befalls those alive at the start of each cell."""

    shares: Array  #: (cells, lanes, states): at its start
    years: Array  #: lived in each state
    hazard: Array  #: (cells, lanes)
    flows: Array  #: (cells, lanes, states, states and causes): the rates in force


def as_flows(values: Array, ends: tuple[Integers, Integers], states: int, causes: int) -> Array:
    """`values` (cells, moves, lanes) as matrices (cells, lanes, states, states and causes)."""
    places = np.eye(states)[ends[0], :, None] * np.eye(states + causes)[ends[1], None]
    return array_module(values).tensordot(values, places, (1, 0))


def from_chances(chances: Array, step: float, ends_step: Array) -> tuple[Array, Array]:
    """Rates of death that hold within a step, and the survivors' moves at its end, which together give `chances`.

    Nobody moves at the end of a cell but where it `ends_step`.
    """
    xp, size = array_module(chances), chances.shape[2]
    chances = chances / xp.maximum(chances.sum(-1, keepdims=True), 1)
    dying = xp.minimum(chances[..., size:].sum(-1, keepdims=True), 1 - 1e-15)
    moves = chances[..., :size] / (1 - dying) * ends_step[:, None, None, None]
    rates = chances * (np.arange(chances.shape[-1]) >= size) * -xp.log1p(-dying) / (dying + 1e-100) / step
    return rates, moves + np.eye(size) * (1 - moves.sum(-1))[..., None]


def occupancy(start: Array, flows: Array, moves: Array | None, lengths: Array) -> Occupancy:
    """Follow the shares `start` (lanes, states) through cells with these rates, and any `moves` at their ends."""
    xp, size = array_module(start, flows, lengths), flows.shape[2]
    flows = _limited(flows)
    generator = _generator(flows)
    # The upper right block of this exponential is the integral of the upper left one.
    top = xp.concatenate([generator, np.eye(size) + 0 * generator], axis=-1)
    block = xp.concatenate([top, 0 * top], axis=-2) * lengths[:, None, None, None]
    expm, scan = _solvers(xp)

    def cross(shares: Array, cell: tuple[Array, Array]) -> tuple[Array, tuple[Array, ...]]:
        left, lived = xp.split(xp.einsum("li,lij->lj", shares, cell[0]), 2, axis=1)
        alive = left.sum(1)
        return xp.einsum("li,lij->lj", left / alive[:, None], cell[1]), (shares, lived, -xp.log(alive))

    moves = xp.broadcast_to(np.eye(size), generator.shape) if moves is None else moves
    shares, years, hazard = scan(cross, start, (expm(block)[..., :size, :], moves))[1]
    return Occupancy(shares, years, hazard, flows)


def crossings(early: Floats, late: Floats, lengths: Floats) -> tuple[Floats, Floats, Floats]:
    """From each state at a cell's start: the chances at its end, the years lived in each state, and the mean rates.

    The rates are those at Gauss's two points, and this is Magnus's method of fourth order. The last cell is open.
    """
    early, late, size, width = _limited(early), _limited(late), early.shape[2], lengths[:, None, None, None]
    first, second, flows = _generator(early), _generator(late), (early + late) / 2
    # The correction is left out where rates are so fast that its series does not hold.
    bend = 3**0.5 / 12 * width**2 * (width * np.abs(second).max(axis=(1, 2, 3), keepdims=True) < 1)
    moves = width * (first + second) / 2 + bend * (first @ second - second @ first)
    top = np.concatenate([moves, width * np.eye(size) + bend * (first - second)], axis=-1)
    ending, years = np.split(blas.expm(np.concatenate([top, 0 * top], axis=-2))[..., :size, :], 2, axis=-1)
    ending[-1], years[-1] = 0, np.minimum(np.linalg.inv(1e-13 * np.eye(size) - first[-1]), 1e4)
    return ending, years, flows


def for_good(flows: Array, shares: Array) -> Array:
    """The years (lanes, states) still to be lived if one cell's rates hold for good."""
    leaving = 1e-13 * np.eye(flows.shape[1]) - _generator(flows).swapaxes(1, 2)
    return array_module(flows).linalg.solve(leaving, shares[..., None])[..., 0]


def _limited(flows: Array) -> Array:
    return flows * (_FASTEST / array_module(flows).maximum(flows.sum(-1, keepdims=True), _FASTEST))


def _generator(flows: Array) -> Array:
    size = flows.shape[-2]
    return flows[..., :size] - np.eye(size) * flows.sum(-1)[..., None]


def _solvers(xp: ModuleType) -> tuple[Callable[[Array], Array], Callable[..., tuple[Array, Array]]]:
    """The matrix exponential and `jax.lax.scan`, or their twins in NumPy."""
    if xp is np:
        return blas.expm, _scan
    import jax

    return jax.scipy.linalg.expm, jax.lax.scan


def _scan(step: Callable[..., tuple[Array, Array]], state: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
    results = []
    for one in zip(*inputs, strict=True):
        state, result = step(state, one)
        results.append(result)
    return state, [np.array(part) for part in zip(*results, strict=True)]
