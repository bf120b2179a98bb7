"""The public JAX functions give the life table's numbers, and the derivatives of those."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sdp
from tests import models

BY_AGE = models.compartments().to_dict()
BY_AGE["transitions"]["well -> ill"] = {"rate": {"55": 0.02, "70.1": 0.05}}
BY_AGE["start"] = {"shares": {"well": [0.9, 0.5], "ill": [0.1, 0.5]}, "ages": [40, 90]}
MODELS = {
    "every term": models.load(models.with_every_term()),
    "discrete, transformed and floored": models.load(
        models.discrete() | {"transforms": {"weight": "sqrt"}, "floors": {"pressure": 128}}
    ),
    "rates by age": models.load(BY_AGE),
    "chances": sdp.example_model("smoker-hypertensive"),
}
TWO = ["every term", "rates by age"]


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def nudged(coefficients, size, seed=0):
    random = np.random.default_rng(seed)
    return jax.tree.map(lambda part: part * (1 + size * random.normal(size=part.shape)), coefficients)


@pytest.mark.parametrize("name", MODELS)
def test_survival_moments_and_life_expectancy_are_the_life_tables(name):
    model, rows = MODELS[name], np.array([30, 0, 7, 30, 45])
    table = model.life_table(50.5).to_frame()
    ages, coefficients = table["age"].to_numpy()[rows], model.coefficients
    assert sdp.core.life_expectancy(coefficients, 50.5) == pytest.approx(table["ex"][0], rel=1e-7)
    np.testing.assert_allclose(sdp.core.survival(coefficients, 50.5, ages), table["lx"][rows] / 1e5, rtol=1e-6)
    mean, covariance = sdp.core.moments(coefficients, 50.5, ages)
    np.testing.assert_allclose(mean, table.filter(regex="^(mean|share)_").iloc[rows], rtol=1e-6, atol=1e-12)
    if model.kind == "gaussian":
        np.testing.assert_allclose(covariance[0], model.life_table(50.5).covariance(80.5), rtol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_is_that_of_the_life_table(name):
    model = MODELS[name]
    own = model.coefficients
    gradient, by_age = jax.jit(jax.grad(sdp.core.life_expectancy, (0, 1)))(own, 60.0)
    up, down = (model.with_coefficients(nudged(own, size)).life_table(60).life_expectancy() for size in (1e-6, -1e-6))
    change = sum(np.sum(gradient[key] * (nudged(own, 1e-6)[key] - own[key])) for key in own)
    assert change == pytest.approx((up - down) / 2, rel=2e-4)
    older, younger = (model.life_table(60 + gap).life_expectancy() for gap in (1e-3, -1e-3))
    assert by_age == pytest.approx((older - younger) / 2e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "payments", "to_age"),
    [("every term", "yearly", None), ("every term", "continuous", 80.3), ("rates by age", "monthly", 80.3)],
)
def test_annuities_are_those_of_value(name, payments, to_age):
    expected = sdp.value(MODELS[name].life_table(65), 0.04, to_age=to_age)[f"annuity_{payments}"][0]
    found = sdp.core.annuity(MODELS[name].coefficients, 65, 0.04, payments=payments, to_age=to_age)
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_constant_hazard_has_closed_forms():
    coefficients = models.load(models.gompertz(0.02, 0)).coefficients
    annuity, by_interest = jax.value_and_grad(sdp.core.annuity, 2)(coefficients, 65.0, 0.01)
    kept = np.exp(-0.02) / 1.01
    assert [annuity, by_interest] == pytest.approx([1 / (1 - kept), -kept / 1.01 / (1 - kept) ** 2])
    slopes = jax.jacfwd(sdp.core.survival, 2)(coefficients, 65.0, jnp.array([65.0, 70, 70]))
    np.testing.assert_allclose(slopes, np.diag(-0.02 * np.exp([0, -0.1, -0.1])), atol=1e-8)


@pytest.mark.parametrize("name", TWO)
def test_vmap_over_coefficients_and_ages(name):
    model, ages = MODELS[name], jnp.array([40.0, 72.5])
    others = [model.with_coefficients(nudged(model.coefficients, 1e-3, seed)) for seed in range(2)]
    stacked = jax.tree.map(lambda *parts: jnp.stack(parts), *(other.coefficients for other in others))
    expected = [other.life_table(float(age)).life_expectancy() for other, age in zip(others, ages, strict=True)]
    np.testing.assert_allclose(jax.vmap(sdp.core.life_expectancy)(stacked, ages), expected, rtol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_coefficients_go_there_and_back(name):
    model = MODELS[name]
    assert model.with_coefficients(model.coefficients).to_dict() == model.to_dict()
    key = next(key for key in model.coefficients if key.endswith("theta"))
    assert model.with_coefficients({key: 0.05}).coefficients[key] == 0.05


def test_changed_coefficients_lose_their_intervals(fitted):
    changed = fitted.model.with_coefficients({"causes.heart.theta": 0.1})
    assert "uncertainty" in fitted.model.to_dict() and "uncertainty" not in changed.to_dict()
    assert "causes.heart.background.level" not in changed.coefficients


def test_misuse_is_named():
    model = MODELS["every term"]
    own = model.coefficients
    for call, words in [
        (functools.partial(sdp.core.life_expectancy, model, 50), "model.coefficients"),
        (functools.partial(sdp.core.life_expectancy, own, -1), "start age is -1"),
        (functools.partial(sdp.core.life_expectancy, own, [50, 60]), "vmap"),
        (functools.partial(sdp.core.survival, own, 50, [40]), "from 50 to 130"),
        (functools.partial(sdp.core.annuity, own, 50, 3), "such as 0.06"),
        (functools.partial(model.with_coefficients, {"entry.means": [1, 2]}), "Did you mean 'entry.mean'"),
        (functools.partial(model.with_coefficients, {"entry.mean": [1]}), "shape"),
        (functools.partial(model.with_coefficients, {"measurement_variance": [-1, 1]}), "measurement_variance"),
        (functools.partial(model.with_coefficients, model.with_reference_age(30).coefficients), "another form"),
    ]:
        with pytest.raises(sdp.InputError, match=words):
            call()
    assert np.isnan(jax.jit(sdp.core.life_expectancy)(own, -1.0))
    with jax.enable_x64(False), pytest.raises(sdp.InputError, match="jax_enable_x64"):
        sdp.core.life_expectancy(own, 50)
