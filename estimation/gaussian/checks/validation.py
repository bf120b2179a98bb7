"""How well a Gaussian fit predicts for people that it has not seen."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, Histories, with_visits
from estimation.data.formats.files import Source
from estimation.descriptive.survival import brier, concordance, kaplan_meier
from estimation.gaussian.fit import fit_gaussian
from estimation.gaussian.prediction import predict_risk
from estimation.inputs.checked import as_cohort
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, ResultWarning, context, counted, require_number, require_whole, warn


def cross_validate(
    cohort: Cohort | Source, years: float = 10, *, folds: int = 5, seed: int = 0, **options: Any
) -> pd.DataFrame:
    """Predict death within `years` of entry, for each of `folds` from a fit to the others.

    Its one row has Harrell's `concordance` over those years and the `brier` score, beside the `brier_without_model`
    of one risk for all. `options` are those of `fit_gaussian`.
    """
    years = require_number("The years", years, 0.01, 100)
    histories = as_cohort(cohort)
    time = follow_up(histories)
    if not ((time >= years).any() and ((histories.cause != ALIVE) & (time <= years)).any()):
        raise InputError(
            f"Within {counted(years, 'year')} there must be both deaths and survivors. Choose another horizon."
        )
    fold = folds_of(histories, require_whole("The number of folds", folds, 2, 100), seed)
    risk = np.zeros(histories.people)
    for k in range(folds):
        with context(f"Fold {k + 1}"), warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)
            fit = fit_gaussian(Cohort(histories.of_people(fold != k)), **options)
            held_out = histories.of_people(fold == k)
            at_entry = with_visits(held_out, held_out.since_entry < 1e-9)
            risk[fold == k] = predict_risk(fit.model, Cohort(at_entry), years)["risk"]
        if not fit.converged:
            warn(f"Fold {k + 1} of the cross-validation: {fit.message}")
    return pd.DataFrame([{"years": years, "folds": folds, **accuracy(histories, risk, years)}])


def follow_up(cohort: Histories) -> Floats:
    return cohort.exit_age - cohort.entry_age


def folds_of(cohort: Histories, folds: int, seed: int) -> Integers:
    """Each person's fold. A cluster stays together, and each cause is spread evenly."""
    _, first, unit = np.unique(cohort.design.cluster[cohort.first], return_index=True, return_inverse=True)
    lots = np.random.default_rng(require_whole("The seed", seed, 0)).random(len(first))
    if len(first) < folds:
        raise InputError(f"There are only {len(first)} people or clusters for {folds} folds. Ask for fewer.")
    return (np.lexsort((lots, cohort.cause[first])).argsort() % folds)[unit]


def accuracy(cohort: Histories, risk: Floats, years: float) -> dict[str, float]:
    time, died, weights = follow_up(cohort), cohort.cause != ALIVE, cohort.weights
    overall = 1 - kaplan_meier(0 * time, time, died, -1, weights).query(f"age <= {years}")["observed"].iloc[-1]
    return {
        "concordance": concordance(risk, np.minimum(time, years), died & (time <= years), weights),
        "brier": brier(risk, time, died, weights, years),
        "brier_without_model": brier(overall, time, died, weights, years),
    }
