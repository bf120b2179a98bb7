"""Whole commands, from an empty compilation cache and then again."""

import tempfile
from pathlib import Path

from benchmarks.measure import FRAMINGHAM, SEVEN, TWO, command, show


def run() -> None:
    for factors in (TWO, SEVEN):
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["fit", "gaussian", FRAMINGHAM, "--factors", ",".join(factors), "--out", Path(folder, "run")]
            for state in ("cold", "again"):
                show(f"sdp fit gaussian, {len(factors)} factors, {state}", command(*arguments, cache=Path(folder)))
