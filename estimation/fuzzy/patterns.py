"""A survey as its distinct patterns of answers, which is all that Grade of Membership sees of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, Floats, Integers


class Patterns(NamedTuple):
    answers: Array  #: (answers, patterns): indicators, each item's together, and all 0 where it is missing
    weights: Array  #: (patterns,)
    same_item: Array  #: (answers, answers): 1 where two belong to one item

    def normalised(self, profiles: Array) -> Array:
        """`profiles` (classes, answers), scaled so that each item's answers add up to 1."""
        return profiles / (profiles @ self.same_item)

    def seeds(self, classes: int, random: np.random.Generator) -> Floats:
        """Profiles that each lean towards one of the patterns."""
        chosen = random.choice(len(self.weights), classes, replace=len(self.weights) < classes)
        return self.normalised(self.answers.T[chosen] + random.uniform(0.1, 0.3, (classes, len(self.answers))))


def patterns_of(codes: Integers, sizes: Sequence[int], weights: Floats) -> tuple[Patterns, Integers]:
    """The patterns of `codes` (records, items; −1 if missing), and the pattern of each record."""
    # Ranking one item after another gives the order of `np.unique` by rows, in a fraction of its time.
    which = np.zeros(len(codes), dtype=np.int64)
    for column, size in zip(codes.T, sizes, strict=True):
        keys = which * (size + 1) + column + 1
        which = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    distinct = codes[np.unique(which, return_index=True)[1]]
    item = np.repeat(np.arange(len(sizes)), sizes)
    answer = np.concatenate([np.arange(size) for size in sizes])
    answers = (distinct.T[item] == answer[:, None]).astype(float)
    return Patterns(answers, np.bincount(which, weights), (item == item[:, None]).astype(float)), which
