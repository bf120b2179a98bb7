import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdp
from sdp.facade import inner
from tests import models


def changed(path, value):
    content = group = models.two_factors()
    *groups, key = path.split(".")
    for name in groups:
        group = group[name]
    group[key] = value
    if value is None:
        del group[key]
    return content


def test_a_fitted_model_comes_back_whole(fitted, tmp_path):
    fitted.model.with_floors({"weight": 60}).save(tmp_path / "model.json")
    loaded = sdp.load_model(tmp_path / "model.json")
    assert loaded.to_dict() == fitted.model.to_dict() | {"floors": {"weight": 60}}
    pd.testing.assert_frame_equal(loaded.summary(), fitted.summary())


@given(st.integers(0, 1000))
def test_any_model_survives_json(seed):
    model = models.load(models.random(seed))
    np.testing.assert_array_equal(
        inner(models.load(json.loads(json.dumps(model.to_dict())))).vector, inner(model).vector
    )


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("version", 2, "version.*Upgrade"),
        ("format", "other", "not a model file"),
        ("kind", "gausian", "Did you mean 'gaussian'"),
        ("dynamics.feedbak", [[0, 0], [0, 0]], "Unknown key 'dynamics.feedbak'. Did you mean 'feedback'"),
        ("reference_age", None, "'reference_age' is missing"),
        ("entry.mean", [1], "'entry.mean' has the wrong size"),
        ("entry.mean", [1, "2"], r"'entry.mean\[2\]'"),
        ("entry.mean", [1, float("nan")], r"'entry.mean\[2\]'"),
        ("entry.covariance", [[1, 2], [2, 1]], "'entry.covariance' is not positive semidefinite"),
        ("dynamics.diffusion", [[1, 0.5], [0, 1]], "'dynamics.diffusion' is not symmetric"),
        ("measurement_variance", [-1, 0], "measurement_variance"),
        ("causes.heart.constant", 0.001, "'causes.heart' is not positive semidefinite"),
        ("causes", {}, "'causes'"),
        ("factors", ["a", "a"], "'a' twice"),
        ("floors", {"wieght": 0}, "Did you mean 'weight'"),
        ("units", {"wieght": "kg"}, "Did you mean 'weight'"),
        ("units", {"weight": " "}, "The unit of 'weight'"),
        ("uncertainty", {"parameters": ["x"], "covariance_root": [[1.0]]}, "Unknown parameter"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, path, value, words):
    (tmp_path / "m.json").write_text(json.dumps(changed(path, value)))
    with pytest.raises(sdp.InputError, match=rf"m\.json: .*{words}"):
        sdp.load_model(tmp_path / "m.json")


@pytest.mark.parametrize("text", ["", '{"format": "sdp-mo', "[1]", '{"version": 1, "version": 1}', "[" * 100_000])
def test_text_that_is_no_model_is_refused(tmp_path, text):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(sdp.InputError, match=r"m\.json"):
        sdp.load_model(tmp_path / "m.json")


def test_rounding_below_semidefinite_is_accepted():
    with pytest.warns(sdp.ResultWarning, match="up to rounding"):
        model = models.load(changed("dynamics.diffusion", [[2.0, 2.45], [2.45, 3.0]]))
    assert 20 < model.life_table(50).life_expectancy() < 35


def test_simulation_is_seeded_and_extends():
    model = models.load(models.two_factors())
    small, large = model.simulate(50, seed=1), model.simulate(80, seed=1)
    pd.testing.assert_frame_equal(small, large.iloc[: len(small)])
    assert not small.equals(model.simulate(50, seed=2))
