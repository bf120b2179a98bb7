"""The policies of a book, and what is known of each once it is valued."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted
from sdp.facade import Facade


@dataclass(frozen=True, eq=False)
class Book:
    """What `Policies` holds: a row a policy in each part."""

    source: str
    ids: np.ndarray
    amounts: Floats
    #: `product`, `age`, `start_age`, `from_age`, `to_age`, `state`, `born`, and the `draw` of the parameters to use.
    terms: pd.DataFrame
    covariates: pd.DataFrame
    factors: pd.DataFrame  #: NaN where one was not measured

    def refuse(self, bad: Flags, problem: str) -> None:
        """Raise for the first `bad` policy. `problem` may name its `terms` in braces."""
        if bad.any():
            row, more = int(bad.argmax()), int(bad.sum()) - 1
            others = f" The same holds for {counted(more, 'more policy', 'more policies')}." * bool(more)
            raise InputError(
                f"{self.source}, policy '{self.ids[row]}': {problem.format(**self.terms.iloc[row])}{others}"
            )

    def kinds(self) -> Integers:
        """A number for each policy, the same for those that differ only in their amount."""
        frame = pd.concat([self.terms, self.covariates, self.factors], axis=1, ignore_index=True)
        return frame.groupby(list(frame.columns), sort=False, dropna=False).ngroup().to_numpy()

    def take(self, rows: np.ndarray) -> "Book":
        frames = (frame.iloc[rows] for frame in (self.terms, self.covariates, self.factors))
        return Book(self.source, self.ids[rows], self.amounts[rows], *frames)


class Policies(Facade[Book]):
    """A checked book of policies. Get one from `estimation.read_policies`."""

    def __len__(self) -> int:
        return len(self._inner.ids)

    def __repr__(self) -> str:
        return f"<Policies: {len(self):,} from {self._inner.source}>"


class Valued(NamedTuple):
    """Some policies. All but `by_year` is for an amount of 1."""

    rows: Integers  #: their places in the book
    values: Floats
    variances: Floats  #: between lives; NaN where that is not known
    third_moments: Floats  #: about the mean; 0 where that is not known
    timed: Floats  #: the sum of each payment's present value times its date, which gives the duration
    by_year: Floats  #: the expected payments of them all
    #: For the policies that were asked for: each one's present values, and their chances.
    outcomes: dict[int, tuple[Floats, Floats]]


def moments_of(values: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """The variance and the third central moment on each lane."""
    gaps = values - (chances * values).sum(0)
    squares = chances * gaps * gaps
    return squares.sum(0), (squares * gaps).sum(0)
