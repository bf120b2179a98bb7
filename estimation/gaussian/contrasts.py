"""The two values of each factor and covariate that a hazard ratio compares."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import Histories
from sdp._numerics.arrays import Floats
from sdp.base.covariates import label
from sdp.errors import InputError, position, warn

#: A contrast is between the quartiles or, where those are equal, the first of the later pairs that differ.
_TAILS = 0.25, 0.1, 0.05, 0.01, 0

#: What a user gives: for some terms, the low and the high value.
Requested = Mapping[str, Sequence[float | str]]


class Contrast(NamedTuple):
    low: float | str
    high: float | str


def quantiles(cohort: Histories, term: str, shares: Sequence[float]) -> Floats:
    """Those of a factor's measurements or of a numeric covariate's values. Each is a value that occurs."""
    values, weights = _values(cohort, term).astype(float), cohort.design.weight
    counted = ~np.isnan(values) & (weights > 0) & (cohort.first | (term in cohort.factors or _changes(cohort, term)))
    return np.quantile(values[counted], shares, weights=weights[counted], method="inverted_cdf")


def between_quartiles(cohort: Histories, term: str) -> Contrast:
    lows, highs = quantiles(cohort, term, _TAILS), quantiles(cohort, term, [1 - tail for tail in _TAILS])
    first = np.argmax(lows < highs)
    return Contrast(float(lows[first]), float(highs[first]))


def checked(requested: Requested, cohort: Histories) -> dict[str, Contrast]:
    """The contrasts that a user asked for, as numbers or as labels that the cohort has."""
    if not isinstance(requested, Mapping):
        raise InputError("The `contrast` must name its terms, as in {'sbp': (120, 140)}.")
    contrasts = {}
    for term, pair in requested.items():
        position(term, [*cohort.factors, *cohort.covariates], "factor or covariate in `contrast`:")
        if np.ndim(pair) != 1 or len(pair) != 2:
            raise InputError(f"The `contrast` of '{term}' needs a low and a high value, as in {term}=120:140.")
        values = _values(cohort, term)
        convert = _number if isinstance(values[0], float) else _level
        contrasts[term] = Contrast(*(convert(value, term, values) for value in pair))
        if contrasts[term].low == contrasts[term].high:
            raise InputError(
                f"The `contrast` of '{term}' has {label(pair[0])} at both ends. Give two different values."
            )
    return contrasts


def _number(value: float | str, term: str, values: np.ndarray) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"The `contrast` of '{term}' has '{value}'. Give two numbers, in the data's units.")
    least, most = np.nanmin(values.astype(float)), np.nanmax(values.astype(float))
    if not least <= number <= most:
        warn(
            f"The `contrast` of '{term}' has {number:g}, outside the {least:g} to {most:g} of the data. Its hazard "
            "ratio rests on the form of the hazard alone."
        )
    return number


def _level(value: float | str, term: str, values: np.ndarray) -> str:
    levels = {level.lower(): level for level in sorted(set(values))}
    level = levels.get(label(value).lower(), label(value))
    position(level, list(levels.values()), f"level of '{term}' in `contrast`:")
    return str(level)


def _values(cohort: Histories, term: str) -> np.ndarray:
    """By visit."""
    if term in cohort.factors:
        return cohort.values[:, cohort.factors.index(term)]
    return cohort.design.fixed[:, cohort.covariates.index(term)]


def _changes(cohort: Histories, term: str) -> bool:
    values = _values(cohort, term)
    return bool((values != values[cohort.first][cohort.person]).any())
