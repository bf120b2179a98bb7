"""Observed and expected deaths, given each person's visits so far."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from estimation.gaussian.checks.expectations import Expectations, once
from sdp._numerics.arrays import Floats

By = Literal["age", "cause", "risk", "since_entry"]
#: A tail holds this share of a factor's measurements.
_TAILS = 0.025, 0.1


def ratios(table: pd.DataFrame, chance: float = 0.05) -> pd.DataFrame:
    """`table` with the `ratio` of observed to expected, and its Poisson limits, scaled by the `variance` of weights."""
    unit = table["variance"] / table["expected"]
    count = table["observed"] / unit
    lower = np.where(count > 0, gammaincinv(np.maximum(count, 1e-9), chance / 2), 0)
    limits = {"ratio": count, "ratio_lower": lower, "ratio_upper": gammaincinv(count + 1, 1 - chance / 2)}
    return table.assign(**{name: part * unit / table["expected"] for name, part in limits.items()})


def deaths_by(expected: Expectations, by: By) -> pd.DataFrame:
    intervals, columns = expected.intervals, _counts(expected)
    if by == "cause":
        table = pd.DataFrame({name: part.sum(1) for name, part in columns.items()}, list(expected.model.causes))
    else:
        rates = pd.Series(expected.seen.rates.sum(0)).mask(expected.since_entry(intervals) < -2e-9)
        rank = rates.groupby(intervals.person).first().to_numpy().argsort(kind="stable").argsort()
        tenths = (1 + 10 * rank // len(rank))[intervals.person]
        keys = {"age": expected.bands, "since_entry": expected.periods, "risk": tenths}[by]
        table = pd.DataFrame({name: part.sum(0) for name, part in columns.items()}).groupby(keys).sum()
    return ratios(table[table["expected"] > 0].reset_index(names=expected.clock.column if by == "age" else by))


@once
def deaths_in_tails(expected: Expectations) -> pd.DataFrame:
    """People count in a tail for as long as their latest measurement lies in it."""
    cohort, intervals, rows = expected.cohort, expected.intervals, []
    totals = pd.DataFrame({name: part.sum(0) for name, part in _counts(expected).items()})
    for j, factor in enumerate(cohort.factors):
        measured = cohort.values[~np.isnan(cohort.values[:, j]), j]
        latest = np.full(len(totals), np.nan)
        latest[intervals.seen[j]] = measured
        latest = pd.Series(latest).groupby(intervals.person).ffill().to_numpy()
        for share in _TAILS if len(measured) else ():
            low, high = np.quantile(measured, [share, 1 - share], method="nearest")
            for tail, limit, inside in [("low", low, latest <= low), ("high", high, latest >= high)]:
                rows.append({"factor": factor, "tail": tail, "limit": limit, **totals[inside].sum()})
    table = pd.DataFrame(rows, columns=["factor", "tail", "limit", *totals]).drop_duplicates()
    return ratios(table[table["expected"] > 0].reset_index(drop=True))


def _counts(expected: Expectations) -> dict[str, Floats]:
    """Arrays (causes, intervals). A death of unknown cause is shared among the causes as the model expects."""
    found, weights = expected.seen, expected.weights
    shares = expected.intervals.death * (found.hazard + 1e-12 * found.rates + 1e-300)
    observed = shares / np.maximum(shares.sum(0), 1e-300)
    return {"observed": observed * weights, "expected": found.hazard * weights, "variance": found.hazard * weights**2}
