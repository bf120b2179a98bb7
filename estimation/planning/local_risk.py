"""Whether local surveys of risk factors predict national deaths, and what a new survey implies (Morgenstern)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from estimation.planning.regression import Regression
from estimation.planning.study import StudyKeys, StudySource, open_study
from estimation.planning.surveys import POOLED, REGIONAL, SPAN, Standard, national_hazards, survey_risks
from sdp._io.accounts import accounting
from sdp._numerics.arrays import Flags
from sdp.base.amounts import Amount
from sdp.errors import InputError, context, counted, listing, recorded, warn
from sdp.planning.plan import Plan

REGION_ONLY, WITHIN_REGIONS = "region only", "region and risk"
_FEW_COUNTRIES = 10


class _Keys(StudyKeys):
    surveys: object
    coefficients: object
    rates: object
    standard: Amount
    measure: Literal["hazard", "risk"] = "hazard"
    later_band: Literal["next", "same"] = "next"
    weight: str | None = None
    missing: list[str | float] = []


@dataclass(frozen=True, eq=False, repr=False)
class LocalRisk(Plan):
    """Get one from `estimation.plan_local_risk`. All rates are standardised, a person, and over five years."""

    #: By `model`: `r_squared`, the root mean square `left_out_error` of predicting each country from the others, the
    #: `intercept`, the `slope`, its `slope_error` and `p_value` clustered by country, and the `unclustered_p_value`.
    models: pd.DataFrame
    #: By `survey` that has national rates: its `regional_risk` or `pooled_risk`, the `national` rate, and by the first
    #: model the `fitted` rate and that predicted with its country `left_out`.
    surveys: pd.DataFrame
    #: By `survey` that has no national rates: the rate `predicted` by the first model, with rough 95 % limits.
    predictions: pd.DataFrame


def plan_local_risk(study: StudySource) -> LocalRisk:
    """Regress national death rates on the risk that local surveys imply, and predict the rates of new surveys.

    `study` is a TOML file, or a dictionary with its keys and DataFrames. The manual's page on local surveys has them.
    """
    keys, opened = open_study(study, _Keys, "plan local-risk")
    with context(opened.name):
        standard = _standard(keys.standard)
    with recorded() as notes, accounting():
        marks = tuple(mark if isinstance(mark, str) else f"{mark:g}" for mark in keys.missing)
        records = replace(opened.table(keys.surveys), missing=marks, screened=False)
        surveys = survey_risks(records, opened.table(keys.coefficients), standard, keys.weight)
        hazards = national_hazards(opened.table(keys.rates), surveys, standard, ageing=keys.later_band == "next")
        surveys["national"] = (hazards if keys.measure == "hazard" else -np.expm1(-hazards)) @ standard.weights
        with context(opened.name):
            found = _regressed(surveys)
    return replace(found, description=keys.description, notes=tuple(notes))


def _standard(given: float | dict[float, float]) -> Standard:
    ages, weights = np.array(sorted(given.items()) if isinstance(given, dict) and given else [(0, 0)], dtype=float).T
    if (weights <= 0).any() or (ages % 1).any() or (np.diff(ages) < SPAN).any():
        raise InputError(
            "'standard' needs the first age of each five-year band, with a weight above 0, as in { 40 = 7, 45 = 7 }."
        )
    return Standard(ages.astype(int), weights / weights.sum())


def _regressed(surveys: pd.DataFrame) -> LocalRisk:
    known = surveys["national"].notna().to_numpy()
    if (countries := surveys["country"][known].nunique()) < 3:
        raise InputError(
            f"Only {counted(countries, 'country', 'countries')} can be matched with national rates for a survey's year "
            f"and for {SPAN} years later, and a line needs 3 to be tested. Check the countries' names, or add rates."
        )
    if not known.all():
        warn(
            f"{listing(surveys['survey'][~known])}: national rates are missing for the survey's year or for {SPAN} "
            "years later. Such a survey takes no part in the fit, and its rate is predicted."
        )
    if countries < _FEW_COUNTRIES:
        warn(f"With only {countries} countries, the errors and p-values are likely to be too small.")
    models = _models(surveys, known)
    table = pd.DataFrame([{"model": name, **model.summary(known)} for name, model in models.items()])
    first = next(iter(models.values()))
    assert first.x is not None
    predicted, margin = first.predicted(known), stdtrit(countries - 1, 0.975) * table["left_out_error"][0]
    if (outside := (first.x < first.x[known].min()) | (first.x > first.x[known].max())).any():
        warn(
            f"The risk in {listing(surveys['survey'][outside])} lies outside that of the fitted surveys, so "
            "its prediction is less certain than its limits say."
        )
    new = surveys.drop(columns="national").assign(
        predicted=predicted, predicted_lower=np.maximum(predicted - margin, 0), predicted_upper=predicted + margin
    )
    if (predicted[~known] < 0).any():
        warn("The line predicts a rate below 0 for a survey, so it does not hold at so low a risk.")
    old = surveys.assign(fitted=predicted, left_out=first.left_out(known))
    return LocalRisk(table, old[known].reset_index(drop=True), new[~known].reset_index(drop=True))


def _models(surveys: pd.DataFrame, known: Flags) -> dict[str, Regression]:
    y, (country, region) = (
        surveys["national"].to_numpy(),
        (pd.factorize(surveys[key])[0] for key in ("country", "region")),
    )
    if np.ptp(y[known]) <= 1e-12 * y[known].max():
        raise InputError(
            "The national rate is the same for every survey, so there is nothing to predict. Check the rates."
        )
    models = {
        f"{name} coefficients": Regression(y, surveys[f"{name}_risk"].to_numpy(), None, country)
        for name in (REGIONAL, POOLED)
        if f"{name}_risk" in surveys
    }
    for name, model in models.items():
        if not model.identified(known):
            raise InputError(
                f"The {name} give every survey the same risk, so no slope can be found. Check that the factors are in "
                "the coefficients' units."
            )
    models[REGION_ONLY] = Regression(y, None, region, country)
    within = next(iter(models.values()))._replace(region=region)
    sizes = surveys[known].groupby("region")["country"].nunique()
    if len(sizes) > 1 and sizes.max() > 1 and within.identified(known):
        models[WITHIN_REGIONS] = within
    if len(alone := sizes.index[sizes == 1]):
        warn(f"The region {listing(alone)} has one country. When it is left out, it is predicted without regions.")
    return models
