"""The delay with which risk follows a move between classes: PREVENT's lag, or McPherson's distributions.

Those who moved lately still have part of their old class's risk, and die at that risk. Each class therefore keeps
the share of its people who made each move in each recent year.
"""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.population.classes import older
from sdp.population.history import past
from sdp.population.inputs import RiskFactor

#: A move is followed until less than this share of its effect is still to come, and for so many years at most.
_NEGLIGIBLE, _LONGEST = 1e-4, 200


class Delay(NamedTuple):
    """One risk factor's. `counts` are the people (sexes, ages, classes)."""

    ratios: Floats  #: (outcomes, sexes, ages, classes): the relative risks of those who have not moved lately
    pending: Floats  #: (years since, outcomes): the share of a move's effect that is still to come
    #: For each move (from, to): those who made it (years since, sexes, ages, classes), as a share of their class now.
    movers: dict[tuple[int, int], Floats]

    @classmethod
    def at_start(cls, factor: RiskFactor, ratios: Floats, moves: Floats) -> "Delay":
        """With the moves of the years before the first. `moves` are those of the first year."""
        since = np.arange(_LONGEST) + 0.5
        pending = np.transpose(
            [own.pending(since - latency) for own, latency in zip(factor.delays, factor.latency, strict=True)]
        )
        delay = cls(ratios, pending[pending.max(1) > _NEGLIGIBLE], {})
        for shares, chances in past(factor, moves, len(delay.pending)):
            # A class that was empty before the moves must keep those who have just entered it.
            counts = np.where(shares > 1e-12, shares, np.einsum("sai,saij->saj", shares, chances))
            delay = delay.later().moved(shares, chances).aged(counts)
        return delay

    def in_force(self) -> Floats:
        """Each class's mean relative risks."""
        held_back = (np.tensordot(self.pending.T, own, 1) * self._gap(move) for move, own in self.movers.items())
        return np.maximum(self.ratios - sum(held_back), 0)

    def survived(self, hazards: Floats) -> "Delay":
        """After the deaths from `hazards`: those of each outcome and class, for one unit of relative risk."""
        left = {
            move: own * np.exp(np.minimum(np.tensordot(self.pending, hazards * self._gap(move), 1), 50))
            for move, own in self.movers.items()
        }
        everyone = np.maximum(1 + sum((left[move] - own).sum(0) for move, own in self.movers.items()), 1e-12)
        return self._replace(movers={move: np.minimum(own / everyone, 1) for move, own in left.items()})

    def later(self) -> "Delay":
        """With each move a year further in the past."""
        return self._replace(
            movers={move: np.concatenate([0 * own[:1], own[:-1]]) for move, own in self.movers.items()}
        )

    def moved(self, counts: Floats, chances: Floats) -> "Delay":
        """After moves with these `chances` (sexes, ages, from, to), staying among them."""
        if not len(self.pending):
            return self
        flows = counts[..., None] * chances
        origins = flows / np.maximum(flows.sum(2, keepdims=True), 1e-300)
        movers = {
            move: (own.transpose(1, 2, 0, 3) @ origins).transpose(2, 0, 1, 3) for move, own in self.movers.items()
        }
        for source, target in np.argwhere(flows.any(axis=(0, 1)) & ~np.eye(counts.shape[-1], dtype=bool)).tolist():
            own = movers.setdefault((source, target), np.zeros((len(self.pending), *counts.shape)))
            own[0, :, :, target] += origins[:, :, source, target]
        return self._replace(movers=movers)

    def aged(self, counts: Floats) -> "Delay":
        """With everyone a year older."""
        everyone = np.maximum(older(counts), 1e-300)
        return self._replace(movers={move: older(own * counts, 2) / everyone for move, own in self.movers.items()})

    def _gap(self, move: tuple[int, int]) -> Floats:
        return self.ratios[..., [move[1]]] - self.ratios[..., [move[0]]]
