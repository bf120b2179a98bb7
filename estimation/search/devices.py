"""Sharing the lanes of a chunk among a process's devices."""

from typing import TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

Arrays = TypeVar("Arrays")


def widest_chunk() -> int:
    """The most lanes in a chunk. A CPU's cache holds few."""
    return (512 if jax.default_backend() == "cpu" else 16_384) * jax.local_device_count()


def on_devices(chunks: Arrays) -> Arrays:
    """Each array with its lanes split among the devices. The compiler then splits the work, and sums the gradient."""
    if jax.local_device_count() == 1:
        return jax.device_put(chunks)
    mesh = Mesh(np.array(jax.local_devices()), "people")
    return jax.tree.map(
        lambda part: jax.device_put(part, NamedSharding(mesh, PartitionSpec(*[None] * (part.ndim - 1), "people"))),
        chunks,
    )
