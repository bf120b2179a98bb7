"""Sullivan's estimate: the observed life table, shared out by the scores observed at each age."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import exprel

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE
from estimation.data.formats.files import Source
from estimation.inputs.checked import as_panel
from sdp.errors import InputError
from sdp.tables.life_table import age_column, require_start_age

#: The open last group starts where this many deaths, and as many answers, are left.
_ENOUGH = 30


def sullivan(panel: Cohort | Source, start_age: float) -> pd.DataFrame:
    """By single `age`: life expectancy `ex`, and `ex_CLASS` for each class, with no model of transitions.

    Rates are deaths over years lived, and shares are the mean scores, both weighted. The last row is open. It agrees
    with the fuzzy-state table when the population's shares at each age are those that its transitions would keep up.
    """
    cohort, start_age = as_panel(panel), require_start_age(start_age)
    weight, answered = cohort.design.weight * cohort.design.own, ~np.isnan(cohort.values[:, 0])
    # Shares take the correction for non-response; deaths are known for all, and need none.
    base = cohort.design.weight if cohort.uncorrected is None else cohort.uncorrected
    start, end = cohort.age, cohort.age + cohort.gap
    dies = cohort.last & (cohort.cause[cohort.person] != ALIVE)
    top = min(np.sort(end[dies])[-_ENOUGH:][0], np.sort(start[answered])[-_ENOUGH:][0]) if dies.any() else 0
    edges = np.append(start_age + np.arange(max(np.floor(top - start_age), 0) + 1), np.inf)
    lived = np.array([base @ np.maximum(np.minimum(end, b) - np.maximum(start, a), 0) for a, b in pairwise(edges)])
    counts = np.histogram(start[answered], edges, weights=weight[answered])[0]
    deaths = np.histogram(end[dies], edges, weights=base[dies])[0]
    if not (lived.all() and counts.any() and deaths[-1]):
        raise InputError(
            f"Nobody in {cohort.source} is followed at age {edges[np.argmin(lived)]:g}. Start within the ages observed."
        )

    rates, ages = deaths / lived, edges[:-1]
    totals = [np.histogram(start[answered], edges, weights=(weight * g)[answered])[0] for g in cohort.values.T]
    shares = np.array([np.interp(ages, ages[counts > 0], total[counts > 0] / counts[counts > 0]) for total in totals])
    alive = np.exp(-np.append(0, np.cumsum(rates[:-1])))
    years = (
        np.cumsum((shares * alive * np.append(exprel(-rates[:-1]), 1 / rates[-1]))[:, ::-1], axis=1)[:, ::-1] / alive
    )
    columns = {f"ex_{name}": values for name, values in zip(cohort.factors, years, strict=True)}
    return pd.DataFrame({"age": age_column(ages), "ex": years.sum(0), **columns})
