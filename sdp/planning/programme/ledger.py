"""Stays added up by run and calendar year."""

from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats, Integers
from sdp.planning.programme.costs import CostCurve
from sdp.planning.programme.histories import Stays


class Ledger(NamedTuple):
    """Counts by (runs, years). What happens before the first year or after the last is left out."""

    runs: int
    years: int

    def tally(self, run: Integers, time: Floats, weights: Floats | None = None) -> Floats:
        """The events, or the sum of their `weights`."""
        year = np.clip(time + 1, 0, self.years + 1).astype(int)
        counts = np.bincount(run * (self.years + 2) + year, weights, self.runs * (self.years + 2))
        return counts.reshape(self.runs, -1)[:, 1:-1].astype(float)

    def occupancy(self, stays: Stays) -> tuple[Floats, Floats]:
        """The people at the end of each year, and the years that they spend in it."""
        entry, leaves = np.clip(stays.entry, 0, self.years), np.clip(stays.exit, 0, self.years)
        people = (self.tally(stays.run, entry) - self.tally(stays.run, leaves)).cumsum(1)
        return people, people - self.tally(stays.run, entry, entry % 1) + self.tally(stays.run, leaves, leaves % 1)

    def cost(self, stays: Stays, curve: CostCurve, lived: Floats) -> Floats:
        """What the stays cost in each year, given the years `lived` in them."""
        total = curve.later_rate * lived
        year, paid = np.floor(stays.entry), np.zeros(len(stays.run))
        for _ in range(min(int(np.ceil(curve.years[-1])), self.years - int(year.min(initial=0))) + 1):
            due = curve.beyond_later_rate(np.minimum(year + 1, stays.exit) - stays.entry)
            total += self.tally(stays.run, year, due - paid)
            staying = stays.exit > year + 1
            stays, year, paid = stays.take(staying), year[staying] + 1, due[staying]
        return total
