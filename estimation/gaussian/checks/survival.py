"""Kaplan and Meier's survival beside the model's: for the study's own mix of people, and in its life tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import ALIVE, Histories, with_visits
from estimation.descriptive.survival import at_risk, kaplan_meier
from estimation.gaussian.checks.expectations import Expectations, once
from estimation.gaussian.likelihood.intervals import at_ages, intervals_of
from estimation.gaussian.likelihood.kalman import findings_of
from sdp._numerics.arrays import Floats

#: Survival is compared only where this many are at risk: with fewer, one death moves the curve far.
_ENOUGH = 20


def study_survival(expected: Expectations) -> pd.DataFrame:
    cohort, intervals, begins = expected.cohort, expected.intervals, expected.ages
    start = _first_with_enough(cohort)
    table = kaplan_meier(cohort.entry_age, cohort.exit_age, cohort.cause != ALIVE, start, cohort.weights)
    edges = np.linspace(start, cohort.exit_age.max(), 2001)
    rates = expected.weights * expected.blind.hazard.sum(0) / np.maximum(intervals.length, 1e-6)
    middles = (edges[:-1] + edges[1:]) / 2
    dying, alive = (at_risk(begins, begins + intervals.years_at_risk, middles, w) for w in (rates, expected.weights))
    hazard = np.append(0, np.cumsum(np.where(alive > 1e-6, dying, 0) / np.maximum(alive, 1e-6) * np.diff(edges)))
    table = table.assign(expected=np.exp(-np.interp(table["age"], edges, hazard)))
    return table.rename(columns={"age": expected.clock.column})


@once
def table_survival(expected: Expectations) -> pd.DataFrame:
    """Tables from a young and from the median age at entry, each from the latter to a middle and to a late age."""
    cohort, band, rows = expected.cohort, expected.band, []
    youngest, median = _first_with_enough(cohort), float(np.median(cohort.entry_age))
    if np.ptp(cohort.entry_age) > band:
        youngest, median = youngest // band * band, np.round(median / band) * band
    since = max(youngest, median)
    ends = since + band / 2 * np.arange(1, 2 * (cohort.exit_age.max() - since) / band)
    ends = ends[at_risk(cohort.entry_age, cohort.exit_age, ends) >= max(_ENOUGH, cohort.people / 20)]
    observed = kaplan_meier(cohort.entry_age, cohort.exit_age, cohort.cause != ALIVE, since, cohort.weights)
    # No one table describes people whose covariates change.
    for start in sorted({youngest, since}) if len(ends) and not expected.data.changing else ():
        edges, hazard = _table_hazard(expected, start, ends[-1])
        for end in np.unique(ends[[len(ends) * 2 // 3, -1]]):
            seen = observed[observed["age"] <= end].iloc[-1].drop(["age", "at_risk"])
            alive = np.exp(np.interp(since, edges, hazard) - np.interp(end, edges, hazard))
            rows.append({"table_start": start, "from": since, "to": end, **seen, "expected": alive})
    columns = ["table_start", "from", "to", "observed", "observed_lower", "observed_upper", "expected"]
    return pd.DataFrame(rows, columns=columns, dtype=float)


def _first_with_enough(cohort: Histories) -> float:
    candidates = np.sort(cohort.entry_age)
    risk = at_risk(cohort.entry_age, cohort.exit_age, np.nextafter(candidates, np.inf))
    return float(candidates[np.argmax(risk >= min(_ENOUGH, risk.max()))])


def _table_hazard(expected: Expectations, start: float, end: float) -> tuple[Floats, Floats]:
    """Ages, and the cumulative hazard to each in the life table from `start`.

    With covariates there is a table for each kind of person, and their hazards are averaged over those at risk.
    """
    cohort, data = expected.cohort, expected.data
    _, chosen, kind = np.unique(np.vstack([0 * cohort.exit_age, data.terms]), True, True, axis=1)
    kinds = cohort.of_people(np.isin(np.arange(cohort.people), chosen))
    kinds, ones = with_visits(kinds, kinds.first), np.ones(len(chosen))
    kinds = replace(kinds, design=kinds.design._replace(lead=0 * ones))
    kinds = replace(kinds, age=start * ones, values=np.nan * kinds.values, exit_age=end * ones)
    intervals = intervals_of(data.on(kinds), expected.model.step)
    intervals = at_ages(intervals, data.age - start, expected.band / 2)
    hazards = findings_of(expected.parameters, intervals).hazard.sum(0).reshape(len(chosen), -1)
    edges = np.append(intervals.s[: hazards.shape[1]] + data.age, end)
    own = hazards[np.searchsorted(np.sort(chosen), chosen[kind])]
    years = np.diff(np.clip(edges, cohort.entry_age[:, None], cohort.exit_age[:, None])) + 1e-12
    return edges, np.append(0, np.cumsum(np.average(own, axis=0, weights=(cohort.weights[:, None] + 1e-12) * years)))
