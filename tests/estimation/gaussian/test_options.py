"""Transforms, covariates, weights, uncertain deaths and simpler models."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp
from estimation.gaussian.standardisation import Standardised
from sdp.facade import inner
from tests import models
from tests.slow import Slow

FACTORS = ["pressure", "weight"]


def fit(visits, reading=None, **options):
    return estimation.fit_gaussian(estimation.read_cohort(visits, FACTORS, **reading or {}), **options)


def e30(model):
    return model.life_table(30).to_frame().loc[0, ["ex", "ex_lower", "ex_upper"]].to_numpy()


def test_units_origins_and_the_order_of_rows_change_nothing(visits, fitted):
    changed = visits.assign(pressure=1000 * visits["pressure"], weight=visits["weight"] - 5000).sample(
        frac=1, random_state=1
    )
    tables = [model.life_table(30).to_frame()["ex"] for model in (fit(changed).model, fitted.model)]
    assert (tables[0] - tables[1]).abs().max() < 0.01


def test_a_log_is_the_fit_to_the_logs_in_the_users_units(visits, fitted):
    found = fit(visits.assign(pressure=np.exp(visits["pressure"] / 50)), transforms={"pressure": "log"})
    jacobian = (np.log(50) - visits["pressure"] / 50).sum()
    assert found.log_likelihood == pytest.approx(fitted.log_likelihood + jacobian, abs=0.01)
    model = sdp.load_model(found.model.to_dict())
    own, plain = (m.life_table(30).to_frame().iloc[40] for m in (model, fitted.model))
    mean = np.exp(plain["mean_pressure"] / 50 + plain["sd_pressure"] ** 2 / 5000)
    assert [own["ex"], own["mean_pressure"]] == pytest.approx([plain["ex"], mean], rel=1e-3)
    for theirs, ours in [
        ({"set": {"pressure": 120}}, {"set": {"pressure": np.exp(120 / 50)}}),
        ({"shift": {"pressure": 50 * np.log(0.8)}}, {"shift_percent": {"pressure": -20}}),
    ]:
        expected = fitted.model.life_table(30, sdp.Scenario(**theirs)).life_expectancy()
        assert model.life_table(30, sdp.Scenario(**ours)).life_expectancy() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["log1p", "sqrt"])
def test_means_spreads_and_shifts_are_those_of_simulated_values(name):
    entry = {"mean": [2, 3], "covariance": [[0.1, 0.08], [0.08, 0.2]]}
    content = models.gompertz() | {"entry": entry, "dynamics": {}, "measurement_variance": [0, 0]}
    model = models.load(content | {"transforms": {"pressure": "log", "weight": name}})
    values = model.simulate(30_000, entry_ages=(60, 60), follow_up=0.1)[FACTORS]
    table = model.life_table(60)
    assert table.covariance(60).to_numpy() == pytest.approx(values.cov().to_numpy(), rel=0.05)
    assert table.to_frame()["mean_weight"][0] == pytest.approx(values["weight"].mean(), rel=0.01)
    shifted = model.life_table(60, sdp.Scenario(shift={"weight": -2})).to_frame()
    assert shifted["mean_weight"][0] == pytest.approx(table.to_frame()["mean_weight"][0] - 2)


def test_skew_is_warned_of_and_a_log_of_zero_refused(visits):
    skewed = visits.assign(pressure=np.exp(visits["pressure"] / 15))
    assert "pressure=log" in fit(skewed, max_steps=1, form="classic").notes[-1]
    with pytest.raises(sdp.InputError, match=r"person '1'.*log1p"):
        fit(visits.assign(weight=visits["weight"].mask(visits.index == 0, 0)), transforms={"weight": "log"})


def with_covariate(spec):
    content = models.two_factors() | {"covariates": {"z": spec}}
    content["entry"]["effects"], content["dynamics"]["effects"] = [[5], [-8]], [[0.3], [0]]
    content["causes"]["heart"]["effects"] = [0.7]
    return models.load(content)


@pytest.mark.slow
def test_a_covariates_effects_are_recovered():
    truth = with_covariate({"levels": ["f", "m"]})
    parts = [truth.given({"z": z}).simulate(n, seed=n).assign(z=z) for z, n in [("f", 900), ("m", 800)]]
    found = fit(pd.concat([parts[0], parts[1].assign(id=-parts[1]["id"])]), {"covariates": ["z"]})
    rows = found.summary().set_index("parameter").filter(like="effects", axis=0)
    assert ((rows["estimate"] - [5, -8, 0.3, 0, 0.7, 0]).abs() < 3.5 * rows["standard_error"]).all()
    _, lower, upper = e30(sdp.load_model(found.model.to_dict()).given({"z": "M"}))
    assert lower < truth.given({"z": "m"}).life_table(30).life_expectancy() < upper
    with pytest.warns(sdp.ResultWarning, match="for someone with z=f"):
        found.model.life_table(30)


def test_a_continuous_covariate_is_each_person_with_their_own_model(visits):
    from estimation.gaussian.likelihood.total import Likelihood
    from sdp._numerics.precision import float64

    model = with_covariate({"reference": 1.0})
    some = visits[visits["id"] <= 20].eval("z = id / 10")
    expected = 0
    for z, rows in some.groupby("z"):
        content = models.two_factors()
        content["entry"]["mean"] += (z - 1) * np.array([5, -8])
        content["dynamics"]["intercept"] += (z - 1) * np.array([0.3, 0])
        content["causes"]["heart"] |= {
            k: np.exp(0.7 * (z - 1)) * np.array(v) for k, v in content["causes"]["heart"].items() if k != "theta"
        }
        expected += Slow(content).person(rows)
    cohort = estimation.read_cohort(some, FACTORS, covariates="z")
    assert estimation.score(model, cohort) == pytest.approx(expected, rel=1e-8)
    data = Standardised.beside(inner(model), inner(cohort))
    assert float64(lambda: Likelihood(data, None)(inner(model).in_units(data.units).vector).value)() == pytest.approx(
        expected, rel=1e-6
    )


def test_a_weight_of_two_is_a_copy_and_robust_errors_see_through_copies(visits, fitted):
    double = visits["id"] % 3 == 0
    weighted = fit(visits.assign(w=1 + double), {"weight": "w"})
    copies = pd.concat([visits, visits[double].assign(id=-visits["id"])]).eval("home = abs(id)")
    clustered = fit(copies, {"cluster": "home"})
    assert e30(weighted.model) == pytest.approx(e30(clustered.model), abs=0.01)
    ratios = weighted.summary()["standard_error"] / fitted.summary()["standard_error"]
    assert weighted.details["errors"] == "robust" and ratios.median() == pytest.approx(
        np.sqrt(2 / (4 / 3) ** 2), rel=0.05
    )


@pytest.mark.slow
def test_bootstrap_errors_agree_with_the_asymptotic_ones(visits, fitted):
    ratios = fit(visits, bootstrap=40).summary()["standard_error"] / fitted.summary()["standard_error"]
    assert ratios.median() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("content", [models.two_factors(), models.discrete()], ids=["continuous", "discrete"])
def test_deaths_within_an_interval_and_of_unknown_cause(content):
    model, slow = models.load(content), Slow(content)
    rows = pd.DataFrame(
        {"id": 1, "age": [70, 74], "pressure": [150, 160], "weight": [80, 75], "exit_age": 80.5, "from": 75.2}
    )

    def chance(cause, **options):
        return np.exp(
            estimation.score(
                model, estimation.read_cohort(pd.concat([rows.assign(cause=cause), others]), FACTORS, **options)
            )
            - rest
        )

    others = rows.head(1).assign(id=2, cause="heart", **{"from": np.nan})
    rest = slow.person(others)
    alive = [np.exp(slow.person(rows.assign(exit_age=age, cause="censored"))) for age in (75.2, 80.5)]
    assert chance("unknown", last_alive="from") == pytest.approx(alive[0] - alive[1], rel=1e-7)
    assert chance("unknown") == pytest.approx(chance("heart") + chance("other"), rel=1e-9)
    ages = 75.2 + 5.3 * (np.arange(53) + 0.5) / 53
    density = [np.exp(slow.person(rows.assign(exit_age=age, cause="heart"))) for age in ages]
    assert chance("heart", last_alive="from") == pytest.approx(5.3 * np.mean(density), rel=1e-3)


@pytest.mark.slow
def test_simpler_models_and_their_comparison(visits, fitted):
    fits = {
        "full": fitted,
        "diagonal": fit(visits, feedback="diagonal"),
        "shared": fit(visits, theta="shared"),
        "rank": fit(visits, hazard_rank=1),
        "omit": fit(visits, omit={"heart": ["pressure"]}),
        "exact": fit(visits, measurement_error=False),
        "ridge": fit(visits, ridge=30),
    }
    table = estimation.compare_fits(fits).set_index("fit").loc[list(fits)]
    assert table["parameters"].tolist() == [34, 32, 33, 28, 31, 32, 34]
    assert table["against"].fillna("").tolist() == ["", *["full"] * 5, ""]
    assert table["p_value"]["exact"] < 1e-6 and table["p_value"]["omit"] < 0.01
    gain = fitted.log_likelihood - fits["diagonal"].log_likelihood
    assert table["p_value"]["diagonal"] == pytest.approx(np.exp(-gain))
    assert table["aic"]["full"] == pytest.approx(68 - 2 * fitted.log_likelihood)
    assert 22 < fits["ridge"].details["effective_parameters"] < 32
    shared = fits["shared"].summary().set_index("parameter").filter(like="theta", axis=0)
    assert (shared.iloc[0] == shared.iloc[1]).all()
    with pytest.raises(sdp.InputError, match="different people"):
        estimation.compare_fits({"a": fitted, "b": dataclasses.replace(fitted, details={**fitted.details, "data": ""})})


def test_what_cannot_be_identified_is_named_and_left_out(visits):
    once = visits.groupby("id").head(1)
    once = once.assign(cause=once["cause"].mask(once["id"] <= 5, "gout"))
    found = fit(once)
    assert found.converged and not found.summary()["parameter"].str.match(r"dyn|meas|causes.gout.[lq]").any()
    assert "measured twice" in found.notes[-2] and "'gout' has 5 deaths" in found.notes[-1]
    with pytest.raises(sdp.InputError, match=r"dynamics and measurement_variance.*holds them"):
        fit(once, simplify=False)


def test_a_birth_cohort_has_no_slope_at_entry():
    truth = models.load(models.two_factors())
    found = fit(truth.simulate(1500, entry_ages=(50, 50), visit_interval=5))
    assert found.converged and "entry.age_slope" in found.notes[0]
    assert found.model.life_table(50).life_expectancy() == pytest.approx(
        truth.life_table(50).life_expectancy(), abs=1.5
    )
