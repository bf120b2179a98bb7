"""How a part of the model declares its coefficients, and two values that all parts pass around."""

from dataclasses import dataclass
from typing import NamedTuple

from sdp._numerics.arrays import Array


@dataclass(frozen=True)
class Key:
    """Annotates an array of coefficients. The model file, the summary and the fit all follow from it."""

    path: str  #: its place in the model file, where * stands for a cause; the array then has a first axis of causes
    #: n for an axis over the factors, k over the terms of covariates, b over the bends, v over states, and 2 for a span
    axes: str = ""
    symmetric: bool = False
    nonnegative: bool = False  #: of a symmetric matrix, this holds for the diagonal
    optional: bool = False  #: a file leaves it out where it is zero
    setting: bool = False  #: it is chosen before a fit, and is no coefficient


class Normal(NamedTuple):
    """The distribution of the factors."""

    mean: Array
    covariance: Array


class Units(NamedTuple):
    """The change of variable z = (x − center) / scale. Both are (n,)."""

    center: Array
    scale: Array

    def inverse(self) -> "Units":
        return Units(-self.center / self.scale, 1 / self.scale)
