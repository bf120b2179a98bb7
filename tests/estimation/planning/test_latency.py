import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import estimation
import sdp

NORMAL = {"distribution": "normal", "mean": 15, "sd": 4}


def study(**changes):
    return {
        "start_year": 1990,
        "years": 1,
        "exposure": pd.DataFrame({"born_from": [1800], "born_to": [2100], "long": [0.3]}),
        "baseline": pd.DataFrame({"age": range(20, 45), "incidence": 1e-3}),
        "start": {"mean": 20, "sd": 4, "least_age": 15},
        "class": [{"name": "long", "relative_risk": 3, "wait": 5}],
        "delay": [NORMAL],
    } | changes


@pytest.mark.parametrize(
    ("delay", "omitted", "expected"),
    [
        (NORMAL, 0, 1.5368),
        (NORMAL | {"distribution": "lognormal"}, 0, 1.5577),
        ({"distribution": "exponential", "mean": 15}, 0, 2.0593),
        ({}, 0, 3),
        (NORMAL, 10, 1.7252),
    ],
)
def test_the_relative_risk_at_37(delay, omitted, expected):
    risks = estimation.plan_latency(study(delay=[delay], omit=[omitted])).relative_risks
    assert risks.query("ages == '37' and omitted == @omitted")["relative_risk"].item() == pytest.approx(
        expected, abs=1e-3
    )


def test_mcphersons_table_2(shared):
    printed = pd.read_csv(shared / "reference/planning/mcpherson_risks.csv")
    delays = [NORMAL | {"mean": mean, "sd": sd} for mean, sd in printed.iloc[:, :2].to_numpy()]
    risks = estimation.plan_latency(study(delay=delays)).relative_risks
    found = risks[risks["ages"].isin(["27", "32", "37", "42"])]["relative_risk"].to_numpy()
    errors = found - printed.iloc[:, 2:].to_numpy().ravel()
    assert np.sqrt(np.mean(errors**2)) < 0.25
    assert np.abs(errors).max() == pytest.approx(0.35, abs=0.01)


@pytest.mark.parametrize("sd", [0, 3])
def test_cohorts_and_pooled_ages_agree_with_simulated_people(sd):
    exposure = pd.DataFrame(
        {"born_from": [None, 1945], "born_to": [1944, None], "long": [0.1, 0.5], "start_age": [24, 19]}
    )
    baseline = pd.DataFrame({"age": ["30-39", "40-49"], "incidence": [1e-3, 4e-3], "population": [2e5, 1e5]})
    start, delay = {"sd": 4, "least_age": 15, "first_year": 1962}, NORMAL | {"mean": 12, "sd": sd}
    found = estimation.plan_latency(
        study(start_year=1985, exposure=exposure, baseline=baseline, start=start, delay=[delay], omit=[8])
    )
    random, size = np.random.default_rng(0), 400_000
    age = random.integers(30, 50, size)
    born = 1985 - age - random.integers(0, 2, size)
    mean, share = np.where(born < 1945, 24, 19), np.where(born < 1945, 0.1, 0.5)
    below = stats.norm.cdf(np.maximum(15, 1961.5 - born), mean, 4)
    since = age + 0.5 - 5 - stats.norm.ppf(random.uniform(below, 1), mean, 4)
    acting, cases = since > random.normal(12, sd, size).clip(0), np.where(age < 40, 20, 40)
    overall = found.incidence.query("ages == 'all'").iloc[0]
    assert overall["extra_cases"] == pytest.approx(20 * np.mean(cases * share * 2 * acting), rel=0.01)
    assert overall["incidence"] == pytest.approx((600 + overall["extra_cases"]) / 3e5)
    for omitted, risk in found.relative_risks.query("ages == 'all'")[["omitted", "relative_risk"]].to_numpy():
        assert risk == pytest.approx(1 + 2 * np.average(acting, weights=cases * share * (since > omitted)), abs=0.01)


@settings(max_examples=6)
@given(st.sampled_from(["normal", "lognormal", "uniform"]), st.floats(1, 30), st.floats(0, 8))
def test_the_risk_seen_lies_below_the_final_one_and_rises_as_exposure_is_left_out(distribution, mean, sd):
    delay = {"distribution": distribution, "mean": mean, "sd": sd}
    risks = estimation.plan_latency(study(delay=[delay], omit=[5])).relative_risks.query("ages != 'all'")
    assert risks["relative_risk"].between(1, 3 + 1e-9).all()
    assert (risks.groupby("ages")["relative_risk"].diff().dropna() > -2e-3).all()


def test_there_is_no_relative_risk_before_anybody_qualifies():
    with pytest.warns(sdp.ResultWarning, match="Nobody"):
        found = estimation.plan_latency(study(start={"mean": 20, "sd": 4, "first_year": 1989}))
    assert found.relative_risks.empty
    assert not found.incidence["increase"].any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"exposure": pd.DataFrame({"born_from": [1950], "born_to": [2000], "long": [0.3]})}, "born in 1945"),
        ({"exposure": pd.DataFrame({"born_from": [1900, 1950], "born_to": [1950, 2000], "long": 0.3})}, "overlap"),
        ({"exposure": pd.DataFrame({"born_from": [1900], "born_to": [2000], "long": [30]})}, "0.12"),
        ({"baseline": pd.DataFrame({"age": ["30-39", "40+"], "incidence": 1e-3})}, "no end"),
        ({"baseline": pd.DataFrame({"age": [30], "incidence": 50})}, "100,000"),
        ({"start": {"sd": 4}}, "no mean starting age"),
        ({"delay": [{"mean": 4}]}, "delay 1"),
        ({"command": "plan care"}, "sdp plan care"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(sdp.InputError, match=words):
        estimation.plan_latency(study(**changes))
