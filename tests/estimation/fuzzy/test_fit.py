import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from estimation.descriptive.prevalence import ScoresByAge
from estimation.search.bootstrap import multipliers
from sdp.facade import inner
from tests import slow_fuzzy
from tests.slow_fuzzy import CLASSES

SIMPLE = {"age_order": 2, "hazard_rank": 1, "bootstrap": 0}


def years(model, scenario=None):
    return model.life_table(65, scenario).to_frame().loc[0, ["ex", "active_ex"]].to_numpy()


def truth(precision, **keys):
    each = slow_fuzzy.expectancies(precision, **keys)
    return [each.sum(), each[0]]


@pytest.mark.parametrize(("precision", "waves"), [(8, range(7)), (8, [0, 2, 4, 6]), (0, [0, 1, 4, 6])])
def test_life_expectancy_is_within_three_percent_of_following_everyone(precision, waves):
    panel = estimation.read_panel(slow_fuzzy.panel(10_000, 1, precision, waves), CLASSES)
    fit = estimation.fit_fuzzy(panel, bootstrap=0)
    assert fit.converged
    assert years(fit.model) == pytest.approx(truth(precision), rel=0.03)
    assert fit.model.transitions(75).to_numpy() == pytest.approx(slow_fuzzy.matrices(np.array([75]))[0], abs=0.02)
    assert years(fit.model.starting_in("mild"))[0] == pytest.approx(truth(precision, start=(0, 1, 0))[0], rel=0.05)
    check = estimation.sullivan(panel, 65).loc[0, ["ex", "ex_healthy"]].tolist()
    assert check == pytest.approx(truth(precision), rel=0.04)


@pytest.fixture(scope="module")
def waves():
    return slow_fuzzy.panel(1500, 2, 8, [0, 2, 4])


def test_nobody_changing_gives_the_identity(waves):
    still = waves.assign(**waves.groupby("id")[CLASSES].transform("first"))
    model = estimation.fit_fuzzy(estimation.read_panel(still, CLASSES), **SIMPLE).model
    for age in (65, 80, 100):
        assert model.transitions(age).to_numpy() == pytest.approx(np.eye(3), abs=1e-6)


def test_a_weight_of_two_is_a_copy(waves):
    double = waves["id"] % 2 == 0
    weighted = estimation.read_panel(waves.assign(w=1 + double), CLASSES, weight="w")
    copied = estimation.read_panel(pd.concat([waves, waves[double].assign(id=-1 - waves["id"])]), CLASSES)
    found = [years(estimation.fit_fuzzy(panel, **SIMPLE).model) for panel in (weighted, copied)]
    assert found[0] == pytest.approx(found[1], abs=0.02)


@pytest.mark.slow
def test_removing_a_condition_gives_the_population_without_it():
    free, ill = (slow_fuzzy.panel(5000, seed, 8, [0, 2, 4, 6], decline) for seed, decline in [(3, 1), (5, 2.5)])
    both = pd.concat([free.assign(stroke="no"), ill.assign(stroke="yes", id=-1 - ill["id"])])
    model = estimation.fit_fuzzy(estimation.read_panel(both, CLASSES, conditions=["stroke"]), **SIMPLE).model
    assert years(sdp.load_model(model.to_dict()), sdp.Scenario(remove="stroke")) == pytest.approx(truth(8), rel=0.04)
    assert years(model)[1] < 0.92 * truth(8)[1]


@pytest.mark.slow
def test_known_deaths_correct_for_the_frail_not_answering():
    table = slow_fuzzy.panel(10_000, 7, 0, range(7))
    later = table["age"] > table.groupby("id")["age"].transform("min")
    silent = later & (np.random.default_rng(0).random(len(table)) < table[CLASSES] @ [0.1, 0.25, 0.6])
    complete = estimation.fit_fuzzy(estimation.read_panel(table, CLASSES), **SIMPLE).model
    table.loc[silent, CLASSES] = np.nan
    panel = estimation.read_panel(table, CLASSES)
    plain, corrected = (estimation.fit_fuzzy(panel, nonresponse=flag, **SIMPLE).model for flag in (False, True))
    goal, *found = (m.life_table(65).to_frame()["ex_severe"][0] for m in (complete, plain, corrected))
    assert found[0] < 0.8 * goal and found[1] == pytest.approx(goal, rel=0.1)


def test_resamples_of_clusters_have_the_variance_of_a_stratified_total(waves):
    table = waves.assign(unit=waves["id"] % 12, layer=waves["id"] % 4)
    panel = estimation.read_panel(table, CLASSES, cluster="unit", strata="layer")
    totals = [multipliers(inner(panel).design, [0, k]) @ inner(panel).age for k in range(3000)]
    by_unit = table.groupby(["layer", "unit"])["age"].sum()
    assert np.var(totals) == pytest.approx(3 * by_unit.groupby("layer").var().sum(), rel=0.08)


def test_resamples_from_kept_gradients_are_those_from_a_pass_through_the_data(waves, monkeypatch):
    table = waves.assign(unit=waves["id"] % 90, weight=1 + waves["id"] % 3, ill=waves["id"] % 7 == 0)
    panel = estimation.read_panel(table, CLASSES, cluster="unit", weight="weight", conditions=["ill"])
    quick = inner(estimation.fit_fuzzy(panel, **SIMPLE | {"bootstrap": 20}).model).root
    monkeypatch.setattr("estimation.fuzzy.estimator._MOST_KEPT", 0)
    plain = inner(estimation.fit_fuzzy(panel, **SIMPLE | {"bootstrap": 20}).model).root
    assert not np.array_equal(quick, plain)
    assert (np.abs(quick - plain) <= 1e-3 * np.linalg.norm(plain, axis=1, keepdims=True) + 1e-9).all()


@pytest.mark.slow
def test_the_command_by_group_with_intervals(run, waves):
    waves.assign(sex=np.where(waves["id"] % 2, "m", "../f")).to_csv("panel.csv", index=False)
    options = "--age-order", 2, "--hazard-rank", 1, "--bootstrap", 20, "--out", "run"
    assert run("fit", "fuzzy", "panel.csv", "--scores", ",".join(CLASSES), "--group", "sex", *options).status == 0
    first = pd.read_csv("run/life_table.csv").query("age == 65").set_index("group")
    assert (first["ex_lower"] < truth(8)[0]).all() and (first["ex_upper"] > truth(8)[0]).all()
    assert (first["ex_upper"] - first["ex_lower"]).between(1, 7).all()
    model = "run/sex=m/model.json"
    again = run("life-table", model, "--start-age", 65).table
    assert again["active_ex_upper"][0] == pytest.approx(first["active_ex_upper"]["sex=m"])
    assert run("life-table", model, "--start-age", 65, "--start-state", "severe").table["ex"][0] < again["ex"][0]
    scored = json.loads(run("score", model, "panel.csv", "--where", "sex=m").out)["log_likelihood"]
    assert scored == pytest.approx(json.loads(Path("run/sex=m/fit.json").read_text())["log_likelihood"], abs=0.5)
    assert sorted(path.name for path in Path().iterdir()) == ["panel.csv", "run"]


def test_a_change_of_group_ends_one_spell_and_starts_another():
    rows = {"id": 1, "age": [70, 72, 74], "s": ["a", "b", "a"], "wed": ["y", "y", "n"], "exit_age": 75, "cause": "dead"}
    groups = estimation.read_panel(pd.DataFrame(rows), state="s", group="wed").groups()
    assert {k: (g.person_years, g.deaths["dead"]) for k, g in groups.items()} == {"wed=y": (4, 0), "wed=n": (1, 1)}


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"healthy": 0.9}, [], ["panel.csv, line", "not to 1"]),
        ({"mild": np.nan}, [], ["'mild' is empty"]),
        ({"cause": "censored"}, [], ["0 deaths"]),
        ({}, ["--state", "healthy"], ["one of --scores"]),
        ({}, ["--active", "helthy"], ["Did you mean 'healthy'"]),
    ],
)
def test_refusals(run, waves, change, options, words):
    waves.assign(**change).to_csv("panel.csv", index=False)
    run("fit", "fuzzy", "panel.csv", "--scores", ",".join(CLASSES), "--out", "run", *options).refused(*words)


def test_an_active_class_that_dies_fastest_is_pointed_out():
    truth = sdp.example_model("synthetic-men")
    panel = estimation.read_panel(truth.simulate(600, seed=1), truth.classes[::-1])
    assert "swapped" in estimation.fit_fuzzy(panel, age_order=0, hazard_rank=1, bootstrap=0).notes[-1]


def test_the_spread_summed_in_blocks_is_that_of_all_visits_at_once():
    random = np.random.default_rng(0)
    scores, ages, weights = random.dirichlet([2, 1, 1], 20_000), random.uniform(60, 90, 20_000), random.random(20_000)
    found = ScoresByAge(scores, ages, np.ones((1, len(ages)))).prevalence(weights)
    mean, covariance = np.average(scores, 0, weights), np.cov(scores.T, aweights=weights, ddof=0)
    assert found.mean[0] == pytest.approx(mean)
    assert found.variance_ratio == pytest.approx(covariance.diagonal() / (mean * (1 - mean)))
    assert found.ratio_by_age[0] == pytest.approx(covariance.trace() / (mean @ (1 - mean)))
