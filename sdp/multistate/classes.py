"""Moves between the classes of risk factors, and the delay with which risk follows them (PREVENT)."""

from collections.abc import Sequence

import numpy as np

from sdp.arrays import Floats
from sdp.errors import InputError, listing
from sdp.multistate.population import RiskFactor


def older(values: Floats, axis: int = 1) -> Floats:
    """Counts a year of age later. The first age is left empty, and the last gathers two."""
    values = np.moveaxis(values, axis, 0)
    aged = np.concatenate([0 * values[:1], values[:-1]])
    aged[-1] += values[-1]
    return np.moveaxis(aged, 0, axis)


def net_moves(before: Floats, after: Floats) -> Floats:
    """The chances (..., from, to) that take the shares `before` to `after` by the least moves along the classes."""
    tops = before.cumsum(-1)[..., None], after.cumsum(-1)[..., None, :]
    overlap = np.maximum(np.minimum(*tops) - np.maximum(tops[0] - before[..., None], tops[1] - after[..., None, :]), 0)
    return overlap / np.maximum(overlap.sum(-1, keepdims=True), 1e-300) * (1 - np.eye(before.shape[-1]))


def with_staying(moves: Floats, factor: RiskFactor) -> Floats:
    """`moves` with the chances of staying on the diagonal."""
    leaving = moves.sum(-1)
    if (over := (leaving > 1 + 1e-9).any(axis=(0, 1))).any():
        raise InputError(
            f"More than everyone would leave the class '{factor.classes[over.argmax()]}' of '{factor.name}'. Use "
            "smaller moves, multipliers or trends."
        )
    return moves + np.eye(len(factor.classes)) * np.maximum(1 - leaving, 0)[..., None]


def located(move: str, factors: Sequence[RiskFactor]) -> tuple[int, int, int]:
    """The factor and the two classes of "current -> former", or of "smoking: current -> former"."""
    found = [
        (f, i, j)
        for f, factor in enumerate(factors)
        for i, source in enumerate(factor.classes)
        for j, target in enumerate(factor.classes)
        if i != j
        and "".join(move.split()) in ("".join(f"{head}{source}->{target}".split()) for head in ("", f"{factor.name}:"))
    ]
    if len(found) != 1:
        classes = (
            "; ".join(f"{factor.name} has {listing(factor.classes, 6)}" for factor in factors) or "there are no factors"
        )
        raise InputError(f"'{move}' must name one move between two classes, as in \"factor: a -> b\" ({classes}).")
    return found[0]


class Delay:
    """The recent changes in each cohort's shares that its risk has not caught up with yet."""

    def __init__(self, factor: RiskFactor, moves: Floats) -> None:
        """Before the start, people are taken to have moved as they do in the first year."""
        since = np.arange(np.ceil((factor.lag + factor.latency).max()))[:, None] + 0.5
        self._pending = 1 - np.clip((since - factor.latency) / np.maximum(factor.lag, 1e-9), 0, 1)
        self._changes = np.zeros((len(since), *factor.shares.shape))
        usual = np.einsum("sak,sakj->saj", factor.shares, with_staying(moves, factor)) - factor.shares
        for _ in since:
            self.age(usual)

    def add(self, change: Floats) -> None:
        """Take in a `change` in the shares that is made at the start of the year."""
        self._changes[:1] += change

    def age(self, change: Floats) -> None:
        """Go on to the next year, after a `change` at the end of this one."""
        aged = np.concatenate([change[None], self._changes])[: len(self._changes)]
        self._changes = np.concatenate([0 * aged[:, :, :1], aged[:, :, :-1]], axis=2)

    def excess(self, ratios: Floats) -> Floats:
        """What the delay adds to each mean relative risk (diseases, sexes, ages)."""
        return -(np.tensordot(self._pending.T, self._changes, 1) * ratios).sum(-1)
