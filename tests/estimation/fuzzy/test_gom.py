import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import estimation
import sdp
from estimation.fuzzy.patterns import patterns_of

ITEMS = [f"q{k}" for k in range(8)]
YES = np.array([[0.05, 0.1, 0.05, 0.1, 0.05, 0.2, 0.1], [0.9, 0.95, 0.8, 0.9, 0.7, 0.95, 0.6]])
SCALE = np.array([[0.8, 0.15, 0.05], [0.1, 0.3, 0.6]])


@pytest.fixture(scope="module")
def records():
    """Seven yes/no items and one with three answers, from two classes, with a twentieth missing."""
    draw = np.random.default_rng(0)
    scores = draw.dirichlet([0.6, 0.4], 3000)
    table = pd.DataFrame((draw.random((3000, 7)) < scores @ YES).astype(int), columns=ITEMS[:7]).astype(object)
    table["q7"] = (draw.random((3000, 1)) > (scores @ SCALE).cumsum(1)).sum(1).astype(object)
    return table.mask(draw.random(table.shape) < 0.05)


@pytest.fixture(scope="module")
def marginal(records):
    return estimation.fit_gom(estimation.read_survey(records, ITEMS), 2, method="marginal", starts=2)


def chance(model, record, g):
    profiles = model.summary().set_index(["item", "answer"])
    return np.prod([profiles.loc[item, str(value)] @ np.array([g, 1 - g]) for item, value in record.dropna().items()])


def test_the_marginal_fit_finds_the_profiles_in_order(marginal):
    profiles = marginal.model.summary()
    assert marginal.converged
    assert pytest.approx(YES, abs=0.08) == profiles.query("answer == '1' and item != 'q7'")[["g1", "g2"]].to_numpy().T
    assert pytest.approx(SCALE, abs=0.06) == profiles.query("item == 'q7'")[["g1", "g2"]].to_numpy().T


def test_marginal_likelihood_and_scores_match_quadrature(marginal, records):
    model, some = marginal.model, records.head(3)
    survey = estimation.read_survey(some, ITEMS)
    beta = stats.beta(*model.to_dict()["dirichlet"])
    moments = np.array(
        [
            integrate.quad_vec(lambda u, r=r: chance(model, r, g := beta.ppf(u)) * np.array([1, g]), 0, 1, epsrel=1e-5)[
                0
            ]
            for _, r in some.iterrows()
        ]
    )
    assert estimation.score(model, survey) == pytest.approx(np.log(moments[:, 0]).sum(), abs=2e-3)
    assert estimation.grades(model, survey)["g1"].tolist() == pytest.approx(moments[:, 1] / moments[:, 0], abs=1e-3)


def test_joint_scores_are_each_records_most_likely_and_a_weight_is_a_copy(records):
    some = records.head(400).assign(w=np.arange(400) % 2 + 1)
    fit = estimation.fit_gom(estimation.read_survey(some, ITEMS, weight="w"), 2, starts=4)
    copied = estimation.fit_gom(estimation.read_survey(some.loc[some.index.repeat(some["w"])], ITEMS), 2, starts=4)
    assert fit.converged and len(fit.details["starts"]) == 4
    assert fit.model.summary()["g1"].tolist() == pytest.approx(copied.model.summary()["g1"].tolist(), abs=5e-3)
    again = sdp.load_model(json.loads(json.dumps(fit.model.to_dict())))
    for row, score in estimation.grades(again, estimation.read_survey(some.head(4), ITEMS))["g1"].items():
        best = optimize.minimize_scalar(lambda g, row=row: -chance(again, records.loc[row], g), bounds=(0, 1))
        assert score == pytest.approx(best.x, abs=2e-3)


def test_the_command_with_a_crisp_class_and_new_records(run, records):
    table = records.head(500).assign(home=np.where(np.arange(500) % 10, "no", "yes"))
    table.to_csv("survey.csv", index=False)
    options = "--items", ",".join(ITEMS), "--classes", 2, "--crisp", "home", "--starts", 4, "--out", "run"
    assert run("fit", "gom", "survey.csv", *options).status == 0
    scores, classes = pd.read_csv("run/scores.csv"), ["g1", "g2", "home"]
    assert scores[classes].sum(axis=1).tolist() == pytest.approx([1] * 500)
    assert scores["home"].tolist() == (table["home"] == "yes").tolist()
    pd.testing.assert_frame_equal(run("grades", "run/model.json", "survey.csv").table, scores)
    scored = run("score", "run/model.json", "survey.csv").out
    fitted = Path("run/fit.json").read_text()
    assert json.loads(scored)["log_likelihood"] == pytest.approx(json.loads(fitted)["log_likelihood"], abs=0.05)
    table.assign(q7=5).to_csv("new.csv", index=False)
    run("grades", "run/model.json", "new.csv").refused("new.csv, line 3", "'q7'", "Recode")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"q1": 1}, ["--classes", 2], ["'q1'", "only the answer '1'"]),
        ({}, ["--classes", 12], ["cannot carry 12 classes", "ask for"]),
        ({}, ["--classes", "2,3"], ["marginal"]),
        ({}, ["--classes", 2.5], ["whole number"]),
        ({}, [], ["--classes"]),
    ],
)
def test_refusals(run, records, change, options, words):
    records.assign(**change).to_csv("survey.csv", index=False)
    run("fit", "gom", "survey.csv", "--items", ",".join(ITEMS), "--out", "run", *options).refused(*words)
    assert not Path("run").exists()


@pytest.mark.slow
def test_the_long_term_care_survey(shared):
    items = [f"Y{k}" for k in range(1, 17)]
    survey = estimation.read_survey(shared / "data/nltcs.csv", items)
    joint = estimation.fit_gom(survey, 6)
    assert joint.converged and joint.log_likelihood > -74_900
    survey = estimation.read_survey(shared / "data/nltcs.csv", items, where="split=train|test")
    marginal = estimation.fit_gom(survey, 6, method="marginal", holdout="split=test", starts=2)
    assert marginal.converged and marginal.details["held_out"] > -6.26


def test_patterns_are_the_distinct_rows_in_order():
    codes = np.random.default_rng(0).integers(-1, [2, 5, 3], (500, 3))
    patterns, which = patterns_of(codes, [2, 5, 3], np.ones(500))
    _, expected, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
    assert (which.tolist(), patterns.weights.tolist()) == (expected.ravel().tolist(), counts.tolist())
