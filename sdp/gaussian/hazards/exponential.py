"""The joint models' form of the hazard, exp(a + bᵀx), for a risk that only rises or only falls.

Survivors are only nearly Gaussian under it. The error in life expectancy grows with b times the factors' SD.
"""

from typing import Annotated, NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, Floats, array_module
from sdp.gaussian.hazards.contract import Semidefinite
from sdp.gaussian.parts.keys import Key, Normal

#: No hazard is taken above exp(this), so that a search which strays far cannot overflow.
_HIGHEST = 30.0


class Exponential(NamedTuple):
    constant: Annotated[Array, Key("causes.*.constant")]
    linear: Annotated[Array, Key("causes.*.linear", "n")]

    def mean(self, factors: Normal) -> Array:
        xp, spread = array_module(self.linear, factors.mean), self._squares() * factors.covariance
        exponent = self.constant + (self.linear * factors.mean).sum(-2) + spread.sum((-3, -2)) / 2
        return xp.exp(xp.minimum(exponent, _HIGHEST))

    def derivatives(self, factors: Normal) -> tuple[Array, Array]:
        mean = self.mean(factors)
        return mean[:, None] * self.linear, mean[:, None, None] * self._squares()

    def polynomial(self) -> None:
        return None

    def scaled(self, ratio: Array) -> "Exponential":
        return Exponential(self.constant + array_module(ratio).log(ratio + 1e-300), self.linear)

    def substituted(self, offset: Array, matrix: Array) -> "Exponential":
        linear = array_module(self.linear, matrix).einsum("cil,ij->cjl", self.linear, matrix)
        return Exponential(self.constant + (self.linear * offset[:, None]).sum(-2), linear)

    def constraints(self, cause: int) -> list[Semidefinite]:
        return []

    @classmethod
    def nearly_flat(cls, levels: Floats, size: int) -> "Exponential":
        return cls(np.log(levels + 1e-300), np.zeros((len(levels), size)))

    @classmethod
    def unit(cls, levels: Floats) -> Floats:
        return np.ones(len(levels))

    @classmethod
    def formula(cls) -> str:
        return "exp(constant + linear·x)"

    def _squares(self) -> Array:
        return self.linear[:, :, None] * self.linear[:, None]
