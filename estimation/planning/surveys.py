"""The two standardised five-year rates of each local survey: from its risk factors, and from its country's deaths."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from estimation.data.cohorts.design import read_weights
from estimation.data.tables.age_groups import age_groups, with_ages_only
from estimation.data.tables.table import Table
from estimation.data.values.screening import doubts_about
from estimation.planning.study import whole_numbers
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, counted, listing, warn

#: The width of an age band, and the years over which risk is predicted.
SPAN = 5
REGIONAL, POOLED = "regional", "pooled"


class Standard(NamedTuple):
    ages: Integers  #: the first of each band
    weights: Floats  #: they sum to 1


def survey_risks(records: Table, coefficients: Table, standard: Standard, weight: str | None) -> pd.DataFrame:
    """A row a survey: its name, country, region, year and people, and its risk by each set of coefficients."""
    surveys, survey = _surveys(records)
    terms = [name for name in coefficients.frame.columns if name.lower() not in ("", "region", "intercept")]
    ages = records.measured("age").numbers("age")
    values = np.column_stack([np.ones(len(ages)), *(records.measured(name).numbers(name) for name in terms)])
    for name, column in zip(terms, values.T[1:], strict=True):
        _require_one_unit(records, name, column, surveys["survey"].to_numpy()[survey])
        for note in doubts_about(name, column):
            warn(f"{records.name}: {note}")
    band = np.searchsorted(standard.ages, ages, side="right") - 1
    complete = np.isfinite(values).all(1) & np.isfinite(ages)
    inside = (band >= 0) & (ages < standard.ages[band] + SPAN)
    for left, why in ((~complete, "for a missing value"), (complete & ~inside, "for an age outside the standard")):
        if left.any():
            warn(f"{records.name}: {counted(int(left.sum()), 'record')} took no part, {why}.")
    kept, bands = complete & inside, len(standard.ages)
    cell, weights = (survey * bands + band)[kept], read_weights(records, weight)[kept]
    totals = np.bincount(cell, weights, len(surveys) * bands).reshape(-1, bands)
    for row, column in np.argwhere(totals == 0):
        first = standard.ages[column]
        raise InputError(
            f"{records.name}: the survey '{surveys['survey'][row]}' has nobody aged {first} to {first + SPAN - 1}, so "
            "it cannot be standardised. Remove the survey, or take that band out of 'standard'."
        )
    surveys["people"] = np.bincount(survey[kept])
    betas = np.column_stack([coefficients.numbers(name, required=True) for name in ("intercept", *terms)])
    for name, rows in _coefficient_rows(coefficients, surveys["region"]).items():
        risks = expit((values[kept] * betas[rows][survey[kept]]).sum(1))
        means = np.bincount(cell, weights * risks).reshape(-1, bands) / totals
        surveys[f"{name}_risk"] = means @ standard.weights
    return surveys


def _require_one_unit(records: Table, name: str, values: Floats, survey: np.ndarray) -> None:
    """Refuse a survey whose values are twice or half the usual ones, and have nothing in common with them."""
    ranges = pd.Series(values).groupby(survey).quantile(np.array([0.05, 0.5, 0.95])).unstack().dropna()
    if len(ranges) < 2 or (ranges <= 0).any(axis=None):
        return
    (low, middle, high), (usual_low, usual, usual_high) = ranges.to_numpy().T, ranges.median()
    for k in np.flatnonzero((middle > 2 * usual) & (low > usual_high) | (middle < usual / 2) & (high < usual_low)):
        raise InputError(
            f"{records.name}: in the survey '{ranges.index[int(k)]}', column '{name}' has a median of {middle[k]:g}, "
            f"where the surveys usually have {usual:g}. Convert it to the unit of the coefficients."
        )


def _surveys(records: Table) -> tuple[pd.DataFrame, Integers]:
    """The surveys, and the survey of each record. Without a column `survey`, each country and year is one."""
    about = pd.DataFrame({name: records.categories(name, required=True) for name in ("country", "region")})
    about["year"] = whole_numbers(records, "year")
    named = records.find(["survey"])
    about.insert(
        0,
        "survey",
        records.labels("survey", required=True) if named else about["country"] + " " + about["year"].astype(str),
    )
    survey = about.groupby(["country", "survey"], sort=False).ngroup().to_numpy()
    first = np.unique(survey, return_index=True)[1]
    records.refuse(
        (about.to_numpy() != about.to_numpy()[first][survey]).any(1),
        lambda row: (
            f"its region or year differs from that of the same survey on {records.place(first[survey[row]])}. Give a "
            "survey one region, and its middle year."
        ),
    )
    return about.iloc[first].reset_index(drop=True), survey


def _coefficient_rows(table: Table, regions: pd.Series) -> dict[str, Integers]:
    """For the regional and the pooled coefficients, where there are any: the row for each survey."""
    labels = table.categories("region") if table.find(["region"]) else np.full(len(table.frame), "", dtype=object)
    names = pd.Index(["" if label.lower() in (POOLED, "all") else label.lower() for label in labels])
    table.refuse(names.duplicated(), lambda _: "another row has coefficients for the same region. Remove one.")
    found = {}
    if (names != "").any():
        found[REGIONAL] = rows = names.get_indexer(pd.Index(regions.str.lower()))
        if (rows < 0).any():
            raise InputError(f"{table.name} has no row for the region {listing(regions[rows < 0].unique())}. Add one.")
    if "" in names:
        found[POOLED] = np.full(len(regions), list(names).index(""))
    return found


def national_hazards(rates: Table, surveys: pd.DataFrame, standard: Standard, *, ageing: bool) -> Floats:
    """(surveys, bands): 5 (m + m′)/2, where m′ is five years later and, if `ageing`, one band older.

    A survey's row is NaN if its country lacks either year.
    """
    rates = with_ages_only(rates)
    keys = {"country": rates.categories("country", required=True), "year": whole_numbers(rates, "year")}
    starts, ends, marked_open = age_groups(rates, keys)
    values = _rates(rates)
    countries = [name.lower() for name in keys["country"]]
    years = set(zip(countries, keys["year"], strict=True))
    fits = ~marked_open & (np.isnan(ends) | (ends - starts == SPAN - 1))
    known: Mapping[tuple[str, int, float], float] = {
        (countries[k], keys["year"][k], starts[k]): values[k] for k in np.flatnonzero(fits)
    }

    def rate(country: str, year: int, age: int) -> float:
        if (country.lower(), year, age) not in known:
            raise InputError(
                f"{rates.name} has no row for '{country}' in {year} at ages {age}-{age + SPAN - 1}. Add one."
            )
        return known[country.lower(), year, age]

    found = np.full((len(surveys), len(standard.ages)), np.nan)
    for k, (country, year) in enumerate(zip(surveys["country"], surveys["year"], strict=True)):
        if {(country.lower(), year), (country.lower(), year + SPAN)} <= years:
            found[k] = [
                rate(country, year, age) + rate(country, year + SPAN, age + SPAN * ageing) for age in standard.ages
            ]
    return SPAN * found / 2


def _rates(table: Table) -> Floats:
    if table.heading(["deaths"]) and not table.heading(["rate"]):
        people = table.amounts("population")
        table.refuse(people == 0, lambda _: "its population is 0, so it has no rate. Correct the row, or remove it.")
        values = table.amounts("deaths") / people
    else:
        values = table.amounts("rate")
    table.refuse(
        values > 1, lambda row: f"its rate is {values[row]:g}. Give deaths a person-year: 50 per 100,000 is 0.0005."
    )
    return values
