"""Whole commands, from an empty compilation cache and then again."""

import tempfile
from pathlib import Path

from benchmarks.measure import FRAMINGHAM, SEVEN, SHARED, TWO, command, show


def run() -> None:
    for factors in (TWO, SEVEN):
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["fit", "gaussian", FRAMINGHAM, "--factors", ",".join(factors), "--out", Path(folder, "run")]
            for state in ("cold", "again"):
                show(f"sdp fit gaussian, {len(factors)} factors, {state}", command(*arguments, cache=Path(folder)))
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["life-table", SHARED / "reference/two_factor_model.json", "--start-age", 30]
        for state in ("cold", "again"):
            show(f"sdp life-table, without intervals, {state}", command(*arguments, cache=Path(folder)))
        show("sdp --help", command("--help", cache=Path(folder)))
