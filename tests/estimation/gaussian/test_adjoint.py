"""The update with a gradient by hand, against JAX's gradient of the plain form."""

import jax
import numpy as np
import pytest

from estimation.gaussian.likelihood.adjoint import Updated, visit_and_span
from estimation.gaussian.likelihood.visit import observe
from sdp._numerics.compilation import Compiled
from sdp.gaussian.equations.kernel import Kernel, apply
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.keys import Normal

SIZE, LANES = 3, 64


def semidefinite(random, size, rank):
    roots = random.normal(size=(size, rank, LANES))
    return np.einsum("ikl,jkl->ijl", roots, roots) / rank


def inputs(random):
    """Some factors are missing and some have no error, and the hazard has rank 1."""
    hazard, vectors = semidefinite(random, SIZE + 1, 1) / 20, random.normal(size=(3, SIZE, LANES))
    exposure = Quadratic(hazard[0, 0] / 2, hazard[0, 1:], hazard[1:, 1:])
    kernel = Kernel(exposure, vectors[0], random.normal(size=(SIZE, SIZE, LANES)), semidefinite(random, SIZE, 5))
    seen, errors = random.random((SIZE, LANES)) < 0.7, random.choice([0, 0.3, 2], (SIZE, LANES))
    return Normal(vectors[1], semidefinite(random, SIZE, 5)), vectors[2], seen, errors, kernel


def plain(forecast, values, seen, errors, kernel):
    visit = observe(forecast, values, seen, errors)
    log_survival, survivors = apply(kernel, visit.factors)
    return Updated(visit.log_density + log_survival, survivors)


def with_gradient(forecast, values, seen, errors, kernel, weights, update):
    found, back = jax.vjp(lambda *given: update(given[0], values, seen, *given[1:]), forecast, errors, kernel)
    forecast, errors, (exposure, offset, transition, noise) = back(weights)
    symmetric = [part + part.swapaxes(0, 1) for part in (forecast.covariance, exposure.quadratic, noise)]
    return found, forecast.mean, errors, exposure[:2], offset, transition, symmetric


def test_value_and_gradient_are_those_of_the_plain_form():
    both = Compiled(with_gradient, ("update",)).jitted
    for seed in range(5):
        random = np.random.default_rng(seed)
        weights = Updated(random.normal(size=LANES), inputs(random)[0])
        given = inputs(random)
        with jax.enable_x64(True):
            ours, theirs = (jax.tree.leaves(both(*given, weights, update=one)) for one in (visit_and_span, plain))
        for own, expected in zip(ours, theirs, strict=True):
            assert np.asarray(own) == pytest.approx(np.asarray(expected), rel=1e-7, abs=1e-7)


def test_a_chance_of_survival_above_one_gives_no_value():
    *given, kernel = inputs(np.random.default_rng(0))
    impossible = kernel._replace(exposure=Quadratic(np.full(LANES, -0.1), *(0 * part for part in kernel.exposure[1:])))
    with jax.enable_x64(True):
        assert np.isnan(jax.jit(visit_and_span)(*given, impossible).log_density).all()
