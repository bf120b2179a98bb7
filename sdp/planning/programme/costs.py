"""What a stay in a stage costs, by its length: from stated rates, or from daily records by the Sum-Limit method."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.base.amounts import amounts_at

_DAYS = 365.25


class CostCurve(NamedTuple):
    """The cost of a stay is linear between `years`, and then grows at `later_rate`."""

    years: Floats  #: from 0
    totals: Floats  #: the first is paid on entry
    later_rate: float

    @classmethod
    def of_rates(cls, yearly: float | dict[float, float], on_entry: float) -> "CostCurve":
        """From a cost a year, which may change in steps with the years since entry."""
        years = np.unique([0.0, *(yearly if isinstance(yearly, dict) else ())])
        rates = amounts_at(yearly, years)
        return cls(years, on_entry + np.append(0, np.cumsum(np.diff(years) * rates[:-1])), float(rates[-1]))

    @classmethod
    def of_days(cls, cumulative: Floats, later_rate: float, on_entry: float) -> "CostCurve":
        """From the cost of staying 1, 2, … days. A day that is begun counts whole, so each is put at its middle."""
        years = np.append(0, np.arange(len(cumulative)) + 0.5) / _DAYS
        return cls(years, on_entry + np.append(cumulative[0], cumulative), later_rate)

    def beyond_later_rate(self, stayed: Floats) -> Floats:
        """The cost of a stay, less `later_rate` times its length. It is level after the last of the `years`."""
        return np.interp(stayed, self.years, self.totals - self.later_rate * self.years)


def sum_limit(person: Integers, day: Integers, cost: Floats, censored: Flags) -> pd.DataFrame:
    """The Sum-Limit curve C(t) = Σ c_d / n_d, from records whose first `day` is 1. `censored` is by person.

    Each person is observed up to their last record. By `day`: the people `observed`, their `mean_cost`, the
    `cumulative` cost of someone who stays that long, the Kaplan-Meier chance of `reaching` the day, and the
    `entrant_mean`, which is the cost up to that day of an average entrant.
    """
    days, last = int(day.max()), np.zeros(len(censored), dtype=int)
    np.maximum.at(last, person, day)
    observed = np.bincount(last - 1, minlength=days)[::-1].cumsum()[::-1]
    mean = np.bincount(day - 1, cost, days) / observed
    leaving = np.bincount(last[~censored] - 1, minlength=days) / observed
    reaching = np.append(1, np.cumprod(1 - leaving)[:-1])
    return pd.DataFrame(
        {
            "day": np.arange(days) + 1,
            "observed": observed,
            "mean_cost": mean,
            "cumulative": mean.cumsum(),
            "reaching": reaching,
            "entrant_mean": (reaching * mean).cumsum(),
        }
    )
