import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import estimation
import sdp
from estimation.descriptive.survival import brier, concordance
from sdp.facade import inner
from tests import models
from tests.slow import Slow

FACTORS = ["pressure", "weight"]
HISTORY = pd.DataFrame({"id": "p", "age": [55, 58, 62.5], "pressure": [150, 165, 170], "weight": [90, np.nan, 95]})


@pytest.mark.parametrize("content", [models.two_factors(), models.discrete(0.5)], ids=["continuous", "discrete"])
def test_a_persons_survival_is_a_ratio_of_likelihoods(content):
    model = models.load(content)
    cohort = estimation.read_cohort(HISTORY, FACTORS, outcomes=False)
    now, later = (Slow(content).person(HISTORY.assign(exit_age=age, cause="censored")) for age in (62.5, 72.5))
    row = estimation.predict(model, cohort).iloc[10]
    quick = estimation.predict_risk(model, cohort, 10).iloc[0]
    assert [row["survival"], 1 - quick["risk"]] == pytest.approx([np.exp(later - now)] * 2, rel=1e-6)
    assert row["risk_heart"] + row["risk_other"] == pytest.approx(1 - row["survival"])
    assert quick["risk_heart"] == pytest.approx(row["risk_heart"], rel=1e-3)


def test_bands_hold_the_truth(run, fitted):
    fitted.model.save("m.json")
    HISTORY.to_csv("history.csv", index=False)
    assert run("predict", "m.json", "history.csv", "--out", "run").status == 0
    cohort = estimation.read_cohort(HISTORY, FACTORS, outcomes=False)
    found = pd.read_csv("run/predictions.csv").iloc[10]
    truth = estimation.predict(models.load(models.two_factors()), cohort).iloc[10]
    for name in ("survival", "ex", "risk_heart", "forecast_pressure"):
        assert found[f"{name}_lower"] < truth[name] < found[f"{name}_upper"]


def test_the_verdict_passes_the_true_model_and_names_a_wrong_one(visits):
    cohort, content = estimation.read_cohort(visits, FACTORS), models.two_factors()
    right = estimation.diagnose(models.load(content), cohort)
    assert right.verdict()[0].startswith("The model fits")
    assert right.residuals()["residual"].agg(["mean", "std"]).tolist() == pytest.approx([0, 1], abs=0.03)
    for by in ("age", "cause", "risk"):
        observed, expected = right.deaths(by)[["observed", "expected"]].sum()
        assert observed == pytest.approx(sum(cohort.deaths.values())) and expected == pytest.approx(observed, rel=0.08)
    content["causes"]["other"]["constant"] += 0.01
    wrong = " ".join(estimation.diagnose(models.load(content | {"measurement_variance": [50, 90]}), cohort).verdict())
    assert "from 'other'" in wrong and "residuals of 'weight'" in wrong and "from 'heart'" not in wrong


@given(st.integers(0, 1000))
def test_concordance_counts_every_pair(seed):
    draw = np.random.default_rng(seed)
    risk, time = draw.integers(0, 30, (2, 300))
    died = draw.random(300) < 0.5
    weights = draw.random(300)
    known = died[:, None] & ((time[:, None] < time) | (time[:, None] == time) & ~died)
    pairs = known * np.outer(weights, weights)
    expected = (pairs * (1 + np.sign(risk[:, None] - risk)) / 2).sum() / pairs.sum()
    assert concordance(risk, time, died, weights) == pytest.approx(expected)


def test_the_brier_score_under_censoring_is_that_without():
    draw = np.random.default_rng(0)
    rates = draw.uniform(0.01, 0.2, 100_000)
    death = draw.exponential(1 / rates)
    leaves = draw.exponential(15, len(rates))
    risk = -np.expm1(-10 * rates)
    found = brier(risk, np.minimum(death, leaves), death < leaves, np.ones(len(rates)), 10)
    assert found == pytest.approx(np.mean(((death < 10) - risk) ** 2), rel=0.01)


@pytest.mark.slow
def test_cross_validation_comes_near_the_true_model(visits):
    from estimation.gaussian.checks.validation import accuracy

    cohort, first = (estimation.read_cohort(rows, FACTORS) for rows in (visits, visits.groupby("id").head(1)))
    best = accuracy(
        inner(cohort), estimation.predict_risk(models.load(models.two_factors()), first, 10)["risk"].to_numpy(), 10
    )
    found = estimation.cross_validate(cohort, 10, folds=3).iloc[0]
    assert found[list(best)].tolist() == pytest.approx(list(best.values()), rel=0.025)
    assert found["brier"] < found["brier_without_model"]


def test_a_value_in_the_wrong_unit_is_pointed_out(fitted):
    table = pd.DataFrame({"id": [1, 2], "age": 50, "pressure": [130, 17.3], "weight": 80})
    with pytest.warns(sdp.ResultWarning, match="Person '2' has a 'pressure' of 17.3"):
        estimation.predict_risk(fitted.model, estimation.read_cohort(table, fitted.model.factors, outcomes=False))
