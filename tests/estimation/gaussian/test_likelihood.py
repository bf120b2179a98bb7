import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

import estimation
import sdp
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.standardisation import Standardised
from sdp.facade import inner
from tests import models
from tests.slow import Slow

FACTORS = ["pressure", "weight"]
CASES = {
    "every term": (models.with_every_term(), {"missing_share": 0.2}),
    "fast reversion": (models.two_factors(feedback=[[-3, 0.5], [0.2, -1.5]], diffusion=[[900, 50], [50, 300]]), {}),
    "30-year gaps": (models.two_factors(), {"visit_interval": 30, "follow_up": 65, "entry_ages": (20, 50)}),
    "no measurement error": (models.two_factors() | {"measurement_variance": [0, 0]}, {"missing_share": 0.2}),
    "discrete": (models.discrete(), {"visit_interval": 6, "missing_share": 0.2, "follow_up": 13}),
}


def likelihood_of(model, visits):
    data = Standardised.beside(inner(model), inner(estimation.read_cohort(visits, FACTORS)))
    return Likelihood(data, model.step), inner(model).in_units(data.units).vector


def test_reference_value(shared):
    model = sdp.load_model(shared / "reference/two_factor_model.json")
    cohort = estimation.read_cohort(shared / "data/framingham_men.csv", model.factors[::-1])
    assert estimation.score(model, cohort) == pytest.approx(-42330.5234, abs=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_exact_and_interpolated_agree_with_scipy(case):
    content, design = CASES[case]
    model = models.load(content)
    # SciPy needs very short steps where reversion is fast.
    visits = model.simulate(8 if case == "fast reversion" else 25, seed=1, **design)
    expected = Slow(content).log_likelihood(visits)
    assert estimation.score(model, estimation.read_cohort(visits, FACTORS)) == pytest.approx(expected, rel=1e-8)
    with jax.enable_x64(True):
        likelihood, vector = likelihood_of(model, visits)
        likelihood.refine(vector)
        assert likelihood(vector).terms.sum() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("case", ["every term", "discrete"])
def test_gradient_is_that_of_the_exact_value(case):
    content, design = CASES[case]
    model = models.load(content)
    with jax.enable_x64(True):
        likelihood, vector = likelihood_of(model, model.simulate(25, seed=1, **design))
        gradient = likelihood(vector).gradient
        for direction in np.random.default_rng(0).normal(size=(3, len(vector))) * vector * 1e-5:
            change = (likelihood.exact(vector + direction) - likelihood.exact(vector - direction)).sum() / 2
            assert gradient @ direction == pytest.approx(change, rel=1e-4)


def test_filter_is_the_joint_gaussian_when_risk_is_flat():
    content = models.gompertz(0.01, 0.0)
    feedback, diffusion = (np.array(content["dynamics"][key]) for key in ("feedback", "diffusion"))
    stationary = solve_continuous_lyapunov(feedback, -diffusion)
    content["entry"] = {"mean": [0, 0], "covariance": stationary}
    content["dynamics"] = {"feedback": feedback, "diffusion": diffusion}
    ages = np.array([50, 51.5, 58, 70])
    values = np.array([[3, -2], [np.nan, 4], [-20, np.nan], [11, 9]])
    lag = [
        [expm(feedback * (a - b)) @ stationary if a >= b else stationary @ expm(feedback.T * (b - a)) for b in ages]
        for a in ages
    ]
    seen = ~np.isnan(values.ravel())
    joint = (np.block(lag) + np.diag(np.tile(content["measurement_variance"], 4)))[np.ix_(seen, seen)]
    expected = multivariate_normal.logpdf(values.ravel()[seen], cov=joint) - 0.01 * 25 + np.log(0.01)
    visits = pd.DataFrame(values, columns=FACTORS).assign(id=1, age=ages, exit_age=75, cause="all")
    assert estimation.score(models.load(content), estimation.read_cohort(visits, FACTORS)) == pytest.approx(expected)


@given(st.integers(0, 1000))
def test_order_of_rows_empty_visits_and_reference_age_change_nothing(seed):
    model = models.load(models.random(seed))
    visits = model.simulate(20, seed=seed)
    first = visits.groupby("id").first().reset_index()
    empty = first.assign(age=first["age"] + 0.37 * (first["exit_age"] - first["age"]), pressure=np.nan, weight=np.nan)
    changed = pd.concat([visits, empty]).sample(frac=1, random_state=seed)
    expected = estimation.score(model, estimation.read_cohort(visits, FACTORS))
    assert estimation.score(model.with_reference_age(20), estimation.read_cohort(changed, FACTORS)) == pytest.approx(
        expected, rel=1e-9
    )


def test_a_kernel_that_the_grid_cannot_follow_is_not_a_high_likelihood(visits):
    content = models.with_every_term()
    content["causes"]["other"]["background"] = {"level": 1e-9, "theta": 5.0}
    with jax.enable_x64(True):
        likelihood, vector = likelihood_of(models.load(content), visits[visits["id"] <= 25])
        assert not likelihood(vector).terms.sum() > likelihood.exact(vector).sum()


def test_a_cause_that_the_model_lacks_is_refused(visits):
    cohort = estimation.read_cohort(visits.replace("heart", "hart"), FACTORS)
    with pytest.raises(sdp.InputError, match=r"'hart'.*Did you mean 'heart'"):
        estimation.score(models.load(models.two_factors()), cohort)
