import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import estimation
import sdp
from estimation.planning.regression import Regression

AGES = [40, 45, 50, 55]


def study(spread=(0.0,), **changes):
    """Eight countries in two regions, each with two surveys. Mortality grows as exp(0.1 age)."""
    random = np.random.default_rng(0)
    shifts = np.append(0, random.normal(0, 0.3, 15)).reshape(8, 2)
    levels = 1e-5 * np.exp(shifts.mean(1) + random.normal(0, 0.1, 8))
    surveys = [
        pd.DataFrame(
            {"country": f"c{k}", "region": "ab"[k % 2], "year": year, "age": age + 2, "z": np.add(spread, shifts[k, j])}
        )
        for k in range(8)
        for j, year in enumerate([1970, 1975])
        for age in AGES
    ]
    rates = [
        {"country": f"c{k}", "year": year, "age": age, "rate": levels[k] * np.exp(0.1 * age) * np.expm1(0.5) / 0.5}
        for k in range(8)
        for year in (1970, 1975, 1980)
        for age in [*AGES, 60]
    ]
    return {
        "surveys": pd.concat(surveys, ignore_index=True),
        "coefficients": pd.DataFrame({"intercept": [-9.2], "age": 0.1, "z": 1.0}),
        "rates": pd.DataFrame(rates),
        "standard": dict(zip(AGES, [7, 7, 7, 6], strict=True)),
    } | changes


def test_risks_are_averaged_and_not_factors():
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    keys = study(0.8 * nodes, weight="w")
    keys["surveys"]["w"] = np.tile(weights, 64)
    assert estimation.plan_local_risk(keys).surveys["pooled_risk"][0] == pytest.approx(0.021073, abs=1e-6)
    assert estimation.plan_local_risk(study()).surveys["pooled_risk"][0] == pytest.approx(0.015761, abs=1e-6)


@pytest.mark.parametrize(("band", "expected"), [("next", 1.021), ("same", 0.771)])
def test_the_national_rate_against_the_cohorts_own_hazard(band, expected):
    keys = study(later_band=band, standard={40: 1})
    hazard = keys["rates"]["rate"][0] * np.expm1(0.5) / 0.1
    found = estimation.plan_local_risk(keys).surveys["national"][0]
    assert found / hazard == pytest.approx(expected, abs=1e-3)
    assert estimation.plan_local_risk(keys | {"measure": "risk"}).surveys["national"][0] == pytest.approx(
        -np.expm1(-found)
    )


@pytest.mark.parametrize(("r_squared", "p"), [(0.092, 0.3646), (0.548, 0.0092)])
def test_morgensterns_p_values(r_squared, p):
    x = np.arange(11.0) - 5
    noise = x**2 - np.mean(x**2)
    y = r_squared**0.5 * x / x.std() + (1 - r_squared) ** 0.5 * noise / noise.std()
    found = Regression(y, x, None, np.arange(11)).summary(np.ones(11, dtype=bool))
    assert (found["r_squared"], found["unclustered_p_value"]) == pytest.approx((r_squared, p), abs=1e-4)


def test_the_fit_its_clustered_error_and_the_left_out_errors():
    found = estimation.plan_local_risk(study())
    table, models = found.surveys, found.models.set_index("model")
    x, y, country = table["pooled_risk"], table["national"], table["country"]
    line, own = stats.linregress(x, y), models.loc["pooled coefficients"]
    assert own[["slope", "intercept", "r_squared"]].tolist() == pytest.approx(
        [line.slope, line.intercept, line.rvalue**2]
    )
    scores = ((x - x.mean()) * (y - line.intercept - line.slope * x)).groupby(country).sum()
    error = np.sqrt((scores**2).sum() * 8 / 7 * 15 / 14) / ((x - x.mean()) ** 2).sum()
    assert (own["slope_error"], own["p_value"]) == pytest.approx((error, 2 * stats.t.sf(line.slope / error, 7)))
    left_out = [
        np.polyval(np.polyfit(x[country != c], y[country != c], 1), at) for c, at in zip(country, x, strict=True)
    ]
    assert table["left_out"].tolist() == pytest.approx(left_out)
    by_region = [
        y[(country != c) & (table["region"] == r)].mean() for c, r in zip(country, table["region"], strict=True)
    ]
    assert models.loc["region only", "left_out_error"] == pytest.approx(np.sqrt(np.mean((y - by_region) ** 2)))
    dx, dy = (column - column.groupby(table["region"]).transform("mean") for column in (x, y))
    assert models.loc["region and risk", "slope"] == pytest.approx(dx @ dy / (dx @ dx))


def test_a_survey_without_national_rates_is_predicted_with_its_regions_coefficients():
    keys = study(
        coefficients=pd.DataFrame({"region": ["b", "a", "pooled"], "intercept": [-9, -9.2, -8], "age": 0.1, "z": 1})
    )
    with pytest.warns(sdp.ResultWarning, match="'c0 1970', 'c0 1975': national rates are missing"):
        found = estimation.plan_local_risk(keys | {"rates": keys["rates"].query("country != 'c0'")})
    new, line = found.predictions.iloc[0], found.models.iloc[0]
    assert new["regional_risk"] == pytest.approx(0.015761, abs=1e-6)
    assert new["pooled_risk"] == pytest.approx(
        np.average(special.expit([-3.8, -3.3, -2.8, -2.3]), weights=[7, 7, 7, 6])
    )
    assert new["predicted"] == pytest.approx(line["intercept"] + line["slope"] * new["regional_risk"])
    assert new["predicted_lower"] < new["predicted"] < new["predicted_upper"]


@pytest.mark.parametrize(
    ("key", "change", "words"),
    [
        ("surveys", lambda table: table.iloc[1:], "'c0 1970' has nobody aged 40 to 44"),
        ("surveys", lambda table: table.assign(z=0), "same risk"),
        ("rates", lambda table: table.query("age < 60"), "ages 60-64"),
        ("rates", lambda table: table.query("country < 'c2'"), "Only 2 countries"),
        ("rates", lambda table: table.assign(rate=table["rate"] * 1e5), "100,000"),
        ("coefficients", lambda table: table.assign(region="a"), "no row for the region 'b'"),
        ("coefficients", lambda table: table.assign(bmi=1), "no column 'bmi'"),
    ],
)
def test_refusals(key, change, words):
    keys = study()
    with pytest.raises(sdp.InputError, match=words):
        estimation.plan_local_risk(keys | {key: change(keys[key])})
