"""Moves between the classes of risk factors."""

from collections.abc import Mapping, Sequence

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing
from sdp.population.inputs import RiskFactor


def older(values: Floats, axis: int = 1) -> Floats:
    """Counts a year of age later. The first age is left empty, and the last gathers two."""
    values = np.moveaxis(values, axis, 0)
    aged = np.concatenate([0 * values[:1], values[:-1]])
    aged[-1] += values[-1]
    return np.moveaxis(aged, 0, axis)


def at_next_age(shares: Floats) -> Floats:
    """For each age, the shares (sexes, ages, classes) of those who are a year older."""
    return np.concatenate([shares[:, 1:], shares[:, -1:]], axis=1)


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


def located(move: str, classes: Mapping[str, Sequence[str]]) -> tuple[int, int, int]:
    """The factor and the two classes of "current -> former", or of "smoking: current -> former".

    `classes` holds those of each factor. Diseases with their stages may follow.
    """
    found = [
        (f, i, j)
        for f, (name, own) in enumerate(classes.items())
        for i, source in enumerate(own)
        for j, target in enumerate(own)
        if i != j
        and "".join(move.split()) in ("".join(f"{head}{source}->{target}".split()) for head in ("", f"{name}:"))
    ]
    if len(found) != 1:
        known = "; ".join(f"{name} has {listing(own, 6)}" for name, own in classes.items() if any(own))
        raise InputError(
            f"'{move}' must name one move between two classes, as in \"factor: a -> b\" "
            f"({known or 'there are no factors'})."
        )
    return found[0]
