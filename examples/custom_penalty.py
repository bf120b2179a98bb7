"""Fit a multistate model under a penalty of your own, with optax. The panel is synthetic.

The penalty pulls the rates' slopes in age towards their common mean, which steadies a small panel.
"""

import jax
import jax.numpy as jnp
import optax

import estimation
import sdp

jax.config.update("jax_enable_x64", True)

truth = {"well -> ill": 0.04, "well -> dead": 0.02, "ill -> dead": 0.1}
start = sdp.load_model(
    {
        "format": "sdp-model",
        "version": 1,
        "kind": "multistate",
        "states": ["well", "ill"],
        "causes": ["dead"],
        "reference_age": 75,
        "transitions": {move: {"rate": rate, "theta": 0.08} for move, rate in truth.items()},
    }
)
panel = start.simulate(300, seed=1)
log_likelihood = estimation.log_likelihood_function(start, panel)


def coefficients_of(free):
    """The optimiser moves the logs of the rates, which keeps the rates positive."""
    rates = {f"transitions.{move}.rate": jnp.exp(log) for move, log in zip(truth, free["logs"], strict=True)}
    slopes = {f"transitions.{move}.theta": slope for move, slope in zip(truth, free["slopes"], strict=True)}
    return start.coefficients | rates | slopes


def loss(free, strength):
    return strength * jnp.var(free["slopes"]) - log_likelihood(coefficients_of(free))


optimiser = optax.adam(optax.cosine_decay_schedule(0.05, 600))


@jax.jit
def step(free, state, strength):
    updates, state = optimiser.update(jax.grad(loss)(free, strength), state)
    return optax.apply_updates(free, updates), state


for strength in (0.0, 1e5):
    free = {"logs": jnp.full(3, -3.0), "slopes": jnp.zeros(3)}
    state = optimiser.init(free)
    for _ in range(600):
        free, state = step(free, state, strength)
    model = start.with_coefficients(coefficients_of(free))
    print(
        f"Penalty {strength:g}: log-likelihood {estimation.score(model, panel):.3f}, slopes {free['slopes'].round(3)}, "
        f"life expectancy at 65 {model.life_table(65).life_expectancy():.2f}"
    )
