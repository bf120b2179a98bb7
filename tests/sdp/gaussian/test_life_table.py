import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import hyperu

import sdp
from sdp._numerics import compilation
from sdp.gaussian.equations.moments import propagate
from tests import models
from tests.slow import Slow


def frame(content, start_age=30):
    return models.load(content).life_table(start_age).to_frame().set_index("age")


def test_reference_table(shared):
    expected = pd.read_csv(shared / "reference/two_factor_life_tables.csv").query("case == 'baseline'")
    table = frame(sdp.load_model(shared / "reference/two_factor_model.json").to_dict())
    expected = expected.drop(columns="case").set_index("age")
    np.testing.assert_allclose(table.loc[expected.index, expected.columns], expected, rtol=1e-6)


def test_gompertz_closed_form_up_to_the_last_row():
    table = frame(models.gompertz(0.01, 0.09))
    z = 0.01 * np.exp(0.09 * (table.index - 60)) / 0.09
    np.testing.assert_allclose(table["ex"], hyperu(1, 1, z) / 0.09, rtol=1e-7)
    np.testing.assert_allclose(table["lx"], 1e5 * np.exp(z[0] - z), rtol=1e-7)


@pytest.mark.parametrize("content", [models.with_every_term(), models.two_factors(feedback=[[-3, 0.5], [0.2, -1.5]])])
def test_agrees_with_scipy(content):
    slow, table = Slow(content), models.load(content).life_table(40.5)
    rows = table.to_frame().set_index("age")
    for age in (60.5, 100.5, 129.5):
        mean, covariance, hazard, *_ = slow.advance(*slow.entry(40.5), 40.5, age)
        *_, years, deaths = slow.advance(mean, covariance, age, 150)
        np.testing.assert_allclose(table.covariance(age), covariance, rtol=1e-6)
        np.testing.assert_allclose(rows.loc[age, ["mean_pressure", "mean_weight", "ex"]], [*mean, years], rtol=1e-6)
        assert np.log(rows.loc[age, "lx"] / 1e5) == pytest.approx(-hazard, rel=1e-7)
        np.testing.assert_allclose(
            rows.loc[age:, ["dx_heart", "dx_other"]].sum() / rows.loc[age, "lx"], deaths, rtol=1e-6
        )


@pytest.mark.parametrize("step", [0.7, 2.0])
def test_discrete_time_agrees_with_the_closed_form(step):
    slow, table = Slow(models.discrete(step)), frame(models.discrete(step), 50)
    for age in (51, 64, 85):
        mean, covariance, hazard = slow.stepped(*slow.entry(50), 50, age)
        expected = [1e5 * np.exp(-hazard), mean[0], covariance[1, 1] ** 0.5]
        np.testing.assert_allclose(table.loc[age, ["lx", "mean_pressure", "sd_weight"]], expected, rtol=1e-7)
    lived = quad(lambda age: np.exp(-slow.stepped(*slow.entry(50), 50, age)[2]), 50, 51, points=[50.7])[0]
    assert table.loc[50, "Lx"] == pytest.approx(1e5 * lived, rel=1e-7)


@pytest.mark.parametrize("content", [models.with_every_term(), models.discrete()])
def test_agrees_with_individual_paths(content):
    model = models.load(content | {"measurement_variance": [0, 0]})
    table = frame(content, 50)
    visits = model.simulate(40_000, seed=5, entry_ages=(50, 50), follow_up=70, visit_interval=30)
    people = visits.groupby("id").first()
    lives = people["exit_age"] - 50
    assert lives.mean() == pytest.approx(table.loc[50, "ex"], abs=3.5 * lives.sem())
    assert (people["cause"] == "heart").mean() == pytest.approx(table["dx_heart"].sum() / 1e5, abs=0.009)
    late = visits[visits["age"].between(70, 90)]
    for factor in model.factors:
        mean, sd = (np.interp(late["age"], table.index, table[f"{kind}_{factor}"]) for kind in ("mean", "sd"))
        z = (late[factor] - mean) / sd
        assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=3.5 / np.sqrt(len(z)))


@given(st.integers(0, 1000), st.floats(0, 90))
def test_tables_are_consistent_and_finite(seed, start_age):
    table = frame(models.random(seed), start_age)
    assert np.isfinite(table.to_numpy()).all()
    assert table["qx"].between(0, 1).all()
    assert (table["ex"] > 0).all()
    assert table["dx"].sum() == pytest.approx(1e5)
    assert table["Lx"].sum() / 1e5 == pytest.approx(table["ex"].iloc[0])
    np.testing.assert_allclose(table["dx_heart"] + table["dx_other"], table["dx"], rtol=1e-9, atol=1e-200)
    np.testing.assert_allclose(-np.diff(table["lx"]), table["dx"].iloc[:-1], rtol=1e-7, atol=1e-200)


def test_a_floor_stops_the_mean_and_no_sooner():
    content = models.two_factors(age_slope=[0.03, -0.04])
    free = frame(content)
    floored = frame(models.load(content).with_floors({"weight": 70}).to_dict())
    reached = (free["mean_weight"] < 70).idxmax()
    assert 60 < reached < 100
    np.testing.assert_allclose(
        floored.loc[: reached - 1, ["lx", "mean_weight"]], free.loc[: reached - 1, ["lx", "mean_weight"]]
    )
    np.testing.assert_allclose(floored.loc[reached:100, "mean_weight"], 70)


def test_other_ages_and_coefficients_need_no_new_compilation():
    frame(models.two_factors())
    before = propagate.jitted._cache_size()
    frame(models.random(1), 71.25)
    assert propagate.jitted._cache_size() == before


def test_no_global_setting_changes():
    frame(models.two_factors())
    assert not jax.config.jax_enable_x64


def test_models_without_a_sensible_table_say_why():
    with pytest.warns(sdp.ResultWarning, match="still alive at 130"):
        assert frame(models.gompertz(0.01, 0)).loc[30, "ex"] == pytest.approx(100)
    with pytest.raises(sdp.InputError, match="infinite"):
        frame(models.gompertz(0, 0))
    with pytest.raises(sdp.InputError, match="overflow"):
        frame(models.gompertz() | {"dynamics": {"feedback": [[30, 0], [0, 0]]}})
    with pytest.raises(sdp.InputError, match="start age"):
        frame(models.two_factors(), 140)


def test_a_compiler_option_that_xla_does_not_know_is_left_out(monkeypatch):
    monkeypatch.setattr(compilation, "_CPU_OPTIONS", {"xla_no_such_option": True, "xla_cpu_multi_thread_eigen": False})
    assert compilation._options.__wrapped__() == {"xla_cpu_multi_thread_eigen": False}
