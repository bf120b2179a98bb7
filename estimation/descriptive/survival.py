"""Observed survival, for people who come under observation at different ages, and how well a risk predicts it."""

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Flags, Floats
from sdp.tables.draws import Z


def at_risk(entry: Floats, exit: Floats, ages: Floats, weights: Floats | None = None) -> Floats:
    """The number, or the total weight, of those who have entered before each of `ages` and not left before it."""

    def before(times: Floats) -> Floats:
        order = np.argsort(times)
        count = np.searchsorted(times[order], ages)
        return count if weights is None else np.append(0, np.cumsum(weights[order]))[count]

    return before(entry) - before(exit)


def kaplan_meier(entry: Floats, exit: Floats, died: Flags, start: float, weights: Floats | None = None) -> pd.DataFrame:
    """The product-limit estimate given alive at `start`, with Greenwood's 95 % limits on the log-log scale.

    It has a row for `start` and for each later age at death. A death on the day of entry is at risk
    for that instant.
    """
    entry = np.minimum(entry, np.nextafter(exit, -np.inf))
    weights = np.ones(len(exit)) if weights is None else weights
    counted = died & (exit > start) & (weights > 0)
    ages, which = np.unique(exit[counted], return_inverse=True)
    deaths, squares = (np.bincount(which, weights[counted] ** k) for k in (1, 2))
    risk = np.maximum(at_risk(entry, exit, ages, weights), deaths)
    survival = np.cumprod(1 - deaths / risk)
    with np.errstate(all="ignore"):
        error = np.sqrt(np.cumsum(squares / (risk * (risk - deaths)))) / -np.log(survival)
        lower, upper = (np.where(survival > 1e-9, survival ** np.exp(sign * Z * error), 0) for sign in (1, -1))
    return pd.DataFrame(
        {
            "age": np.append(start, ages),
            "at_risk": np.append(((entry <= start) & (exit > start)).sum(), at_risk(entry, exit, ages)),
            "observed": np.append(1, survival),
            "observed_lower": np.append(1, lower),
            "observed_upper": np.append(1, upper),
        }
    )


def concordance(risk: Floats, time: Floats, died: Flags, weights: Floats) -> float:
    """Harrell's C: of the pairs in which one is known to die first, the share in which they had the higher risk."""
    order = np.lexsort((died, -time))
    risk, time, died, weights = (part[order] for part in (risk, time, died, weights))
    # Everyone before this position outlived a death: they left later, or were censored at that moment.
    outlived = np.maximum.accumulate(
        np.where(np.append(True, (np.diff(time) != 0) | (died[1:] != died[:-1])), np.arange(len(time)), 0)
    )
    right, deaths, size = 0.0, np.flatnonzero(died), int(10 * len(time) ** 0.5)
    for first in range(0, len(time), size):
        own = deaths[(outlived[deaths] >= first) & (outlived[deaths] < first + size)]
        earlier = np.argsort(risk[:first])
        near = np.arange(first, min(first + size, len(time)))
        totals = np.append(0, np.cumsum(weights[earlier]))
        far = sum(totals[np.searchsorted(risk[earlier], risk[own], side)] for side in ("left", "right")) / 2
        close = (1 + np.sign(risk[own, None] - risk[near])) / 2 * (near < outlived[own, None]) @ weights[near]
        right += weights[own] @ (far + close)
    return float(right / (weights[deaths] @ np.append(0, np.cumsum(weights))[outlived[deaths]]))


def brier(risk: Floats | float, time: Floats, died: Flags, weights: Floats, years: float) -> float:
    """The mean squared error of the `risk` of death within `years`, weighted for censoring (Graf's score)."""
    staying = kaplan_meier(0 * time, time, ~died, 0, weights)
    until = np.maximum(np.searchsorted(staying["age"], np.minimum(time, years)) - 1, 0)
    dead = died & (time <= years)
    errors = np.where(dead, (1 - risk) ** 2, (time >= years) * risk**2) / staying["observed"].to_numpy()[until]
    return float(weights @ errors / weights.sum())
