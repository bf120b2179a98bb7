"""Sharing the lanes of a chunk among a process's devices."""

from typing import TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from sdp._numerics.devices import chosen_devices

Arrays = TypeVar("Arrays")


def widest_chunk() -> int:
    """The most lanes in a chunk. A CPU's cache holds few."""
    devices = chosen_devices()
    return (512 if devices[0].platform == "cpu" else 16_384) * len(devices)


def on_devices(chunks: Arrays) -> Arrays:
    """Each array with its lanes split among the devices. The compiler then splits the work, and sums the gradient."""
    if len(devices := chosen_devices()) == 1:
        return jax.device_put(chunks)
    mesh = Mesh(np.array(devices), "people")
    return jax.tree.map(
        lambda part: jax.device_put(part, NamedSharding(mesh, PartitionSpec(*[None] * (part.ndim - 1), "people"))),
        chunks,
    )
