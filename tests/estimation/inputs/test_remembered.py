"""A model reads new data as its own were read, from a file or a DataFrame."""

import json

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from estimation.search.uncertainty import design_variance
from sdp.facade import inner

FACTORS = ["pressure", "weight"]
OPTIONS = "--id who --time day --exit-time end --time-unit days --cause status --missing -9 --censored 1"


def as_kept(visits):
    """The cohort with its age at entry, days since then, and codes."""
    entry = visits.groupby("id")["age"].transform("min")
    days = {"day": (visits["age"] - entry) * 365.25, "end": (visits["exit_age"] - entry) * 365.25}
    status = visits["cause"].map({"censored": 1, "heart": 2, "other": 3})
    return visits[FACTORS].fillna(-9).assign(who=visits["id"], age=entry, status=status, **days)


def test_predict_and_score_need_no_reading_options(run, visits, fitted):
    as_kept(visits).to_csv("kept.csv", index=False, sep=";", decimal=",")
    fit = run(
        "fit",
        "gaussian",
        "kept.csv",
        "--factors",
        "pressure,weight",
        *OPTIONS.split(),
        "--recode",
        "2=heart,3=other",
        "--out",
        "run",
    )
    assert fit.status == 0, fit.err
    visits.assign(cause=visits["cause"].str.upper()).to_csv("standard.csv", index=False)
    for name in ("kept.csv", "standard.csv"):
        scored = run("score", "run/model.json", name)
        assert scored.status == 0, scored.err
        score = json.loads(scored.out)
        assert score["log_likelihood"] == pytest.approx(fitted.log_likelihood, abs=0.01)

    # One late visit of one survivor shows neither the codes of death nor when the age holds.
    last = visits.query("cause == 'censored'").dropna().tail(1)
    as_kept(visits).loc[last.index].to_csv("new.csv", index=False)
    assert run("score", "run/model.json", "new.csv").status == 0
    assert run("predict", "run/model.json", "new.csv", "--out", "new").status == 0
    model = sdp.load_model("run/model.json")
    expected = estimation.predict_risk(model, estimation.read_cohort(last, FACTORS))
    assert pd.read_csv("new/risks.csv")["risk"][0] == pytest.approx(expected["risk"][0])
    pd.testing.assert_frame_equal(estimation.predict_risk(model, as_kept(visits).loc[last.index]), expected)
    assert estimation.predict_risk(model, last, age_offset=1)["age"][0] == pytest.approx(expected["age"][0] + 1)


def test_a_dataframe_serves_wherever_checked_data_does(visits, fitted):
    assert estimation.fit_gaussian(visits).log_likelihood == fitted.log_likelihood
    few = visits[visits["id"] < 4]
    assert estimation.score(fitted.model, few) == estimation.score(fitted.model, estimation.read_cohort(few, FACTORS))
    curves = estimation.predict(fitted.model, few[["id", "age", *FACTORS]], [2])
    assert curves["ex"][0] == pytest.approx(
        estimation.personal_model(fitted.model, few, 2).life_table(curves["age"][0]).life_expectancy()
    )
    with pytest.raises(sdp.InputError, match="read_cohort"):
        estimation.fit_gaussian(as_kept(visits))


def test_a_filter_keeps_the_whole_design():
    """The variance of a domain's total is that of the whole sample's, with zeros outside the domain."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"age": 60, "x": random.normal(size=90), "exit_age": 70, "cause": "a", "psu": np.arange(90) // 5}
    )
    table = table.assign(
        stratum=table["psu"] // 3, inside=(table["psu"] % 3 == 0) | (table["psu"] > 11) & (table["x"] > 0)
    )
    totals = (table["x"] * table["inside"]).groupby([table["stratum"], table["psu"]]).sum()
    cohort = estimation.read_cohort(table, ["x"], layout="single", cluster="psu", strata="stratum", where="inside=True")
    assert design_variance(inner(cohort).design, inner(cohort).values.T)[0, 0] == pytest.approx(
        3 * totals.groupby("stratum").var().sum()
    )
