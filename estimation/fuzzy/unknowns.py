"""The coefficients of a fuzzy-state fit as one vector that may take any values."""

import abc
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from estimation.fuzzy.steps import Coefficients
from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem
from sdp._numerics.arrays import Flags, Floats


@dataclass(frozen=True)
class Unknown(abc.ABC):
    """One array of the coefficients, in the form that is searched."""

    start: Floats
    scale: Floats | float  #: a rough standard error
    free: Flags = True

    @abc.abstractmethod
    def value(self, searched: Floats) -> Floats: ...

    @abc.abstractmethod
    def pulled_back(self, searched: Floats, gradient: Floats) -> tuple[float, Floats]:
        """Any penalty on it; and the gradient by it, less the penalty's, from the `gradient` by its value."""

    @property
    def count(self) -> int:
        return int(np.broadcast_to(self.free, self.start.shape).sum())


@dataclass(frozen=True)
class Slopes(Unknown):
    #: Of a weak normal prior about 0. An effect on a share that is 0 would otherwise have no maximum.
    precision: Floats | float = 0

    def value(self, searched: Floats) -> Floats:
        return searched

    def pulled_back(self, searched: Floats, gradient: Floats) -> tuple[float, Floats]:
        return float((self.precision * searched**2).sum() / 2), gradient - self.precision * searched


class Ratios(Unknown):
    """Numbers between 0 and 1, by their log odds."""

    def value(self, searched: Floats) -> Floats:
        return expit(searched)

    def pulled_back(self, searched: Floats, gradient: Floats) -> tuple[float, Floats]:
        return 0, gradient * expit(searched) * expit(-searched)


class Shares(Unknown):
    """Rows that add up to 1, by their roots. A share can then reach 0 as an ordinary maximum."""

    def value(self, searched: Floats) -> Floats:
        return searched**2 / (searched**2).sum(-1, keepdims=True)

    def pulled_back(self, searched: Floats, gradient: Floats) -> tuple[float, Floats]:
        sizes = (searched**2).sum(-1, keepdims=True)
        slopes = (gradient - (gradient * self.value(searched)).sum(-1, keepdims=True)) / (sizes + 1e-300)
        # A row's size does not matter. Holding it near 1 leaves the search no flat direction.
        excess = (sizes - 1) / (2 * self.scale) ** 2
        return float((excess * (sizes - 1)).sum() / 2), 2 * searched * (slopes - excess)

    @property
    def count(self) -> int:
        return super().count - int(np.broadcast_to(self.free, self.start.shape).any(-1).sum())


class Factor(Unknown):
    """A semidefinite matrix L Lᵀ, by L."""

    def value(self, searched: Floats) -> Floats:
        return searched @ searched.T

    def pulled_back(self, searched: Floats, gradient: Floats) -> tuple[float, Floats]:
        return 0, (gradient + gradient.T) @ searched

    @property
    def count(self) -> int:
        return max(super().count - self.start.shape[1] * (self.start.shape[1] - 1) // 2, 0)


class Unknowns:
    def __init__(self, arrays: Mapping[str, Unknown]) -> None:
        self._arrays = [arrays[name] for name in Coefficients._fields]
        self.count = sum(own.count for own in self._arrays)

    def split(self, vector: Floats) -> Coefficients:
        """The searched form of each array. Those that are not free have their start, whatever the `vector` holds."""
        parts = np.split(vector, np.cumsum([own.start.size for own in self._arrays])[:-1])
        pairs = zip(self._arrays, parts, strict=True)
        return Coefficients(*(np.where(own.free, part.reshape(own.start.shape), own.start) for own, part in pairs))

    def coefficients(self, vector: Floats) -> Coefficients:
        return Coefficients(*(own.value(part) for own, part in zip(self._arrays, self.split(vector), strict=True)))

    def problem(self, likelihood: Callable[[Coefficients], tuple[Floats, Coefficients]]) -> Problem:
        """`likelihood` gives the terms of independent units, and the gradient of their sum."""

        def evaluate(vector: Floats) -> Evaluation:
            terms, gradient = likelihood(self.coefficients(vector))
            found = map(lambda own, *parts: own.pulled_back(*parts), self._arrays, self.split(vector), gradient)
            penalties, gradients = zip(*found, strict=True)
            return Evaluation(terms, np.concatenate(gradients, axis=None), float(terms.sum() - sum(penalties)))

        start, free, scale = (
            np.concatenate([np.broadcast_to(getattr(own, name), own.start.shape).ravel() for own in self._arrays])
            for name in ("start", "free", "scale")
        )
        return Problem(evaluate, start, np.flatnonzero(free), scale)
