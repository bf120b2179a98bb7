"""The public JAX functions and their gradients, once compiled."""

import jax

import estimation
import sdp
from benchmarks.measure import FRAMINGHAM, TWO, call, show


def run() -> None:
    cohort = estimation.read_cohort(FRAMINGHAM, TWO)
    model = estimation.fit_gaussian(cohort, form="classic").model
    with jax.enable_x64(True):
        for name, function in [
            ("log_likelihood_function, Framingham men", estimation.log_likelihood_function(model, cohort)),
            ("sdp.core.life_expectancy at 30", lambda coefficients: sdp.core.life_expectancy(coefficients, 30.0)),
        ]:
            both = jax.jit(jax.value_and_grad(function))
            show(f"Value and gradient of {name}", call(lambda f=both: jax.block_until_ready(f(model.coefficients)), 11))
