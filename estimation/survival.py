"""Observed survival by age, for people who come under observation at different ages."""

import numpy as np
import pandas as pd

from sdp.arrays import Flags, Floats, Integers
from sdp.intervals import Z


def at_risk(entry: Floats, exit: Floats, ages: Floats) -> Integers:
    """How many people have entered before each of `ages`, and not left before it."""
    return np.searchsorted(np.sort(entry), ages) - np.searchsorted(np.sort(exit), ages)


def kaplan_meier(entry: Floats, exit: Floats, died: Flags, start: float) -> pd.DataFrame:
    """The product-limit estimate given alive at `start`, with Greenwood's 95 % limits on the log-log scale.

    It has a row for `start` and for each later age at death. A death on the day of entry is at risk
    for that instant.
    """
    entry = np.minimum(entry, np.nextafter(exit, -np.inf))
    ages, deaths = np.unique(exit[died & (exit > start)], return_counts=True)
    risk = at_risk(entry, exit, ages)
    survival = np.cumprod(1 - deaths / risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt(np.cumsum(deaths / (risk * (risk - deaths)))) / -np.log(survival)
        lower, upper = (np.where(survival > 0, survival ** np.exp(sign * Z * error), 0) for sign in (1, -1))
    return pd.DataFrame(
        {
            "age": np.append(start, ages),
            "at_risk": np.append(((entry <= start) & (exit > start)).sum(), risk),
            "observed": np.append(1, survival),
            "observed_lower": np.append(1, lower),
            "observed_upper": np.append(1, upper),
        }
    )
