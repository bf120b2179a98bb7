import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from tests import models
from tests.conftest import ROOT
from tests.slow import Slow

FACTORS = ["pressure", "weight"]


def treated_model():
    content = models.two_factors() | {"covariates": {"dose": {"reference": 0}}}
    content["dynamics"]["effects"] = [[-0.8], [0.1]]
    content["causes"]["heart"]["effects"] = [-0.4]
    return content


def at_dose(dose):
    """The same people without a covariate, written out for one dose."""
    content = models.two_factors()
    content["dynamics"]["intercept"] = (content["dynamics"]["intercept"] + dose * np.array([-0.8, 0.1])).tolist()
    heart = content["causes"]["heart"]
    heart |= {key: (np.exp(-0.4 * dose) * np.array(heart[key])).tolist() for key in ("constant", "linear", "quadratic")}
    return content


def test_a_covariate_holds_from_each_visit_to_the_next():
    """With no measurement error, the likelihood falls apart into one factor for each visit's dose."""
    exact = {"measurement_variance": [0, 0]}
    rows = pd.DataFrame({"id": 1, "age": [50, 54, 61], "pressure": [140, 150, 138], "weight": [80, 83, 82]})
    rows = rows.assign(dose=[0, 2, 1], exit_age=66, cause="heart")
    total = Slow(at_dose(0) | exact).person(rows[:1].assign(exit_age=50, cause="censored"))
    for k, dose in enumerate(rows["dose"]):
        slow, pair = Slow(at_dose(dose) | exact), rows[k : k + 2]
        pair = pair if len(pair) == 1 else pair.assign(exit_age=pair["age"].max(), cause="censored")
        total += slow.person(pair) - slow.person(pair[:1].assign(exit_age=pair["age"].min(), cause="censored"))
    model = models.load(treated_model() | exact)
    assert estimation.score(model, rows) == pytest.approx(total, abs=1e-6)
    years = Slow(at_dose(1)).advance(np.array([138.0, 82]), np.zeros((2, 2)), 61, 135)[3]
    assert estimation.predict(model, rows)["ex"].iloc[0] == pytest.approx(years, abs=1e-5)


def test_a_scenario_sets_a_covariate_from_its_start():
    before, after = Slow(at_dose(0)), Slow(at_dose(2))
    mean, covariance, hazard, years, _ = before.advance(*before.entry(50), 50, 60)
    years += np.exp(-hazard) * after.advance(mean, covariance, 60, 140)[3]
    table = models.load(treated_model()).life_table(50, sdp.Scenario(set={"dose": 2}, start_age=60))
    assert table.life_expectancy() == pytest.approx(years, abs=1e-5)


@pytest.mark.slow
def test_a_continuous_covariate_is_recovered():
    truth, doses = models.load(treated_model()), np.linspace(-1, 2, 20)
    parts = [truth.given({"dose": dose}).simulate(60, seed=k, visit_interval=6) for k, dose in enumerate(doses)]
    visits = pd.concat([part.assign(id=part["id"] + 60 * k, dose=doses[k]) for k, part in enumerate(parts)])
    fit = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS, covariates=["dose"]), form="classic")
    rows = fit.summary().set_index("parameter").loc[["dynamics.effects[pressure,dose]", "causes.heart.effects[dose]"]]
    assert fit.converged and ((rows["estimate"] - [-0.8, -0.4]).abs() < 3 * rows["standard_error"]).all()
    assert len(estimation.diagnose(fit.model, fit.data).verdict()) == 1


def test_a_covariate_that_changes_gets_a_verdict_without_a_life_table():
    visits = models.load(models.two_factors()).simulate(300, seed=1)
    cohort = estimation.read_cohort(visits.assign(dose=visits["age"] / 1e4), FACTORS, covariates=["dose"])
    checks = estimation.diagnose(models.load(treated_model()), cohort)
    assert checks.table_survival().empty
    assert checks.verdict()[0].startswith("The model fits: its deaths by age")


@pytest.mark.parametrize(
    "name", ["gaussian-fitted-v1", "jump-covariates-v1", "multistate-fitted-v1", "fuzzy-causes-v1"]
)
def test_simulated_people_keep_the_covariates_that_were_given(name):
    model = sdp.load_model(ROOT / f"tests/released/models/{name}.json")
    covariate = next(iter(model.covariates))
    about = model.to_dict()["covariates"][covariate]
    given = {covariate: about["levels"][-1] if "levels" in about else about["reference"] + 1}
    rows = model.given(given).simulate(5, follow_up=2)
    assert rows[list(model.covariates)].drop_duplicates().to_dict("records") == [model.covariates | given]
