"""Visits before entry inform the factors, and add no years at risk."""

import copy

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from tests import models
from tests.conftest import ROOT

TIMED = {"time": "time", "exit_time": "exit_time", "time_unit": "years"}
FACTORS = ["pressure", "weight"]


def clinic(visits, lag):
    """The people who are alive `lag` years after their first visit, with that day as their index date."""
    entry = visits.groupby("id")["age"].transform("min") + lag
    rows = visits.assign(time=visits["age"] - entry, exit_time=visits["exit_age"] - entry, age=entry)
    return rows[rows["exit_time"] > 0].drop(columns="exit_age")


def without_risk(content):
    content = copy.deepcopy(content)
    for cause in content["causes"].values():
        for key in ("constant", "linear", "quadratic"):
            cause[key] = (1e-12 * np.array(cause[key])).tolist()
    return content


def test_the_likelihood_is_that_of_the_earlier_visits_without_mortality_and_then_the_usual_one():
    content = models.two_factors()
    model, immortal = models.load(content), models.load(without_risk(content))
    early = pd.DataFrame({"id": 1, "age": [56, 58], "pressure": [150, 141], "weight": [70, 73]})
    rows = early.assign(time=early["age"] - 60, age=60, exit_time=7, cause="heart")
    found = estimation.score(model, estimation.read_cohort(rows, FACTORS, **TIMED))

    # The state at entry comes from a model in which nobody dies. It is then the entry distribution of a new model.
    before = estimation.read_cohort(early.assign(exit_age=60, cause="censored"), FACTORS)
    table = estimation.personal_model(immortal, before, 1).life_table(58)
    mean = table.to_frame().set_index("age").loc[60, ["mean_pressure", "mean_weight"]].tolist()
    entry = {"mean": mean, "age_slope": [0, 0], "covariance": table.covariance(60).to_numpy().tolist()}
    after = pd.DataFrame({"id": [1], "age": 60, "pressure": np.nan, "weight": np.nan, "exit_age": 67, "cause": "heart"})
    entered = models.load(content | {"entry": entry})
    assert found == pytest.approx(estimation.score(immortal, before) + estimation.score(entered, after), abs=1e-6)

    risk = estimation.predict_risk(model, rows, 5, **TIMED)
    assert (risk["age"][0], risk["risk"][0]) == pytest.approx(
        (60, estimation.predict_risk(entered, after, 5)["risk"][0])
    )
    curve = estimation.predict(model, rows, **TIMED)
    assert (curve["age"][0], curve["survival"][5]) == pytest.approx((60, 1 - risk["risk"][0]), abs=1e-4)


def test_a_fit_does_not_count_the_years_before_entry_as_survived():
    truth = models.load(models.two_factors())
    rows = clinic(truth.simulate(2500, seed=5, visit_interval=4, follow_up=24), lag=8)
    with pytest.warns(sdp.ResultWarning, match="visits of .* people came before entry, by up to 8 years"):
        cohort = estimation.read_cohort(rows, FACTORS, **TIMED)
    assert cohort.person_years == pytest.approx(rows.groupby("id")["exit_time"].first().sum())
    assert cohort.summary().set_index("item")["count"]["visits before entry"] == (rows["time"] < -1e-6).sum()
    fit = estimation.fit_gaussian(cohort, form="classic", hazard_rank=2)
    later = estimation.read_cohort(rows[rows["time"] > -1e-6].round(6), FACTORS, **TIMED)
    without = estimation.fit_gaussian(later, form="classic", hazard_rank=2)
    found, expected = (one.model.life_table(50).life_expectancy() for one in (fit, without))
    assert found == pytest.approx(expected, abs=0.3)
    deaths = estimation.diagnose(fit.model, cohort).deaths("since_entry")
    assert deaths["expected"].sum() == pytest.approx(sum(cohort.deaths.values()), rel=0.02)


def test_on_the_studys_clock_and_with_a_death_on_the_day_of_entry():
    trial = sdp.load_model(ROOT / "sdp/shipped/synthetic-trial.json")
    (marker,) = trial.factors
    rows = pd.DataFrame({"id": [1, 1, 2], "time": [-0.5, 0, -1], marker: [3.0, 2.5, 2.0], "exit_time": [1, 1, 0]})
    rows = rows.assign(cause=trial.causes[0], **trial.covariates)
    cohort = estimation.read_cohort(rows, [marker], clock="study", covariates=list(trial.covariates))
    assert cohort.person_years == 1
    assert -30 < estimation.score(trial, cohort) < 0


def test_an_exit_before_entry_is_refused():
    rows = pd.DataFrame({"id": [1], "age": 60, "time": -3, "x": 1, "exit_age": 59, "cause": "heart"})
    with pytest.raises(sdp.InputError, match="before this person's entry"):
        estimation.read_cohort(rows, ["x"], time="time", time_unit="years", age_at="entry")


def test_a_panel_of_states_leaves_them_out():
    rows = pd.DataFrame({"id": [1, 1, 1, 2], "time": [-2, 0, 3, -1], "age": 70, "state": ["a", "a", "b", "a"]})
    with pytest.warns(sdp.ResultWarning, match="2 rows with a 'time' below 0.*1 person who had no later row"):
        panel = estimation.read_panel(rows.assign(exit_time=5, cause="dead"), state="state", **TIMED)
    assert (panel.people, panel.person_years) == (1, 5)
