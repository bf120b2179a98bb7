"""How an interval is crossed: the chance of surviving it, and the survivors' factors at its end."""

from dataclasses import dataclass
from typing import Protocol

import jax.numpy as jnp

from estimation.gaussian.likelihood.intervals import Intervals
from sdp._numerics.arrays import Array
from sdp.gaussian.equations import kernel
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


@dataclass(frozen=True)
class Solved(Crossing):
    """Each interval's kernel by the adaptive solver. This is the exact value, and has no gradient."""

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        return kernel.apply(kernel.solved(p, interval.s, interval.length), start)


@dataclass(frozen=True)
class Stepped(Crossing):
    """Discrete time, in closed form."""

    def cross(self, p: Parameters, table: Array, interval: Intervals, start: Normal) -> tuple[Array, Normal]:
        return kernel.apply(kernel.stepped(p, interval.s, interval.length, interval.moves, interval.since), start)
