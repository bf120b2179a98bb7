"""A Bayesian fit of a Gaussian model's hazard, with BlackJAX (pip install blackjax). The cohort is synthetic.

It takes a model from another population, keeps its dynamics and relative risks, and learns each cause's level and
Gompertz slope from a small cohort.
"""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

import estimation
import sdp

jax.config.update("jax_enable_x64", True)

model = sdp.example_model("framingham-men")
known = model.coefficients
log_likelihood = estimation.log_likelihood_function(model, model.simulate(300, seed=1, visit_interval=8))


def coefficients_of(position):
    """Each cause has a row of two numbers: the log of its level's ratio, and the change in its slope over 50 years."""
    changes = {}
    for cause, (level, tilt) in zip(model.causes, position, strict=True):
        for key in (f"causes.{cause}.{term}" for term in ("constant", "linear", "quadratic")):
            changes[key] = jnp.exp(level) * known[key]
        changes[f"causes.{cause}.theta"] = known[f"causes.{cause}.theta"] + tilt / 50
    return known | changes


def log_posterior(position):
    return log_likelihood(coefficients_of(position)) + jax.scipy.stats.norm.logpdf(position).sum()


warm_up, sampling = jax.random.split(jax.random.key(0))
(state, settings), _ = blackjax.window_adaptation(blackjax.nuts, log_posterior).run(warm_up, jnp.zeros((2, 2)), 100)
sampler = blackjax.nuts(log_posterior, **settings)
_, (states, _) = blackjax.util.run_inference_algorithm(sampling, sampler, 300, initial_state=state)

expectancies = jax.vmap(lambda position: sdp.core.life_expectancy(coefficients_of(position), 50.0))(states.position)
lower, median, upper = np.percentile(expectancies, [2.5, 50, 97.5])
print(f"Life expectancy at 50: {median:.2f} (95 % credible interval {lower:.2f} to {upper:.2f})")
print(f"The model that the cohort was drawn from: {model.life_table(50).life_expectancy():.2f}")
