"""Whole commands, from an empty compilation cache and then again. Each time is the median of three."""

import tempfile
from pathlib import Path

from benchmarks.measure import FRAMINGHAM, SEVEN, SHARED, TWO, command, median, show


def _cold_and_again(name: str, *arguments: object) -> None:
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            runs.append([command(*arguments, cache=Path(cache)) for _ in range(2)])
    for state, costs in zip(("cold", "again"), zip(*runs, strict=True), strict=True):
        show(f"{name}, {state}", median(costs))


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for factors in (TWO, SEVEN):
            arguments = ["fit", "gaussian", FRAMINGHAM, "--factors", ",".join(factors), "--out", folder]
            _cold_and_again(f"sdp fit gaussian, {len(factors)} factors", *arguments)
        model = SHARED / "reference/two_factor_model.json"
        _cold_and_again("sdp life-table, without intervals", "life-table", model, "--start-age", 30)
        show("sdp --help", median(command("--help", cache=Path(folder)) for _ in range(3)))
