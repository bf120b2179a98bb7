"""Timing, and the yardstick that makes the figures of different machines comparable."""

import functools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).parents[1]
SHARED = CHECKOUT.parent / "shared"
FRAMINGHAM = SHARED / "data/framingham_men.csv"
TWO = ["pulse_pressure", "diastolic"]
SEVEN = [*TWO, "bmi", "cholesterol", "glucose", "heart_rate", "cigarettes"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float | None = None


#: A child starts with its parent's peak memory, so a small process stands between the benchmark and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: object, cache: Path, checkout: Path = CHECKOUT) -> Cost:
    """The wall time and the peak memory of `sdp` as a process of its own."""
    line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "sdp_cli", *map(str, arguments)]
    environment = os.environ | {"SDP_CACHE_DIR": str(cache)}
    done = subprocess.run(line, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, memory = map(float, done.stdout.split())
    return Cost(seconds, memory / (2**20 if sys.platform == "darwin" else 2**10))


def call(function: Callable[[], object], repeats: int = 3) -> Cost:
    """The median time of a call, after one that compiles it."""
    function()
    costs = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        costs.append(Cost(time.perf_counter() - start))
    return median(costs)


def in_turn(first: Callable[[], object], second: Callable[[], object], repeats: tuple[int, int]) -> list[Cost]:
    """The median times of two calls that take turns, so that a machine's changing load falls on both."""
    rounds = [[call(*pair) for pair in zip((first, second), repeats, strict=True)] for _ in range(11)]
    return [median(costs) for costs in zip(*rounds, strict=True)]


def median(costs: Iterable[Cost]) -> Cost:
    return statistics.median_high(costs)


@functools.cache
def yardstick() -> float:
    """The seconds that SciPy's adaptive solver needs for one two-factor likelihood of the Framingham men."""
    import pandas as pd

    import sdp
    from tests.slow import Slow

    slow, visits = Slow(sdp.example_model().to_dict()), pd.read_csv(FRAMINGHAM)
    start = time.perf_counter()
    slow.log_likelihood(visits)
    return time.perf_counter() - start


def show(name: str, cost: Cost) -> None:
    memory = "" if cost.megabytes is None else f"{cost.megabytes:7.0f} MB"
    print(f"{name:62}{cost.seconds:9.4f} s{cost.seconds / yardstick():9.4f} yardsticks{memory}", flush=True)
