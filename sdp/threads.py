"""Independent pieces of work, spread over the processors. Compiled code does not hold Python's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from sdp.precision import float64

A = TypeVar("A")
R = TypeVar("R")


def cores() -> int:
    """The processors that this process may use, up to the 8 that its threads can keep busy."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def in_threads(function: Callable[[A], R], items: Sequence[A]) -> list[R]:
    """`function` of each item, in order and in float64."""
    if min(len(items), cores()) < 2:
        return list(map(float64(function), items))
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(float64(function), items))
    finally:
        # An error or an interrupt need not wait for the work that has not begun.
        pool.shutdown(cancel_futures=True)
