import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from tests import models

TIMES = {"clock": "study", "time": "time", "exit_time": "exit_time", "time_unit": "years"}
FLAGS = [part for key, value in TIMES.items() for part in (f"--{key.replace('_', '-')}", value)]


@pytest.fixture(scope="module")
def trial():
    return models.load(models.trial()).simulate(500, seed=1, follow_up=3, visit_interval=0.5)


def test_a_trial_goes_from_its_file_to_predictions_with_no_word_of_age(run, trial):
    trial.to_csv("trial.csv", index=False)
    run("fit", "gaussian", "trial.csv", "--factors", "marker", *FLAGS[2:], "--out", "no").refused("clock", "study")
    outcome = run(
        "fit", "gaussian", "trial.csv", "--factors", "marker", *FLAGS, "--hazard", "exponential", "--out", "run"
    )
    assert outcome.status == 0 and "Survival to 2 years since entry" in outcome.err
    assert json.loads(Path("run/fit.json").read_text(encoding="utf-8"))["departures"] == []
    assert pd.read_csv("run/life_table.csv")["years_since_entry"].tolist() == list(range(7))
    assert run("predict", "run/model.json", "trial.csv", "--out", "people").status == 0
    risks, page = pd.read_csv("people/risks.csv")["risk"], Path("people/report.html").read_text(encoding="utf-8")
    assert risks.between(0, 1).all()
    assert f"<dd>{risks[0]:.1%}</dd>" in page and "Years left" not in page
    Path("what.toml").write_text('[[scenario]]\nname = "higher"\nshift = { marker = 2 }\n', encoding="utf-8")
    assert run("compare", "run/model.json", "what.toml", "--start-age", "0", "--out", "what").status == 0
    for folder in ("run", "people", "what"):
        text = re.sub(
            r"<style>.*?</style>|<[^>]*>", " ", Path(folder, "report.html").read_text(encoding="utf-8"), flags=re.S
        )
        assert not re.findall(r".{0,30}\b[Aa]ge[sd]?\b.{0,30}", text)
    run("life-table", "run/model.json", "--start-age", "2").refused("years since entry", "start at 0")


def test_a_trial_read_without_options_predicts_for_patients_without_exits(trial):
    model = estimation.fit_gaussian(
        estimation.read_cohort(trial, ["marker"], clock="study"), hazard="exponential"
    ).model
    whole = trial[trial["id"] <= 3]
    risks = estimation.predict_risk(model, whole[["id", "time", "marker"]], 1)
    pd.testing.assert_frame_equal(risks, estimation.predict_risk(model, whole, 1))


def test_ages_or_dates_give_the_same_times_since_entry(trial):
    model, entry = models.load(models.trial()), 40 + trial["id"] % 30
    aged = trial.assign(age=trial["time"] + entry, exit_age=trial["exit_time"] + entry).drop(
        columns=["time", "exit_time"]
    )
    cohorts = (
        estimation.read_cohort(trial, ["marker"], **TIMES),
        estimation.read_cohort(aged, ["marker"], clock="study"),
    )
    assert estimation.score(model, cohorts[0]) == pytest.approx(estimation.score(model, cohorts[1]), abs=1e-6)
    with pytest.raises(sdp.InputError, match="`clock` 'study'"):
        estimation.score(model, estimation.read_cohort(aged, ["marker"]))


def test_rates_are_held_past_the_horizon_in_both_kinds_of_prediction(trial):
    model, people = models.load(models.trial()), trial[trial["id"] <= 2].groupby("id").head(1)
    curves = estimation.predict(model, people, **TIMES)
    for years in (3, 10):
        risks = estimation.predict_risk(model, people, years, **TIMES)["risk"]
        last = curves[curves["years"] <= years].groupby("id").last()
        alive = last["survival"] * np.exp(-(years - last["years"]) / last["ex"])
        assert (1 - risks).tolist() == pytest.approx(alive.tolist(), abs=1e-3)


def test_the_restricted_mean_is_that_of_simulated_patients():
    model = models.load(models.trial())
    lives = model.simulate(20_000, seed=2, follow_up=6, visit_interval=6).groupby("id")["exit_time"].first()
    assert model.life_table(0).to_frame()["restricted_ex"][0] == pytest.approx(lives.mean(), abs=3 * lives.sem())
