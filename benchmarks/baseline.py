"""The baseline for our likelihood: RK4 for each person, batched by JAX, with automatic gradients."""

import functools

import jax
import jax.numpy as jnp
import numpy as np


def padded(data):
    """Each person's visits (people, visits, ...), padded to the longest history."""
    cohort = data.cohort
    number = np.arange(cohort.visits) - np.flatnonzero(cohort.first)[cohort.person]
    death = cohort.last[:, None] & (cohort.cause[cohort.person, None] == np.arange(len(cohort.causes)))
    parts = cohort.age - data.age, cohort.gap, np.nan_to_num(data.values), ~np.isnan(data.values), death
    arrays = [np.zeros((cohort.people, number.max() + 1, *part.shape[1:]), part.dtype) for part in parts]
    for array, part in zip(arrays, parts, strict=True):
        array[cohort.person, number] = part
    return jax.device_put(arrays)


def _person(p, visits, steps):
    def rates(s, m, v):
        return jnp.exp(p.hazards.theta * s) * (
            p.hazards.form.constant
            + p.hazards.form.linear @ m
            + (p.hazards.form.quadratic * (v + jnp.outer(m, m))).sum((1, 2)) / 2
        )

    def slope(s, state):
        m, v, _ = state
        b, big = (
            jnp.tensordot(jnp.exp(p.hazards.theta * s), part, 1)
            for part in (p.hazards.form.linear, p.hazards.form.quadratic)
        )
        dm = p.dynamics.intercept + p.dynamics.age_slope * s + p.dynamics.feedback @ m - v @ (b + big @ m)
        return (
            dm,
            p.dynamics.feedback @ v + v @ p.dynamics.feedback.T + p.dynamics.diffusion - v @ big @ v,
            -rates(s, m, v).sum(),
        )

    def visit(state, row):
        (m, v, total), (s, length, values, seen, death) = state, row
        for j in range(len(m)):
            spread, residual = v[j, j] + p.measurement_variance[j], values[j] - m[j]
            total -= seen[j] * (jnp.log(2 * jnp.pi * spread) + residual**2 / spread) / 2
            m, v = m + seen[j] * v[j] * residual / spread, v - seen[j] * jnp.outer(v[j], v[j]) / spread
        h = length / steps

        def step(state, t):
            slopes = [slope(t, state)]
            for c in (h / 2, h / 2, h):
                slopes.append(slope(t + c, jax.tree.map(lambda y, k, c=c: y + c * k, state, slopes[-1])))
            return jax.tree.map(lambda y, a, b, c, d: y + h * (a + 2 * b + 2 * c + d) / 6, state, *slopes), None

        m, v, total = jax.lax.scan(step, (m, v, total), s + h * jnp.arange(steps))[0]
        return (m, v, total + jnp.log(jnp.where(death.any(), death @ rates(s + length, m, v), 1))), None

    start = p.entry.mean + p.entry.age_slope * visits[0][0], p.entry.covariance, 0.0
    return jax.lax.scan(visit, start, visits)[0][2]


@functools.partial(jax.jit, static_argnames="steps")
def terms(p, visits, steps):
    """Each person's log-likelihood of the standardised values. `p` is on one lane."""
    return jax.vmap(lambda own: _person(jax.tree.map(lambda part: part[..., 0], p), own, steps))(visits)


@functools.partial(jax.jit, static_argnames="steps")
def value_and_gradient(p, visits, steps):
    return jax.value_and_grad(lambda p: terms(p, visits, steps).sum())(p)
