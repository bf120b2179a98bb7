"""The survival curves of many people at once, from a table of rates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.tables.life_table import Lives

#: A table's survivors are looked up among this many ages a year.
_FINE = 48
#: A curve is followed until this share is left.
FEWEST = 1e-10


class Curves(NamedTuple):
    #: Gives the chance (times, people) that some of the people are alive so many years from now.
    alive: Callable[[Floats, slice], Floats]
    years: Floats  #: after which each is dead, or of no more interest


def from_table(lives: Lives) -> Callable[[Floats], Curves]:
    """Gives the curves of people of any ages who belong to one table's cohort."""
    first, last = lives.cells.ages[[0, -1]]
    end = min(lives.end - 1e-6, last + min(25 * lives.cells.years[-1, 0], 1000))
    grid = first + np.arange((end - first) * _FINE) / _FINE
    survivors = np.append(np.exp(lives.source(grid).log_survival()[:, 0]), [0, 0])
    falls = np.diff(survivors)

    def at(later: Floats) -> Floats:
        place = np.minimum((later - first) * _FINE, len(grid))
        row = place.astype(np.int64)
        return survivors[row] + (place - row) * falls[row]

    def of_ages(ages: Floats) -> Curves:
        now = at(ages) + 1e-300
        ends = first + np.searchsorted(-survivors, -FEWEST * now) / _FINE
        return Curves(lambda times, some: at(ages[some] + times) / now[some], ends - ages)

    return of_ages
