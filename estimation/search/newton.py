"""Newton's steps within the valid models, for a likelihood that is costly and whose curvature is about known.

The likelihood is close to a quadratic in the parameters, but not in the coordinates that keep their matrices
semidefinite. So each step goes to the maximum of that quadratic over the coordinates, which needs no data to find.
"""

from typing import NamedTuple

import numpy as np

from estimation.search.constraints import Coordinates
from estimation.search.line_search import Point, Stop, climb
from sdp._numerics.arrays import Floats

_TO_THE_PEAK = Stop(steps=500, gain=1e-6, patience=5)
#: The least curvature in any direction, in units of the parameters' rough errors.
_LEAST = 1e-4


class Paraboloid(NamedTuple):
    """What a likelihood gains, to second order, by a move of the parameters from `center`."""

    center: Floats
    gradient: Floats
    information: Floats

    def point(self, coordinates: Coordinates, at: Floats) -> Point:
        move = coordinates.vector(at) - self.center
        bent = self.information @ move
        return Point.of(at, move @ (self.gradient - bent / 2), coordinates.gradient(at, self.gradient - bent))

    def peak(self, coordinates: Coordinates, start: Floats, metric: Floats) -> Point:
        return climb(lambda at: self.point(coordinates, at), self.point(coordinates, start), _TO_THE_PEAK, metric)

    def moved(self, center: Floats, gradient: Floats) -> "Paraboloid":
        """About another `center`, with the information corrected by the change in the gradient, as in BFGS."""
        move, fall, information = center - self.center, self.gradient - gradient, self.information
        if move @ fall > 0:
            bent = information @ move
            information = information + np.outer(fall, fall) / (move @ fall) - np.outer(bent, bent) / (move @ bent)
        return Paraboloid(center, gradient, information)


def positive(information: Floats, scale: Floats) -> Floats:
    """`information` with every curvature made positive, so that a `Paraboloid` has one peak."""
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    return (vectors * np.maximum(np.abs(values), _LEAST)) @ vectors.T / np.outer(scale, scale)
