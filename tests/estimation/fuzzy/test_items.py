import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from sdp.facade import inner
from sdp.fuzzy import spread
from sdp.fuzzy.simulation import answers
from tests import models, slow_fuzzy
from tests.slow_fuzzy import CLASSES

SIMPLE = {"age_order": 1, "hazard_rank": 1}


def moments(scores, weights=None):
    mean, covariance = np.average(scores, 0, weights), np.cov(scores.T, aweights=weights)
    return mean[:, None], (-covariance / np.outer(mean, mean) * (1 - np.eye(3)))[..., None]


def test_the_filter_follows_simulated_scores_through_a_move_and_answers():
    random, matrix = np.random.default_rng(0), slow_fuzzy.matrices(np.array([90]))[0]
    scores = slow_fuzzy.about(random.dirichlet([1.5, 0.6, 0.4], 400_000) @ matrix, 8, random)
    belief = spread.after_move(np.array([[0.6], [0.24], [0.16]]), np.full((3, 3, 1), 1 / 3.5), matrix[..., None], 1 / 9)
    weights = np.ones(len(scores))
    for own, goal in zip(belief, moments(scores), strict=True):
        assert (own * (1 if own.ndim == 2 else 1 - np.eye(3)[..., None])) == pytest.approx(goal, abs=0.005)
    for k, chances in enumerate(slow_fuzzy.profiles(8).T):
        chances = chances if k % 3 == 0 else 1 - chances
        chance, *belief = spread.after_answer(*belief, chances[:, None])
        assert chance[0] == pytest.approx(np.average(scores @ chances, weights=weights), abs=0.01)
        weights = weights * (scores @ chances)
    assert belief[0] == pytest.approx(moments(scores, weights)[0], abs=0.01)


def with_sexes_and_causes():
    content = sdp.example_model("synthetic-men").to_dict() | {"covariates": {"sex": {"levels": ["f", "m"]}}}
    content["entry"]["effects"], content["hazard"]["effects"] = [[0, -0.4, -0.4]], [0.5]
    content["transition_effects"] = [[[0, -0.3, -0.3], [0.3, 0, 0], [0, 0, 0]]]
    content["causes"] = {
        "heart": {"shares": [0.6, 0.4, 0.2], "theta": -0.03, "effects": [0.4]},
        "other": {"shares": [0.4, 0.6, 0.8]},
    }
    return sdp.load_model(content)


def test_a_cause_is_its_share_of_simulated_deaths_and_can_be_eliminated():
    model = with_sexes_and_causes().given({"sex": "m"})
    lives = model.simulate(20_000, seed=1, entry_ages=(70, 70), follow_up=55, visit_interval=55).groupby("id").first()
    assert model.life_table(70).to_frame()["dx_heart"].sum() / 1e5 == pytest.approx(
        (lives["cause"] == "heart").mean(), abs=0.02
    )
    halved = [sdp.Scenario(reduce=shares) for shares in ({"all": 0.5}, {"heart": 0.5, "other": 0.5})]
    content = model.to_dict()
    content["hazard"]["quadratic"] = (np.array(content["hazard"]["quadratic"]) / 2).tolist()
    goal = sdp.load_model(content).life_table(70).life_expectancy()
    assert [model.life_table(70, one).life_expectancy() for one in halved] == pytest.approx([goal, goal])


@pytest.mark.slow
def test_one_fit_compares_the_sexes_and_eliminates_a_cause(run):
    truth, without = with_sexes_and_causes(), sdp.Scenario(eliminate=["heart"])
    waves = [
        truth.given({"sex": sex}).simulate(2000, seed=k, visit_interval=2).assign(sex=sex) for k, sex in enumerate("fm")
    ]
    pd.concat([waves[0], waves[1].assign(id=-waves[1]["id"])]).to_csv("panel.csv", index=False)
    options = "--covariates", "sex", "--age-order", 2, "--hazard-rank", 1, "--bootstrap", 30, "--out", "run"
    assert run("fit", "fuzzy", "panel.csv", "--scores", ",".join(truth.classes), *options).status == 0
    assert pd.read_csv("run/expectancies.csv")["given"].nunique() == 2
    for sex in "fm":
        for scenario in (None, without):
            row, goal = (
                one.given({"sex": sex}).life_table(70, scenario).to_frame().iloc[0]
                for one in (sdp.load_model("run/model.json"), truth)
            )
            for name in ("ex", "active_ex"):
                assert abs(row[name] - goal[name]) < row[f"{name}_upper"] - row[f"{name}_lower"] < 4
    scored = json.loads(run("score", "run/model.json", "panel.csv").out)["log_likelihood"]
    assert scored == pytest.approx(json.loads(Path("run/fit.json").read_text())["log_likelihood"], abs=1)


@pytest.fixture(scope="module")
def items():
    """Few people move in a year, so noise that counted as movement would show."""
    truth, profiles = sdp.example_model("synthetic-men"), sdp.example_model("synthetic-profiles")
    true = truth.simulate(1500, seed=5, visit_interval=2, follow_up=6)
    return (
        truth,
        profiles,
        true.drop(columns=list(truth.classes)).join(answers(inner(profiles), true[list(truth.classes)].to_numpy(), 1)),
    )


def test_noise_in_the_answers_is_no_movement(items):
    truth, profiles, table = items
    grades = estimation.grades(profiles, table)
    fit = estimation.fit_fuzzy(estimation.read_panel(table, grades), bootstrap=30, **SIMPLE)
    naive = estimation.fit_fuzzy(
        estimation.read_panel(table.assign(**dict(zip(CLASSES, grades.to_numpy().T, strict=True))), CLASSES),
        bootstrap=0,
        **SIMPLE,
    )
    goal, found, wrong = (model.transitions(80).to_numpy().diagonal() for model in (truth, fit.model, naive.model))
    assert found == pytest.approx(goal, abs=0.04) and np.abs(wrong - goal).max() > 2 * np.abs(found - goal).max()
    model = sdp.load_model(fit.model.to_dict())
    assert inner(model.profiles).chances == pytest.approx(inner(profiles).chances, abs=0.12)
    assert estimation.score(model, table) == pytest.approx(fit.log_likelihood)
    assert len(estimation.diagnose(model, table).verdict()) == 1


@pytest.mark.slow
def test_a_panel_without_deaths_takes_a_tables_life_expectancy(run):
    waves = slow_fuzzy.panel(1500, 2, 8, [0, 2, 4]).drop(columns=["exit_age", "cause"])
    waves.to_csv("panel.csv", index=False)
    models.long_table().to_csv("rates.csv", index=False)
    command = (
        "fit",
        "fuzzy",
        "panel.csv",
        "--scores",
        ",".join(CLASSES),
        "--age-order",
        1,
        "--bootstrap",
        20,
        "--mortality",
        "rates.csv",
    )
    assert "overstates" in run(*command, "--out", "even").err
    assert run(*command, "--mortality-ratios", "mild=3,severe=15", "--out", "run").status == 0
    goal = estimation.read_rates("rates.csv").life_table(65).life_expectancy()
    even, uneven = (pd.read_csv(f"{folder}/life_table.csv").iloc[0] for folder in ("even", "run"))
    assert [even["ex"], uneven["ex"]] == pytest.approx([goal, goal], abs=1e-3) and uneven["ex_severe"] < even[
        "ex_severe"
    ]


@pytest.mark.slow
def test_items_with_an_institution_and_frail_people_who_do_not_answer(items):
    truth, profiles, _ = items
    true = truth.simulate(4000, seed=6, visit_interval=2, follow_up=6)
    scores, random = true[list(truth.classes)].to_numpy(), np.random.default_rng(0)
    table = true.drop(columns=list(truth.classes)).join(answers(inner(profiles), scores, 1))
    silent = table["id"].duplicated() & (random.random(len(table)) < scores @ [0.1, 0.2, 0.6])
    partial = table.copy()
    partial.loc[silent, list(profiles.items)] = ""

    def years(table, model=profiles, **options):
        fit = estimation.fit_fuzzy(estimation.read_panel(table, model), bootstrap=0, **SIMPLE, **options)
        assert fit.converged
        return fit.model.life_table(70).to_frame().iloc[0]

    goal, plain, corrected = (
        row["ex_frail"] for row in (years(table), years(partial), years(partial, nonresponse=True))
    )
    assert abs(corrected - goal) < 0.1 * goal and abs(corrected - goal) < abs(plain - goal)
    inside = pd.Series(random.random(len(table)) < 0.3 * scores[:, 2]).groupby(table["id"]).cummax()
    table = table.assign(home=1 * inside)
    found = years(table, sdp.load_model(profiles.to_dict() | {"crisp": "home"}))
    check = estimation.sullivan(estimation.read_panel(table.assign(out=1 - table["home"]), ["out", "home"]), 70)
    assert found["ex"] == pytest.approx(check["ex"][0], rel=0.05) and found["ex_home"] > 0.5 * check["ex_home"][0]


def test_scores_on_the_studys_clock():
    content = sdp.example_model("synthetic-men").to_dict() | {
        "clock": "study",
        "horizon": 12,
        "reference_age": 0,
        "ages": [0, 12],
    }
    truth = sdp.load_model(content)
    panel = estimation.read_panel(truth.simulate(2000, seed=1, follow_up=6), truth.classes, clock="study")
    found, goal = (
        m.life_table(0).to_frame() for m in (estimation.fit_fuzzy(panel, bootstrap=0, **SIMPLE).model, truth)
    )
    assert found["years_since_entry"].max() == 12 and found["lx"][5] == pytest.approx(goal["lx"][5], rel=0.04)
