"""Transforms and floors, where they meet scenarios, derivatives and predictions."""

import numpy as np
import pandas as pd
import pytest

import estimation
import sdp


def model(mean, variance, intercept, feedback, diffusion, hazard, **keys):
    cause = {"theta": 0.08, "constant": hazard[0], "linear": [hazard[1]], "quadratic": [[hazard[2]]]}
    head = {"format": "sdp-model", "version": 1, "kind": "gaussian", "factors": ["x"], "reference_age": 50}
    dynamics = {"intercept": [intercept], "feedback": [[feedback]], "diffusion": [[diffusion]]}
    entry = {"mean": [mean], "covariance": [[variance]]}
    return sdp.load_model(head | {"entry": entry, "dynamics": dynamics, "causes": {"all": cause}, **keys})


LOG = model(0.5, 1, 0.05, -0.1, 0.2, (0.004, 0.002, 0.002), transforms={"x": "log"})
ROOT = model(3, 1, -0.2, 0, 0.02, (0.004, 0, 0.001), transforms={"x": "sqrt"})
FALLING = model(10, 25, -0.3, -0.02, 1, (0.006, 0.0003, 0.00001), floors={"x": 0})
ONE = estimation.read_cohort(pd.DataFrame({"id": [1], "age": 50, "x": 1.0}), ["x"], outcomes=False)


def first(model, **keys):
    return model.life_table(50, sdp.Scenario(**keys)).to_frame().iloc[0]


@pytest.mark.parametrize("keys", [{"shift": {"x": -8}}, {"shift": {"x": -8}, "sustained": True}, {"shift": {"x": 5}}])
def test_a_threshold_that_treats_everyone_keeps_the_floor(keys):
    assert first(FALLING, above={"x": -1e6}, **keys)["ex"] == pytest.approx(first(FALLING, **keys)["ex"], abs=0.03)


def test_a_threshold_on_a_log_factor_gives_the_moments_of_capped_values():
    values = np.minimum(np.exp(np.random.default_rng(0).normal(0.5, 1, 10**6)), 5)
    row = first(LOG, above={"x": 5}, set={"x": 5})
    assert row["mean_x"] == pytest.approx(values.mean(), rel=0.02)
    assert row["sd_x"] == pytest.approx(values.std(), rel=0.15)


def test_a_floor_of_zero_holds_under_a_square_root():
    at_zero, nearly = (first(ROOT.with_floors({"x": low}))["ex"] for low in (0, 1e-12))
    assert at_zero == pytest.approx(nearly) and at_zero > first(ROOT)["ex"] + 1


def test_a_shift_moves_the_users_mean_by_its_amount_beside_a_narrower_spread():
    assert first(LOG, shift={"x": -0.5}, scale_spread={"x": 0.5})["mean_x"] == pytest.approx(first(LOG)["mean_x"] - 0.5)


def test_the_derivative_by_a_spread_is_for_a_unit_of_the_users_own():
    change = first(LOG, scale_spread={"x": 1.0001}) - first(LOG)
    found = sdp.sensitivity(LOG, 50, sustained=True).set_index("quantity").loc["spread", "derivative"]
    assert found == pytest.approx(change["ex"] / change["sd_x"], rel=1e-3)


def test_both_kinds_of_prediction_agree_under_a_floor():
    assert estimation.predict_risk(FALLING, ONE, 20)["risk"][0] == pytest.approx(
        1 - estimation.predict(FALLING, ONE)["survival"][20]
    )


def test_a_square_roots_forecast_stays_within_its_limits():
    assert estimation.predict(ROOT, ONE).eval("forecast_x_lower <= forecast_x <= forecast_x_upper").all()
