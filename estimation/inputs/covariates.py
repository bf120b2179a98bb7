"""A cohort's covariates as the terms of a model."""

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import Histories
from sdp.base.covariates import Covariate, Covariates, coded, label
from sdp.errors import InputError, counted, listing

_MOST_LEVELS = 20


def covariates_of(cohort: Histories, *, changing: bool = False) -> Covariates:
    """The levels or the reference of each. The groups of one cohort share a reference person, as far as they can."""
    values, everyone = (one.design.fixed[one.first | changing] for one in (cohort, cohort.whole or cohort))
    covariates = {
        name: _covariate(cohort, name, values[:, k], everyone[:, k]) for k, name in enumerate(cohort.covariates)
    }
    if covariates and np.linalg.matrix_rank(
        spread := np.atleast_2d(np.corrcoef(coded(covariates, values))), 1e-9
    ) < len(spread):
        raise InputError(f"In {cohort.source}, one of {listing(covariates)} follows from the others. Leave it out.")
    return covariates


def _covariate(cohort: Histories, name: str, values: np.ndarray, everyone: np.ndarray) -> Covariate:
    """Labels, or two numbers, are levels, with the commonest label or the lower number first."""
    counts = pd.Series(values).value_counts().sort_index()
    numeric = isinstance(values[0], float)
    if len(counts) < 2 or (len(counts) > _MOST_LEVELS and not numeric):
        raise InputError(
            f"In {cohort.source}, the covariate '{name}' has {counted(len(counts), 'level')}, and from 2 to "
            f"{_MOST_LEVELS} will do. Leave it out, or merge some."
        )
    overall = pd.Series(everyone).value_counts().sort_index()
    if numeric and len(overall) > 2:
        numbers = everyone.astype(float)
        return Covariate(reference=round(float(numbers.mean()), 1 - int(np.floor(np.log10(numbers.std())))))
    ordered = overall if numeric or cohort.chain else overall.sort_values(ascending=False, kind="stable")
    return Covariate(levels=[label(level) for level in ordered.index if level in counts.index])
