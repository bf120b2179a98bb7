import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import estimation
from estimation.descriptive.survival import kaplan_meier
from sdp.facade import inner
from tests import models


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_agrees_with_scipy_without_late_entry():
    draw = np.random.default_rng(1)
    exit, died = draw.exponential(10, 200).round() + 1, draw.random(200) < 0.7
    table = kaplan_meier(np.zeros(200), exit, died, 0).iloc[1:-1]
    theirs = stats.ecdf(stats.CensoredData.right_censored(exit, ~died)).sf
    np.testing.assert_allclose(table["observed"], theirs.evaluate(table["age"]))
    limits = theirs.confidence_interval(method="log-log")
    np.testing.assert_allclose(table["observed_lower"], limits.low.evaluate(table["age"]))


def test_late_entrants_count_only_once_they_enter():
    table = kaplan_meier(np.array([0, 0, 3, 3.0]), np.array([2, 9, 5, 9.0]), np.array([True, False, True, False]), 0)
    assert table["at_risk"].tolist() == [2, 2, 3]
    assert table["observed"].tolist() == pytest.approx([1, 1 / 2, 1 / 3])


@pytest.mark.parametrize("content", [models.two_factors(), models.discrete()])
def test_the_true_model_expects_what_is_observed(content):
    # The entry mean is at odds with the dynamics, so that one life table would not do.
    model = models.load(content | {"entry": content["entry"] | {"age_slope": [-1, 0.5]}})
    diagnostics = estimation.diagnose(model, estimation.read_cohort(model.simulate(30_000, seed=1), model.factors))
    survival, means = diagnostics.survival(), diagnostics.means()
    assert (survival["observed"] - survival["expected"]).abs().max() < 0.015
    z = (means["observed"] - means["expected"]) / (means["observed_upper"] - means["observed"]) * 1.96
    assert len(z) > 20
    assert z.abs().max() < 3.5


def test_the_life_table_that_is_checked_is_the_life_table(visits):
    model = models.load(models.with_curves(models.two_factors()))
    for _, row in estimation.diagnose(model, visits).table_survival().iterrows():
        lives = inner(model.life_table(row["table_start"])).source(np.unique(row[["table_start", "from", "to"]]))
        assert row["expected"] == pytest.approx(np.exp(np.diff(lives.log_survival()[:, 0])[-1]), abs=1e-6)


def test_deaths_that_the_model_misses_in_a_tail_are_named(visits):
    model = models.load(models.two_factors())
    assert len(estimation.diagnose(model, visits).verdict()) == 1
    first = visits.groupby("id").transform("first")
    frail = first["weight"] < 62
    changed = visits.assign(
        exit_age=visits["exit_age"].mask(frail, first["age"] + 2), cause=visits["cause"].mask(frail, "other")
    )
    verdict = estimation.diagnose(model, changed[changed["age"] < changed["exit_age"]]).verdict()
    assert any("after a 'weight' of" in sentence and "or less" in sentence for sentence in verdict)


def test_deaths_by_time_since_entry_are_those_of_a_gompertz_law(visits):
    people = visits.groupby("id").first()
    entry, exit = people["age"] - 60, people["exit_age"] - 60
    table = estimation.diagnose(models.load(models.gompertz()), visits.replace({"heart": "all", "other": "all"}))
    table = table.deaths("since_entry")
    assert table["since_entry"].tolist() == [0, 1, 2, 5, 10]
    for row, end in zip(table.itertuples(), [1, 2, 5, 10, 100], strict=True):
        first, last = (np.minimum(entry + years, exit) for years in (row.since_entry, end))
        assert row.expected == pytest.approx(0.01 / 0.09 * (np.exp(0.09 * last) - np.exp(0.09 * first)).sum())
        assert row.observed == ((people["cause"] != "censored") & (exit - entry).between(row.since_entry, end)).sum()


def test_volunteers_who_enter_when_well_are_named(visits):
    people = visits.groupby("id").transform("first")
    volunteers = visits[people["exit_age"] - people["age"] > 2]
    verdict = " ".join(estimation.diagnose(models.load(models.two_factors()), volunteers).verdict())
    assert "There are 0 deaths in the first 2 years since entry" in verdict and "Volunteers" in verdict


@pytest.mark.slow
def test_patients_who_enter_when_ill_are_named_and_the_advice_helps(run, shared):
    def departures(*options):
        fit = [
            "fit",
            "gaussian",
            shared / "data/mgus2.csv",
            "--factors",
            "hgb,mspike",
            "--valid",
            "pcm",
            "--out",
            "run",
        ]
        assert run(*fit, *options).status == 0
        return " ".join(json.loads(Path("run/fit.json").read_text())["departures"])

    found = departures()
    assert "182 deaths in the first year since entry" in found and "`clock` study and `background`" in found
    assert "since entry," not in departures("--clock", "study", "--background", "--covariates", "age")
