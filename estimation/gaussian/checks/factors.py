"""The factors' residuals, and their means and spreads by age."""

import numpy as np
import pandas as pd

from estimation.gaussian.checks.expectations import Expectations, once
from sdp.gaussian import transforms
from sdp.tables.draws import Z

_FEWEST_PEOPLE = 5


def residuals_of(expected: Expectations) -> pd.DataFrame:
    interval, factor = np.nonzero(expected.intervals.seen.T)
    return pd.DataFrame(
        {
            "id": expected.cohort.ids[expected.intervals.person[interval]],
            expected.clock.column: expected.ages[interval],
            "factor": np.array(expected.model.factors)[factor],
            "residual": expected.seen.residual[factor, interval],
        }
    )


@once
def means_by_age(expected: Expectations) -> pd.DataFrame:
    model, (center, scale), found = expected.model, expected.data.units, expected.blind.factors
    visit, measured = np.flatnonzero(expected.intervals.seen.any(0)), ~np.isnan(expected.cohort.values).all(axis=1)
    offsets = np.broadcast_to(expected.data.offsets, expected.cohort.values.shape)[measured]
    spread = found.covariance[..., visit].T + np.diag(expected.parameters.measurement_variance[:, 0])
    modelled = center + offsets + scale * found.mean[:, visit].T, np.outer(scale, scale) * spread
    means, covariances = transforms.moments(model.transforms, model.factors, *modelled)
    visits = pd.DataFrame({"age": expected.ages, "band": expected.bands, "weight": expected.weights})
    visits = visits.assign(person=expected.intervals.person).iloc[visit]
    tables = []
    for j, factor in enumerate(model.factors):
        rows = visits.assign(observed=expected.cohort.values[measured, j], expected=means[:, j])
        tables.append(_by_band(rows.assign(variance=covariances[:, j, j]).dropna()))
        tables[-1].insert(0, "factor", factor)
    return pd.concat(tables, ignore_index=True).rename(columns={"age": expected.clock.column})


def _by_band(rows: pd.DataFrame) -> pd.DataFrame:
    bands = rows["band"]
    share, people = rows["weight"] / rows.groupby("band")["weight"].transform("sum"), rows.groupby("band")["person"]

    def mean(values: pd.Series) -> pd.Series:
        return (share * values).groupby(bands).sum()

    def margin(values: pd.Series) -> pd.Series:
        """Of the mean's 95 % limits, allowing for one person's repeated visits."""
        squares = (share * (values - bands.map(mean(values)))).groupby([bands, rows["person"]]).sum() ** 2
        return Z * np.sqrt(squares.groupby("band").sum() * people.nunique() / (people.nunique() - 1))

    observed, squares = mean(rows["observed"]), (rows["observed"] - bands.map(mean(rows["observed"]))) ** 2
    sd, ratio = np.sqrt(mean(squares)), np.exp(margin(squares) / (2 * mean(squares) + 1e-300))
    between = (rows["expected"] - bands.map(mean(rows["expected"]))) ** 2
    columns = {
        "age": mean(rows["age"]),
        "visits": people.size(),
        "observed": observed,
        "observed_lower": observed - margin(rows["observed"]),
        "observed_upper": observed + margin(rows["observed"]),
        "expected": mean(rows["expected"]),
        "observed_sd": sd,
        "observed_sd_lower": sd / ratio,
        "observed_sd_upper": sd * ratio,
        "expected_sd": np.sqrt(mean(rows["variance"] + between)),
    }
    return pd.DataFrame(columns)[people.nunique() >= _FEWEST_PEOPLE]
