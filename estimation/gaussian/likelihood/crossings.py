"""How an interval is crossed: the chance of surviving it, and the survivors' factors at its end."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol

import jax.numpy as jnp

from estimation.gaussian.likelihood.intervals import Intervals
from sdp._numerics.arrays import Array
from sdp.gaussian.equations.kernel import Kernel, apply, stepped
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.keys import Normal


class Crossing(Protocol):
    """A frozen dataclass, fixed at compilation."""

    def tables(self, p: Parameters, grid: Array) -> Array:
        """What is worked out once for all people: a table for each kind of person. Most crossings need none."""
        return jnp.zeros((1, 0))

    def table_shape(self, factors: int, grid: Array) -> tuple[int, ...]:
        return 1, 0

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        """The log chance of survival, and the survivors. `p` is for the interval's own person."""


class ByKernel(Crossing):
    """A crossing that is the same for whoever lives the interval, which needs a hazard that is a polynomial."""

    @abstractmethod
    def kernel(self, p: Parameters, table: Array, interval: Intervals) -> Kernel: ...

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        return apply(self.kernel(p, table, interval), start)


@dataclass(frozen=True)
class Stepped(ByKernel):
    """Discrete time, in closed form."""

    def kernel(self, p: Parameters, table: Array, interval: Intervals) -> Kernel:
        return stepped(p, interval.s, interval.length, interval.moves, interval.since)
