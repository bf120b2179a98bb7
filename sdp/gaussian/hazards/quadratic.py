"""Woodbury and Manton's form of the hazard, a + bᵀx + ½ xᵀB x."""

from typing import Annotated, NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, Floats, array_module
from sdp.gaussian.hazards.contract import Semidefinite
from sdp.gaussian.parts.keys import Key, Normal


class Quadratic(NamedTuple):
    constant: Annotated[Array, Key("causes.*.constant", nonnegative=True)]
    linear: Annotated[Array, Key("causes.*.linear", "n")]
    quadratic: Annotated[Array, Key("causes.*.quadratic", "nn", symmetric=True, nonnegative=True)]

    def mean(self, factors: Normal) -> Array:
        # One axis is summed at a time. XLA does not vectorise a sum over two.
        slope, spread = self.derivatives(factors)[0], (self.quadratic * factors.covariance).sum(-2)
        return self.constant + ((self.linear + slope) * factors.mean + spread).sum(-2) / 2

    def derivatives(self, factors: Normal) -> tuple[Array, Array]:
        return self.linear + (self.quadratic * factors.mean).sum(-2), self.quadratic

    def polynomial(self) -> tuple[Array, Array, Array]:
        return self

    def scaled(self, ratio: Array) -> "Quadratic":
        return Quadratic(ratio * self.constant, ratio[:, None] * self.linear, ratio[:, None, None] * self.quadratic)

    def substituted(self, offset: Array, matrix: Array) -> "Quadratic":
        xp, there = array_module(self.linear, matrix), Normal(offset[:, None], 0)
        return Quadratic(
            self.mean(there),
            xp.einsum("cil,ij->cjl", self.derivatives(there)[0], matrix),
            xp.einsum("cjkl,km->cjml", xp.einsum("cikl,ij->cjkl", self.quadratic, matrix), matrix),
        )

    def constraints(self, cause: int) -> list[Semidefinite]:
        """The hazard is never negative exactly if [[2a, bᵀ], [b, B]] is semidefinite."""
        top = np.append(self.constant[cause], self.linear[cause])
        entries = np.vstack([top, np.column_stack([self.linear[cause], self.quadratic[cause]])])
        weight = np.ones(entries.shape)
        weight[0, 0] = 0.5
        remedy = "That lets the hazard go below zero. Check 'constant', 'linear' and 'quadratic' (the B of ½xᵀBx)."
        return [Semidefinite(entries, weight, "The matrix [[2a, bᵀ], [b, B]]", remedy)]

    @classmethod
    def nearly_flat(cls, levels: Floats, size: int) -> "Quadratic":
        """A little curvature keeps the start inside the valid models."""
        return cls(0.8 * levels, np.zeros((len(levels), size)), 0.4 * levels[:, None, None] * np.eye(size) / size)

    @classmethod
    def unit(cls, levels: Floats) -> Floats:
        return levels

    @classmethod
    def formula(cls) -> str:
        return "(constant + linear·x + ½ xᵀ quadratic x)"
