"""Merging grids of times that JAX may be tracing, and whose lengths must therefore stay fixed."""

import jax.numpy as jnp

from sdp._numerics.arrays import Array


def merged(times: Array, events: Array) -> tuple[Array, Array, Array]:
    """All of them in order, the position there of each of the rising `times`, and whether each is an event.

    An event that ties with a time comes first, and leaves a cell of no length between the two.
    """
    order = jnp.argsort(jnp.concatenate([times, events - 1e-9]), stable=True)
    return jnp.concatenate([times, events])[order], jnp.argsort(order)[: len(times)], order >= len(times)
