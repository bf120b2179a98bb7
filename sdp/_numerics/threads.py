"""Independent pieces of work, spread over the processors. Compiled code does not hold Python's lock."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np

from sdp._numerics.devices import chosen_devices
from sdp._numerics.precision import float64

A = TypeVar("A")
R = TypeVar("R")
_NAME = "sdp-worker"


def cores() -> int:
    """The processors that this process may use, up to the 8 that its threads can keep busy."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def in_threads(function: Callable[[A], R], items: Sequence[A]) -> list[R]:
    """`function` of each item, in order and in float64. Work that is already on a thread is not spread further."""
    function, device = float64(function), jax.default_device.value
    # Work that is shared among devices is parallel already, and two such calls could wait on each other.
    if min(len(items), cores()) < 2 or len(chosen_devices()) > 1 or threading.current_thread().name.startswith(_NAME):
        return list(map(function, items))

    def on_device(item: A) -> R:
        # JAX keeps the choice of a device for each thread.
        with jax.default_device(device):
            return function(item)

    # On an error or an interrupt, `map` cancels the work that has not begun.
    return list(_pool(os.getpid()).map(on_device, items))


def fetched(function: Callable[[A], R], items: Sequence[A]) -> list[R]:
    """The results of a compiled `function` for each item, as NumPy arrays.

    An accelerator is given all of the calls before the host waits for any. A CPU's calls go to threads.
    """
    if chosen_devices()[0].platform != "cpu":
        return list(jax.device_get([function(item) for item in items]))
    return in_threads(lambda item: jax.tree.map(np.asarray, function(item)), items)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each `process` has its own."""
    return ThreadPoolExecutor(cores(), _NAME)
