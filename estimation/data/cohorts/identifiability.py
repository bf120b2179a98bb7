"""Cohorts that are well formed, and yet would give a meaningless fit."""

import itertools

import numpy as np

from estimation.data.cohorts.histories import Histories
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, counted, listing, suggestion

#: A factor is redundant when the others leave less than this share of its variance. The margin
#: catches a derived column that was rounded, such as mean arterial pressure in whole mmHg.
_REDUNDANT = 2e-3
#: Rows to spare, beyond one for each column, before an exact fit is more than chance.
_SPARE_ROWS = 5
_MOST_CAUSES = 50


def require_fit(cohort: Histories) -> None:
    """Raise `InputError` for the first thing that rules out a fit."""
    try:
        _require_deaths(cohort)
        _require_variation(cohort)
        _require_distinct_factors(cohort)
    except InputError as error:
        raise InputError(f"In {cohort.source}, {error}") from None


def _require_deaths(cohort: Histories) -> None:
    deaths = cohort.deaths
    for cause, count in deaths.items():
        if not count:
            others = suggestion(cause, [name for name in deaths if deaths[name]])
            raise InputError(f"the cause '{cause}' has no deaths. Leave it out of `causes`. {others}")
    if not deaths:
        raise InputError("there are no deaths: every cause is censored, 0 or empty. Check the cause column.")
    if len(deaths) > _MOST_CAUSES:
        raise InputError(
            f"there are {len(deaths):,} causes of death ({listing(deaths, 3)}), and the limit is {_MOST_CAUSES}. "
            "Check the cause column, or name the main ones in `causes` to pool the rest."
        )


def _require_variation(cohort: Histories) -> None:
    for j, factor in enumerate(cohort.factors):
        values = cohort.values[:, j]
        seen = values[~np.isnan(values)]
        if not len(seen):
            raise InputError(f"the factor '{factor}' has no values. Leave it out.")
        if np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            raise InputError(f"the factor '{factor}' is constant: it is always {seen[0]:g}. Leave it out.")
        earlier, later = cohort.pairs([j])
        if 0 < len(earlier) < _SPARE_ROWS:
            raise InputError(
                f"the factor '{factor}' has {counted(len(earlier), 'repeated measurement')}, too few to show "
                "how it changes. Leave it out."
            )
        if len(earlier) and np.array_equal(values[earlier], values[later]):
            raise InputError(
                f"the factor '{factor}' never changes within a person, so it has no dynamics. Name it in `covariates` "
                "or in `group` instead."
            )


def _require_distinct_factors(cohort: Histories) -> None:
    """No factor may follow from the others and age, in its levels or in its changes.

    Pairs go first, so that the smallest culprit is named, and is found even where few rows are complete.
    """
    everything = range(len(cohort.factors))
    groups = [*itertools.combinations(everything, 1), *itertools.combinations(everything, 2), tuple(everything)]
    for group in map(list, dict.fromkeys(groups)):
        names = ["age", *(cohort.factors[j] for j in group)]
        table = np.column_stack([cohort.age, cohort.values[:, group]])
        earlier, later = cohort.pairs(group)
        complete = table[~np.isnan(table).any(axis=1)]
        for rows, what in [(complete, "the factor"), (table[later] - table[earlier], "each change in the factor")]:
            if found := _dependence(rows):
                culprit, sources = found
                raise InputError(
                    f"{what} '{names[culprit]}' repeats, or follows linearly from, "
                    f"{listing(names[k] for k in sources or [0])}. Their effects cannot be told apart: leave one out."
                )


def _dependence(rows: Floats) -> tuple[int, list[int]] | None:
    """The first column that the earlier ones explain, and those that it rests on."""
    if len(rows) < rows.shape[1] + _SPARE_ROWS:
        return None
    # NumPy sums down a few long columns far faster when each is contiguous.
    rows = np.asfortranarray(rows)
    spread = rows.std(axis=0)
    standard = (rows - rows.mean(axis=0)) / np.where(spread > 1e-9 * np.abs(rows).max(axis=0), spread, np.inf)
    correlation = standard.T @ standard / len(rows)
    for k in range(1, rows.shape[1]):
        weights = np.linalg.lstsq(correlation[:k, :k], correlation[:k, k], rcond=None)[0]
        if correlation[k, k] - weights @ correlation[:k, k] < _REDUNDANT:
            return k, np.flatnonzero(np.abs(weights) > 0.02).tolist()
    return None
