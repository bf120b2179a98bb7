from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import estimation
import sdp
from estimation.gaussian.search import _without_vanished
from sdp.facade import inner
from tests import models

FACTORS = ["pressure", "weight"]


def misses(fit, truth):
    """How far each estimate is from the truth in standard errors, and the chi-square of them all."""
    true = inner(truth.with_reference_age(fit.model.reference_age)).vector
    rows = np.flatnonzero(inner(fit.model).root.any(axis=1))
    error, root = (inner(fit.model).vector - true)[rows], inner(fit.model).root[rows]
    return error / np.linalg.norm(root, axis=1), (np.linalg.lstsq(root, error)[0] ** 2).sum()


def assert_recovered(fit, content):
    assert fit.converged, fit.message
    z, total = misses(fit, models.load(content))
    assert np.abs(z).max() < 3.5
    assert chi2.ppf(0.001, len(z)) < total < chi2.ppf(0.999, len(z))


def test_framingham(shared):
    cohort = estimation.read_cohort(shared / "data/framingham_men.csv", ["pulse_pressure", "diastolic"])
    fit = estimation.fit_gaussian(cohort, form="classic")
    assert fit.converged
    assert fit.log_likelihood >= -42330.55
    assert estimation.score(fit.model, cohort) == pytest.approx(fit.log_likelihood, abs=1e-6)
    table = fit.model.life_table(30)
    assert [table.life_expectancy(age) for age in (30, 50, 70)] == pytest.approx([43.80, 25.70, 10.79], abs=1.25)
    assert table.life_expectancy() == pytest.approx(sdp.example_model().life_table(30).life_expectancy(), abs=0.01)


def test_continuous_time_gives_its_parameters_back(fitted):
    assert_recovered(estimation.fit_gaussian(fitted.data, form="full"), models.two_factors())
    assert np.abs(misses(fitted, models.load(models.two_factors()))[0]).max() < 3.5
    assert fitted.details["kernel_error"] < 2e-3


@pytest.mark.slow
def test_discrete_time_gives_its_parameters_back():
    visits = models.load(models.discrete()).simulate(1500, seed=2, visit_interval=4, missing_share=0.1)
    fit = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS), step=2, form="full")
    assert_recovered(fit, models.discrete())


@pytest.mark.slow
def test_yashins_form_with_changing_feedback_gives_its_parameters_back():
    content = models.two_factors(feedback_age_slope=[[1e-4, 0], [0, -1e-4]])
    for cause in content["causes"].values():
        cause |= {"theta": 0, "background": {"level": 0.003, "theta": 0.11}}
    cohort = estimation.read_cohort(models.load(content).simulate(3000, seed=2, visit_interval=5), FACTORS)
    fit = estimation.fit_gaussian(cohort, form="full", background=True, theta="zero", feedback_age_slope=True)
    assert_recovered(fit, content)


def test_two_step_is_maximum_likelihood_on_a_regular_panel():
    content = models.discrete() | {"measurement_variance": [0, 0]}
    cohort = estimation.read_cohort(models.load(content).simulate(1500, seed=4), FACTORS)
    two_step = estimation.fit_two_step(cohort)
    full = estimation.fit_gaussian(cohort, step=2, measurement_error=False, form="full")
    assert_recovered(two_step, content)
    assert (two_step.model.step, two_step.notes) == (2, ())
    assert two_step.log_likelihood == pytest.approx(full.log_likelihood, abs=2e-3)
    np.testing.assert_allclose(two_step.summary()["standard_error"], full.summary()["standard_error"], rtol=0.01)


def test_two_step_counts_what_it_leaves_out(visits):
    with pytest.warns(sdp.ResultWarning, match=r"uses [\d,]+ of 1,500 first visits"):
        estimation.fit_two_step(estimation.read_cohort(visits, FACTORS))


def test_interval_of_life_expectancy_is_the_delta_method(fitted):
    content, rows = fitted.model.to_dict(), fitted.model.life_table(40).to_frame()
    del content["uncertainty"]
    plain = models.load(content)

    def expectancy(vector):
        return (
            sdp.GaussianModel(replace(inner(plain), vector=vector, root=inner(plain).root[:, :0]))
            .life_table(40)
            .life_expectancy()
        )

    slopes = [
        (expectancy(inner(plain).vector + 0.01 * d) - expectancy(inner(plain).vector - 0.01 * d)) / 0.02
        for d in inner(fitted.model).root.T
    ]
    assert (rows["ex_upper"][0] - rows["ex_lower"][0]) / 3.92 == pytest.approx(np.linalg.norm(slopes), rel=0.005)
    assert (
        rows["ex_lower"][0] < models.load(models.two_factors()).life_table(40).life_expectancy() < rows["ex_upper"][0]
    )


def test_a_hazard_of_low_rank_has_sound_intervals():
    content = models.two_factors()
    content["causes"]["heart"] = models.bowl(0, 0.085, [90, 80], [[6e-6, 0], [0, 0]])
    content["causes"]["other"] = {"theta": 0.07, "constant": 0.007}
    truth = models.load(content)
    fit = estimation.fit_gaussian(estimation.read_cohort(truth.simulate(1500, seed=3, visit_interval=5), FACTORS))
    assert fit.converged
    assert np.abs(misses(fit, truth)[0]).max() < 3.5
    row = fit.model.life_table(40).to_frame().iloc[0]
    assert row["ex"] - 3 < row["ex_lower"] < truth.life_table(40).life_expectancy() < row["ex_upper"] < row["ex"] + 3


def test_units_and_row_order_do_not_matter(visits, fitted):
    changed = visits.assign(pressure=visits["pressure"] * 1000, weight=visits["weight"] + 1e4)
    fit = estimation.fit_gaussian(
        estimation.read_cohort(changed.sample(frac=1, random_state=0), FACTORS), reference_age=0
    )
    columns = ["ex", "ex_lower", "ex_upper"]
    pd.testing.assert_frame_equal(
        fit.model.life_table(40).to_frame()[columns], fitted.model.life_table(40).to_frame()[columns], atol=0.01
    )


def test_a_fit_that_stops_early_says_so_everywhere(visits):
    with pytest.warns(sdp.ResultWarning, match="did not converge.*limit of 3 steps"):
        fit = estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS), max_steps=3)
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)
    assert "standard_error" not in fit.summary()
    with pytest.warns(sdp.ResultWarning, match="did not converge"):
        models.load(fit.model.to_dict()).life_table(40)


def test_a_background_that_vanishes_is_left_out():
    model = models.load(models.with_every_term())
    vector, index = inner(model).vector.copy(), inner(model).layout.index
    vector[index.hazards.background_level[0]], vector[index.hazards.background_theta[0]] = 1e-12, 3
    estimate, free, notes = _without_vanished(
        inner(model).layout, vector, np.arange(len(vector)), np.full(len(vector), 1e-3)
    )
    np.testing.assert_array_equal(estimate, inner(model).vector)
    assert (len(free), len(notes)) == (len(vector) - 2, 1)


def test_readable_risks_of_a_known_model():
    risks = models.load(models.two_factors()).risk_summary().set_index(["cause", "quantity", "factor"])["estimate"]
    at_mean = 0.005 + (4e-6 * 5**2 + 2.5e-5 * 4**2) / 2
    assert risks["other", "hazard_at_mean", ""] == pytest.approx(at_mean)
    assert risks["other", "doubling_time", ""] == pytest.approx(np.log(2) / 0.07)
    assert risks["other", "lowest_risk_value", "weight"] == pytest.approx(84)
    assert risks["other", "hazard_ratio_per_sd", "weight"] == pytest.approx(1 + 2.5e-5 * (6**2 - 4**2) / 2 / at_mean)


def test_a_risk_that_only_rises_has_no_lowest_value():
    content = models.two_factors() | {"causes": {"all": models.bowl(0.001, 0.08, [0, 80], [[1e-6, 0], [0, 0]])}}
    assert "lowest_risk_value" not in set(models.load(content).risk_summary()["quantity"])


def test_two_step_with_age_by_factor_terms_is_the_regression():
    visits = models.load(models.discrete() | {"measurement_variance": [0, 0]}).simulate(1500, seed=4)
    model = estimation.fit_two_step(estimation.read_cohort(visits, FACTORS), feedback_age_slope=True).model
    later = visits.groupby("id")[FACTORS].shift(-1).dropna()
    x, s = (
        visits.loc[later.index, FACTORS].to_numpy(),
        visits.loc[later.index, ["age"]].to_numpy() - model.reference_age,
    )
    slopes = np.linalg.lstsq(np.hstack([s**0, s, x, s * x]), later.to_numpy(), rcond=None)[0].T
    np.testing.assert_allclose(model.to_dict()["dynamics"]["feedback_age_slope"], slopes[:, -2:], rtol=1e-6)
