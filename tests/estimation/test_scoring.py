"""`log_likelihood_function` is `score`, and has its derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import estimation
import sdp
from tests import models
from tests.sdp.test_core import nudged


def with_a_covariate():
    content = models.two_factors() | {"covariates": {"z": {"levels": ["a", "b"]}}}
    content["dynamics"]["effects"], content["causes"]["heart"]["effects"] = [[0.2], [-0.1]], [0.4]
    return models.load(content)


@pytest.mark.parametrize(
    "model", [with_a_covariate(), models.load(models.discrete()), models.compartments()], ids=["z", "steps", "states"]
)
def test_value_and_gradient_are_those_of_score(model):
    data = model.simulate(60, seed=2, missing_share=0.1)
    data["z"] = np.where(data["id"] % 3, "a", "b")
    function, own = estimation.log_likelihood_function(model, data), model.coefficients
    with jax.enable_x64(True):
        both = jax.tree.map(lambda *parts: jnp.stack(parts), own, nudged(own, 1e-3))
        values, gradients = jax.jit(jax.vmap(jax.value_and_grad(function)))(both)
    scores = [estimation.score(model.with_coefficients(nudged(own, size)), data) for size in (0, 1e-3, 1e-6, -1e-6)]
    assert np.asarray(values) == pytest.approx(scores[:2], abs=1e-5)
    change = sum(np.sum(np.asarray(gradients[key])[0] * (nudged(own, 1e-6)[key] - own[key])) for key in own)
    assert change == pytest.approx((scores[2] - scores[3]) / 2, rel=1e-4)
    with pytest.raises(sdp.InputError, match="float64"):
        function(own)


@pytest.mark.slow
def test_the_hessian_is_that_of_score(fitted):
    model, key = fitted.model, "causes.heart.theta"
    function, own = estimation.log_likelihood_function(model, fitted.data), model.coefficients
    with jax.enable_x64(True):
        curvature = float(jax.hessian(lambda theta: function(own | {key: theta}))(own[key]))
    scores = [estimation.score(model.with_coefficients({key: own[key] + gap}), fitted.data) for gap in (-1e-3, 0, 1e-3)]
    assert curvature == pytest.approx(np.diff(scores, 2)[0] / 1e-6, rel=1e-3)


def test_a_model_without_coefficients_is_refused(visits):
    with pytest.raises(sdp.InputError, match="Gaussian or a multistate"):
        estimation.log_likelihood_function(models.jumps(), visits)
