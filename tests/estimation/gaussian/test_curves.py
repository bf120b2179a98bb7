import numpy as np
import pytest

import estimation
import sdp
from estimation.descriptive.survival import kaplan_meier
from estimation.gaussian.form.curves import Score, chosen_bends, strict
from sdp.facade import inner
from tests import models
from tests.slow import Slow

FACTORS = ["pressure", "weight"]
CURVED = models.with_curves(models.two_factors())


def framingham(shared, sex, factors=("pulse_pressure", "diastolic")):
    import pandas as pd

    raw = pd.read_csv(shared / "data/framingham.csv").query("SEX == @sex")
    raw = raw.assign(pulse_pressure=raw.SYSBP - raw.DIABP, diastolic=raw.DIABP)
    clock = {"id": "RANDID", "age_offset": 0.5, "time": "TIME", "exit_time": "TIMEDTH", "time_unit": "days"}
    return estimation.read_cohort(raw, factors, died="DEATH", cause="CVD", recode={"1": "cvd", "0": "other"}, **clock)


@pytest.mark.parametrize("content", [CURVED, models.with_curves(models.discrete())], ids=["continuous", "steps"])
def test_the_likelihood_agrees_with_the_slow_one(content):
    model = models.load(content)
    visits = model.simulate(8, seed=1, entry_ages=(25, 80), follow_up=20, visit_interval=6)
    assert estimation.score(model, visits) == pytest.approx(Slow(content).log_likelihood(visits), abs=1e-5)


def test_the_life_table_agrees_with_the_slow_one_within_and_beyond_the_spans():
    slow, model = Slow(CURVED), models.load(CURVED)
    for start in (20, 50):
        years = slow.advance(*slow.entry(start), start, 135)[3]
        assert model.life_table(start).life_expectancy() == pytest.approx(years, abs=1e-6)
    moved = model.with_reference_age(45)
    assert moved.life_table(50).life_expectancy() == pytest.approx(years, abs=1e-6)
    assert sdp.load_model(moved.to_dict()).life_table(50).life_expectancy() == pytest.approx(years, abs=1e-6)


def test_simulated_lives_follow_the_life_table():
    model = models.load(CURVED)
    people = model.simulate(20_000, seed=2, entry_ages=(50, 50), follow_up=30, visit_interval=30).groupby("id").first()
    table = model.life_table(50).to_frame().set_index("age")
    assert (people["cause"] == "censored").mean() == pytest.approx(table["lx"][80] / 1e5, abs=0.01)


def test_classic_data_keep_the_classic_model(visits, fitted):
    assert fitted.details["chosen"] == {"transforms": {}, "calendar": [], "curves": []}
    classic = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS), form="classic")
    assert estimation.fit_gaussian(fitted.data, form="full").log_likelihood == pytest.approx(
        classic.log_likelihood, abs=0.01
    )
    assert 0 < classic.log_likelihood - fitted.log_likelihood < classic.parameters - fitted.parameters
    assert "curves" not in fitted.model.to_dict()


def test_curves_a_transform_and_calendar_time_are_found():
    content = models.with_curves(models.two_factors()) | {"calendar": {"years": [20], "offsets": {"weight": [-6]}}}
    truth = models.load(content)
    visits = truth.simulate(1500, seed=4, visit_interval=5)
    fit = estimation.fit_gaussian(
        estimation.read_cohort(visits.assign(pressure=np.exp(visits["pressure"] / 40)), FACTORS)
    )
    chosen = fit.details["chosen"]
    assert fit.converged and chosen["transforms"] == {"pressure": "log"} and "weight" in chosen["calendar"]
    assert {"curves.entry_log_sd[pressure,1]", "curves.noise_log_sd[pressure,1]"} <= set(chosen["curves"])
    row = fit.model.life_table(50).to_frame().iloc[0]
    assert row["ex"] == pytest.approx(truth.life_table(50).life_expectancy(), abs=row["ex_upper"] - row["ex_lower"])
    assert estimation.score(sdp.load_model(fit.model.to_dict()), fit.data) == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )


def test_a_prediction_starts_from_the_person_and_not_from_the_entry_curves():
    slow, model = (
        Slow(CURVED | {"measurement_variance": [0, 0]}),
        models.load(CURVED | {"measurement_variance": [0, 0]}),
    )
    person = model.simulate(1, entry_ages=(40, 40), follow_up=1).assign(pressure=150.0, weight=70.0)
    years = slow.advance(np.array([150.0, 70]), np.zeros((2, 2)), 40, 135)[3]
    assert estimation.predict(model, person)["ex"].iloc[0] == pytest.approx(years, abs=1e-5)


@pytest.mark.parametrize("sex", [pytest.param(1, marks=pytest.mark.slow), 2], ids=["men", "women"])
def test_framingham_tables_match_kaplan_meier_wherever_they_start(shared, sex):
    fit = estimation.fit_gaussian(cohort := framingham(shared, sex))
    own = inner(cohort)
    seen = kaplan_meier(own.entry_age, own.exit_age, own.cause >= 0, 50).query("age <= 80").iloc[-1]
    tables = [fit.model.life_table(start).to_frame().set_index("age") for start in (35, 40, 50)]
    assert all(seen["observed_lower"] < table["lx"][80] / table["lx"][50] < seen["observed_upper"] for table in tables)
    assert np.ptp([table["ex"][50] for table in tables]) < 0.5
    assert len(estimation.diagnose(fit.model, cohort).verdict()) == 1


def test_the_verdict_fails_on_the_classic_fit_to_the_framingham_women(shared):
    fit = estimation.fit_gaussian(cohort := framingham(shared, 2), form="classic")
    assert fit.log_likelihood == pytest.approx(-54566.1, abs=0.1)
    verdict = " ".join(estimation.diagnose(fit.model, cohort).verdict())
    assert all(words in verdict for words in ("In the life table from age 35", "SD of 'pulse_pressure'", "`form` auto"))


@pytest.mark.slow
@pytest.mark.parametrize("sex", [1, 2], ids=["men", "women"])
def test_six_framingham_factors_need_few_curves_and_match_kaplan_meier(shared, sex):
    factors = ["SYSBP", "DIABP", "TOTCHOL", "BMI", "GLUCOSE", "CIGPDAY"]
    fit = estimation.fit_gaussian(cohort := framingham(shared, sex, factors))
    people = inner(cohort)
    seen = kaplan_meier(people.entry_age, people.exit_age, people.cause >= 0, 50).query("age <= 80").iloc[-1]
    tables = [fit.model.life_table(start).to_frame().set_index("age") for start in (30, 35, 40, 50)]
    assert all(seen["observed_lower"] < table["lx"][80] / table["lx"][50] < seen["observed_upper"] for table in tables)
    assert len(fit.details["chosen"]["curves"]) < 20 and fit.details["chosen"]["calendar"] == factors


def test_heavy_tails_and_many_candidates_give_no_curves():
    """Scores that are all noise, with a variance that is far from the information."""
    found = []
    for seed in range(100):
        scores = np.random.default_rng(seed).standard_t(4, (120, 1000)) * 3
        score = Score(scores.sum(axis=1), scores @ scores.T, 1000 * np.eye(120)).profiled(np.eye(120)[:, :30])
        found.append(bool(chosen_bends(np.arange(30, 120).reshape(-1, 3), score, strict)))
    assert np.mean(found) < 0.08
