"""Changes that all ages share from one examination to the next.

Age, calendar time and birth cohort cannot all be told apart. Birth cohort is taken to play no part: at one age, people
who are measured later in the study differ from those who entered at it by calendar time alone.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.form.regression import by_age, fitted
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Floats
from sdp._numerics.small_matrices import matvec
from sdp.errors import InputError, ResultWarning
from sdp.gaussian.calendar import Calendar
from sdp.gaussian.model import GaussianModel

#: A factor gets offsets only if chance would give them less often than this.
_CHANCE = 0.001
_YEARS_APART = 0.35


class Calendars(NamedTuple):
    proven: Calendar  #: for the factors whose offsets are beyond doubt
    #: For all factors. Once examinations are known to differ, a shift that is too small to prove is still no aging:
    #: a life table would add it up over a whole life, and overstate the risk at old ages.
    whole: Calendar


def apparent_calendars(data: Standardised) -> Calendars | None:
    """The offsets that regression shows, if any is beyond doubt. They may yet be due to the factors' own dynamics."""
    cohort = data.cohort
    since = cohort.since_entry
    if cohort.clock != "age" or cohort.entry_age.std() < 3 or (since > 0).sum() < 50:
        return None
    years = np.unique(np.quantile(since[since > 0], [0.4, 0.97]).round(2).clip(0.01))
    years = years[-1:] if years[0] > 0.8 * years[-1] else years
    hats = [np.interp(since, [0, *years], np.arange(len(years) + 1) == k + 1) for k in range(len(years))]
    columns, offsets = np.column_stack([*hats, by_age(cohort, data.covariates)]), {}
    proven = {}
    for factor, values, scale in zip(cohort.factors, data.values.T, data.units.scale, strict=True):
        seen = ~np.isnan(values)
        if (since[seen] > 0).sum() < 50:
            continue
        weights, own = cohort.weights[cohort.person[seen]], columns[seen]
        coefficients, residuals = fitted(own, values[seen], weights)
        # One person's visits are correlated, and so are the people of a cluster.
        influence = np.linalg.pinv(own.T @ (own * weights[:, None]))[: len(years)] @ own.T * weights * residuals
        totals = np.array([np.bincount(cohort.design.cluster[seen], row) for row in influence])
        found = coefficients[: len(years)]
        offsets[factor] = (scale * found).tolist()
        if chdtrc(len(years), found @ np.linalg.pinv(totals @ totals.T) @ found) < _CHANCE:
            proven[factor] = offsets[factor]
    if not proven:
        return None
    return Calendars(*(Calendar(years=years.tolist(), offsets=kept) for kept in (proven, offsets)))


def tables_disagree(model: GaussianModel, cohort: Histories) -> bool:
    """Whether life expectancy at the middle age at entry depends on the age at which the table starts."""
    youngest, middle = np.quantile(cohort.entry_age, 0.005) // 5 * 5, np.median(cohort.entry_age).round()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        try:
            early, late = (model.life_table(start).life_expectancy(middle) for start in (youngest, middle))
        except InputError:
            return False
    return abs(early - late) > _YEARS_APART


def reconciled(calendar: Calendar, data: Standardised, vector: Floats, step: float | None) -> Calendar:
    """The `calendar`, with the steady trend that makes a table's survivors most like those who enter later.

    The likelihood can hardly tell such a trend from the drift, so the same assumption settles it, now on the model
    that `vector` holds. A shortfall in the drift at one age counts for all the later ages at entry.
    """
    p = data.layout.unpack(vector).for_person(data.terms.mean(axis=1, keepdims=True))
    youngest, oldest = np.quantile(data.cohort.first_age, [0.005, 0.995])
    s = np.linspace(youngest, oldest, 30) - data.age
    entry, (intercept, feedback, _) = p.entry_at(s), p.drift_at(s)
    drift = (intercept + matvec(feedback, entry.mean) - bool(step) * entry.mean) / (step or 1)
    selection = matvec(entry.covariance, p.risks_at(s).derivatives(entry)[0].sum(0))
    shortfall = np.average(np.gradient(entry.mean, s, axis=1) - drift + selection, axis=1, weights=s[-1] - s)
    moves = dict(zip(data.cohort.factors, np.outer(data.units.scale * shortfall, calendar.years), strict=True))
    return Calendar(years=calendar.years, offsets={f: (own - moves[f]).tolist() for f, own in calendar.offsets.items()})
