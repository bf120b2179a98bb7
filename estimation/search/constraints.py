"""Coordinates in which a search cannot leave the set of valid parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Flags, Floats, Integers, matrix_root

#: The passes of principal-axis factoring, which only gives a search its start.
_FACTORING_PASSES = 50


class Block(NamedTuple):
    """Entries of the parameter vector that form a semidefinite matrix: vector[entries] = weight × L Lᵀ.

    L has `rank` full columns. Each row in `diagonal` adds a column that is zero in every other row, as a unique
    variance does in factor analysis.
    """

    entries: Integers  #: (k, k), symmetric; 1 × 1 for a number that cannot be negative
    weight: Floats | float = 1.0
    rank: int | None = None  #: by default k
    diagonal: tuple[int, ...] = ()

    @property
    def lost(self) -> int:
        """The number of parameters that a lower rank takes away."""
        short = len(self.entries) - (self.rank or len(self.entries))
        return max(short * (short + 1) // 2 - len(self.diagonal), 0)

    def pattern(self) -> Flags:
        """Which entries of L are not fixed at zero."""
        size = len(self.entries)
        return np.hstack([np.ones((size, self.rank or size), bool), np.eye(size, dtype=bool)[:, list(self.diagonal)]])

    def factor(self, vector: Floats) -> Floats:
        """An L for the matrix that `vector` holds, or for one near it that has the block's form."""
        matrix, rows = vector[self.entries] / self.weight, list(self.diagonal)
        # A root's columns rise in size, so a lower rank keeps the last.
        kept = slice(-(self.rank or 0), None)
        if not rows:
            return matrix_root(matrix)[:, kept]
        # Principal-axis factoring. It starts from the part of each diagonal entry that the other rows do not explain.
        least = 1e-9 * np.trace(matrix)
        unique = np.zeros(len(matrix))
        unique[rows] = 1 / np.linalg.inv(matrix + least * np.eye(len(matrix))).diagonal()[rows]
        for _ in range(_FACTORING_PASSES):
            common = matrix_root(matrix - np.diag(unique))[:, kept]
            unique[rows] = np.maximum((matrix - common @ common.T).diagonal()[rows], least)
        return np.hstack([common, np.diag(np.sqrt(unique))[:, rows]])


class Coordinates:
    """The free parameters outside blocks, then each block's factor L, all in units of about one error.

    L is square, not triangular. That leaves flat directions (L's rotations), which do no harm, and
    avoids the false optima that a triangular factor has where a pivot reaches zero.
    """

    def __init__(self, start: Floats, free: Integers, scale: Floats, blocks: Sequence[Block]) -> None:
        self._start, self._blocks = start, blocks
        self._plain = np.setdiff1d(free, [k for block in blocks for k in block.entries.ravel()])
        matrices = [start[block.entries] / block.weight for block in blocks]
        self._patterns = [block.pattern() for block in blocks]
        units = [scale[self._plain]]
        for block, matrix, pattern in zip(blocks, matrices, self._patterns, strict=True):
            rows = (scale[block.entries] / block.weight).diagonal() / (2 * np.sqrt(matrix.diagonal()))
            units.append(np.repeat(rows, pattern.sum(axis=1)))
        self._units = np.concatenate(units)
        self._cuts = np.cumsum([len(part) for part in units])[:-1]
        self.origin = self.point(start)

    def point(self, vector: Floats) -> Floats:
        """The inverse of `vector`."""
        return self._joined(vector[self._plain], [block.factor(vector) for block in self._blocks]) / self._units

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
        by_factors = [_slope(block, gradient) @ factor for block, factor in zip(self._blocks, factors, strict=True)]
        return self._joined(gradient[self._plain], by_factors) * self._units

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
        factors = [np.zeros(pattern.shape) for pattern in self._patterns]
        for factor, pattern, part in zip(factors, self._patterns, rest, strict=True):
            factor[pattern] = part
        return plain, factors

    def _joined(self, plain: Floats, factors: Sequence[Floats]) -> Floats:
        """The inverse of `_split`, but for the units."""
        parts = [factor[pattern] for factor, pattern in zip(factors, self._patterns, strict=True)]
        return np.concatenate([plain, *parts])


def _slope(block: Block, gradient: Floats) -> Floats:
    """G such that the gradient by L is G L. An entry off the diagonal already stands for two."""
    return gradient[block.entries] * block.weight * (1 + np.eye(len(block.entries)))
