"""A few smooth shapes that bend a straight line within a span, and leave it straight beyond."""

import functools

import numpy as np
from numpy.polynomial import Polynomial

from sdp._numerics.arrays import Array, array_module

BENDS = 3
#: Over t from −1 to 1, the second derivative of each bend is (1 − t²)² times one of these. The first is a bowl, the
#: second an S, and the third a W. They are scaled to sizes near 1.
_SHAPES = [(Polynomial([1, 0, -1]) ** 2 * Polynomial(shape)).integ(2) for shape in ([3], [0, 15], [-10, 0, 70])]
_POWERS = np.array([np.pad(shape.coef, (0, 9 - len(shape.coef))) for shape in _SHAPES]).T[:, :, None]
_END_SLOPES = np.array([[shape.deriv()(end) for shape in _SHAPES] for end in (-1, 1)])[:, :, None]


def bends(t: Array) -> Array:
    """Each bend (bends, lanes) at t, which runs from −1 to 1 over the span."""
    xp = array_module(t)
    inside = xp.clip(t, -1, 1)
    values = functools.reduce(lambda total, power: total * inside + power, _POWERS[::-1])
    return values + _END_SLOPES[0] * xp.minimum(t + 1, 0) + _END_SLOPES[1] * xp.maximum(t - 1, 0)


def place_in(span: Array, s: Array) -> Array:
    """The t of `bends`."""
    return (2 * s - span[0] - span[1]) / (span[1] - span[0])
