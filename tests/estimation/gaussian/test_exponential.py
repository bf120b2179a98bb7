import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import estimation
import sdp
from tests import models
from tests.estimation.gaussian.test_fit import assert_recovered

FACTORS = ["pressure", "weight"]


def life_expectancy_on_a_grid(slope):
    """From 50, with a stationary factor of SD 1: the forward equation with deaths, which assumes no distribution."""
    x, step = np.linspace(-7, 7, 281), 0.05
    gap = x[1] - x[0]
    # Rates between neighbouring points that keep the normal distribution in balance.
    up, down = (0.05 / gap**2 * np.exp(-((x + sign * gap) ** 2 - x**2) / 4) for sign in (1, -1))
    moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    half = expm((moves - np.diag(moves.sum(1))) * step / 2)
    alive, totals = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum(), [1.0]
    for s in np.arange(step / 2, 85, step):
        alive = (alive @ half * np.exp(-step * 0.004 * np.exp(0.09 * s + slope * x))) @ half
        totals.append(alive.sum())
    return np.trapezoid(totals, dx=step)


@pytest.mark.parametrize(("slope", "error"), [(0, 1e-4), (0.5, 0.003), (1, 0.04), (1.5, 0.2)])
def test_gaussian_survivors_are_near_the_exact_solution(slope, error):
    model = models.trial() | {
        "reference_age": 50,
        "entry": {"mean": [0], "covariance": [[1]]},
        "dynamics": {"intercept": [0], "feedback": [[-0.05]], "diffusion": [[0.1]]},
        "causes": {"death": {"theta": 0.09, "constant": np.log(0.004), "linear": [slope]}},
    }
    model = models.load({key: value for key, value in model.items() if key not in ("clock", "horizon")})
    assert model.life_table(50).life_expectancy() == pytest.approx(life_expectancy_on_a_grid(slope), abs=error)


@pytest.fixture(scope="module")
def cohort():
    return estimation.read_cohort(models.load(models.exponential()).simulate(1200, seed=1, visit_interval=6), FACTORS)


@pytest.mark.slow
def test_two_factors_and_two_causes_are_recovered(cohort):
    fit = estimation.fit_gaussian(cohort, hazard="exponential", form="classic")
    assert_recovered(fit, models.exponential())
    assert estimation.score(sdp.load_model(fit.model.to_dict()), cohort) == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert len(estimation.diagnose(fit.model, cohort).verdict()) == 1


@pytest.mark.slow
def test_auto_chooses_the_true_form(cohort, visits):
    for people, form in [(cohort, "exponential"), (estimation.read_cohort(visits, FACTORS), "quadratic")]:
        fit = estimation.fit_gaussian(people, hazard="auto")
        assert fit.model.to_dict().get("hazard", "quadratic") == form and len(fit.details["hazards_tried"]) == 2


def test_a_sustained_shift_multiplies_the_hazard():
    """With no feedback, lowering a factor for good by 10 is the same as multiplying each hazard by exp(−10 b)."""
    content = models.exponential() | {"dynamics": models.two_factors(feedback=np.zeros((2, 2)))["dynamics"]}
    model = models.load(content)
    shifted = model.life_table(50, sdp.Scenario(shift={"pressure": -10}, sustained=True))
    reduced = model.life_table(50, sdp.Scenario(reduce={"heart": 1 - np.exp(-0.3)}))
    assert shifted.life_expectancy() == pytest.approx(reduced.life_expectancy(), abs=1e-6)


def test_simulated_lives_follow_the_life_table():
    model = models.load(models.exponential())
    people = model.simulate(20_000, seed=2, entry_ages=(50, 50), follow_up=30, visit_interval=30).groupby("id").first()
    table = model.life_table(50).to_frame()
    shares = people["cause"].value_counts(normalize=True)
    assert shares[["heart", "other"]].tolist() == pytest.approx(
        table[["dx_heart", "dx_other"]][:30].sum() / 1e5, abs=0.01
    )


def aids(shared):
    times = {"time": "obstime", "exit_time": "Time", "time_unit": "months"}
    return estimation.read_cohort(shared / "data/aids.csv", ["CD4"], id="patient", clock="study", died="death", **times)


def test_the_aids_trial_gives_the_reference_values(shared):
    fit = estimation.fit_gaussian(cohort := aids(shared), hazard="exponential")
    assert (fit.log_likelihood, fit.parameters) == pytest.approx((-3861.42, 9), abs=0.01)
    assert fit.model.to_dict()["causes"]["death"]["linear"] == pytest.approx([-0.288], abs=0.001)
    new = pd.DataFrame({"patient": range(6), "obstime": 0, "CD4": [2, 5, 10, 15, 20, 24]})
    risks = estimation.predict_risk(fit.model, new, 1)["risk"]
    assert risks.tolist() == pytest.approx([0.573, 0.352, 0.123, 0.037, 0.011, 0.004], abs=0.001)
    assert len(estimation.diagnose(fit.model, cohort).verdict()) == 1


@pytest.mark.slow
def test_the_verdict_fails_on_the_quadratic_fit_to_the_aids_trial(shared):
    fit = estimation.fit_gaussian(cohort := aids(shared), form="classic")
    assert fit.log_likelihood == pytest.approx(-3865.6, abs=0.01)
    (problem,) = estimation.diagnose(fit.model, cohort).verdict()[1:]
    assert "U-shaped: lowest at a 'CD4' of 13.3" in problem and "`hazard` exponential" in problem


@pytest.mark.slow
def test_the_liver_trial_is_near_a_published_joint_model(shared):
    """JMbayes gives 1.15 to 1.50 for log bilirubin, and 0.030 to 0.056 for age."""
    times = {"time": "day", "exit_time": "futime", "time_unit": "days", "clock": "study"}
    outcome = {"cause": "status", "recode": {1: "event", 2: "event"}}
    cohort = estimation.read_cohort(shared / "data/pbcseq.csv", ["bili"], covariates=["trt", "age"], **times, **outcome)
    fit = estimation.fit_gaussian(cohort, hazard="exponential", transforms={"bili": "log"})
    found = fit.summary().set_index("parameter")["estimate"]
    assert 1.15 < found["causes.event.linear[bili]"] < 1.5 and 0.03 < found["causes.event.effects[age]"] < 0.056
