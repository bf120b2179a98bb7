"""Cells of age for a model whose future depends on the present state alone, given each state at a cell's start."""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats


class Chain(NamedTuple):
    """Arrays are (cells, lanes, state at the cell's start, state). The last cell is open."""

    names: tuple[str, ...]
    causes: tuple[str, ...]
    ages: Floats  #: the start of each cell
    start: Floats  #: (lanes, states): the shares at the first age
    ending: Floats  #: the chance of being in each state at the cell's end, before any `jumps`
    years: Floats  #: the years lived in each state
    flows: Floats  #: (cells, lanes, states, states and causes): the mean rates of moving
    jumps: Floats  #: the chances of the moves that end a step; the identity where there is none
    stepped: bool = False

    def shares(self) -> Floats:
        """The chance (cells, lanes, states) of being alive in each state at each cell's start."""
        shares = [self.start]
        for moving in (self.ending @ self.jumps)[:-1]:
            shares.append(np.einsum("li,lij->lj", shares[-1], moving))
        return np.array(shares)

    def since(self, age: float) -> "Chain":
        """For those who are alive at `age`, which must start a cell."""
        first = int(np.searchsorted(self.ages, age - 1e-9))
        start = self.shares()[first] if first else self.start
        cut = {name: getattr(self, name)[first:] for name in ("ages", "ending", "years", "flows", "jumps")}
        return self._replace(start=start / start.sum(1, keepdims=True), **cut)

    def beside(self, other: "Chain", share: float) -> "Chain":
        """A `share` of the people in this chain and the rest in another on the same cells. Each name stands twice."""
        size = len(self.names)

        def diagonal(own: Floats, others: Floats) -> Floats:
            return np.block([[own, 0 * own], [0 * others, others]])

        moves = diagonal(self.flows[..., :size], other.flows[..., :size])
        deaths = np.concatenate([self.flows[..., size:], other.flows[..., size:]], axis=-2)
        return self._replace(
            names=self.names * 2,
            start=np.hstack([share * self.start, (1 - share) * other.start]),
            ending=diagonal(self.ending, other.ending),
            years=diagonal(self.years, other.years),
            flows=np.concatenate([moves, deaths], axis=-1),
            jumps=diagonal(self.jumps, other.jumps),
        )
