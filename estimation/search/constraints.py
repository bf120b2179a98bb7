"""Coordinates in which a search cannot leave the set of valid parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats, Integers, matrix_root


class Block(NamedTuple):
    """Entries of the parameter vector that form a semidefinite matrix: vector[entries] = weight × L Lᵀ."""

    entries: Integers  #: (k, k), symmetric; 1 × 1 for a number that cannot be negative
    weight: Floats | float = 1.0
    rank: int | None = None  #: the columns of L; by default k

    @property
    def lost(self) -> int:
        """The number of parameters that a lower rank takes away."""
        short = len(self.entries) - (self.rank or len(self.entries))
        return short * (short + 1) // 2


class Coordinates:
    """The free parameters outside blocks, then each block's factor L, all in units of about one error.

    L is square, not triangular. That leaves flat directions (L's rotations), which do no harm, and
    avoids the false optima that a triangular factor has where a pivot reaches zero.
    """

    def __init__(self, start: Floats, free: Integers, scale: Floats, blocks: Sequence[Block]) -> None:
        self._start, self._blocks = start, blocks
        self._plain = np.setdiff1d(free, [k for block in blocks for k in block.entries.ravel()])
        matrices = [start[block.entries] / block.weight for block in blocks]
        units = [scale[self._plain]]
        for block, matrix in zip(blocks, matrices, strict=True):
            rows = (scale[block.entries] / block.weight).diagonal() / (2 * np.sqrt(matrix.diagonal()))
            units.append(np.repeat(rows, block.rank or len(rows)))
        self._units = np.concatenate(units)
        self._cuts = np.cumsum([len(part) for part in units])[:-1]
        self.origin = self.point(start)

    def point(self, vector: Floats) -> Floats:
        """The inverse of `vector`."""
        # The root's columns rise in size, so a lower rank keeps the last.
        factors = [matrix_root(vector[block.entries] / block.weight)[:, -(block.rank or 0) :] for block in self._blocks]
        return np.concatenate([vector[self._plain], *(factor.ravel() for factor in factors)]) / self._units

    def vector(self, point: Floats) -> Floats:
        """The parameters at `point`."""
        plain, factors = self._split(point)
        vector = self._start.copy()
        vector[self._plain] = plain
        for block, factor in zip(self._blocks, factors, strict=True):
            vector[block.entries] = block.weight * (factor @ factor.T)
        return vector

    def gradient(self, point: Floats, gradient: Floats) -> Floats:
        """A gradient by the parameters, as one by the coordinates."""
        factors = self._split(point)[1]
        parts = [
            (_slope(block, gradient) @ factor).ravel() for block, factor in zip(self._blocks, factors, strict=True)
        ]
        return np.concatenate([gradient[self._plain], *parts]) * self._units

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives (entries, coordinates) of `vector`, which is quadratic."""
        return np.array([self.vector(point + row) - self.vector(point - row) for row in np.eye(len(point))]).T / 2

    def curvature(self, point: Floats, gradient: Floats, information: Floats) -> Floats:
        """Minus the Hessian by the coordinates, from the gradient and minus the Hessian by the parameters."""
        jacobian = self.jacobian(point)
        # `self.gradient` is affine in the point, so these differences are exact.
        at_zero = self.gradient(np.zeros_like(point), gradient)
        bend = np.array([self.gradient(row, gradient) - at_zero for row in np.eye(len(point))])
        return jacobian.T @ information @ jacobian - bend

    def _split(self, point: Floats) -> tuple[Floats, list[Floats]]:
        plain, *rest = np.split(point * self._units, self._cuts)
        return plain, [part.reshape(len(block.entries), -1) for block, part in zip(self._blocks, rest, strict=True)]


def _slope(block: Block, gradient: Floats) -> Floats:
    """G such that the gradient by L is G L. An entry off the diagonal already stands for two."""
    return gradient[block.entries] * block.weight * (1 + np.eye(len(block.entries)))
