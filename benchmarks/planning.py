"""The heart transplant programme, which should take under 10 s, and data envelopment, which should take under 30 s."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.measure import command, show
from tests.estimation.planning import heart

UNITS = 1000


def units(*, on_frontier: bool) -> pd.DataFrame:
    """Three inputs and three outputs, on scales from a millionth to a million million."""
    random = np.random.default_rng(0)
    inputs, outputs = random.lognormal(0, 0.5, (2, UNITS, 3))
    produced = inputs.prod(1) ** 0.3 * np.exp(-random.exponential(0.3, UNITS) * (not on_frontier))
    outputs *= (produced / np.linalg.norm(outputs, axis=1))[:, None]
    values = np.hstack([inputs, outputs]) * [1e-6, 1, 1e12, 1e9, 1e-3, 50]
    return pd.DataFrame(values, columns=list("abcdef")).rename_axis("id")


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, study = Path(name), heart.study(runs=1000)
        study["yearly"].to_csv(folder / "yearly.csv", index=False)
        (folder / "heart.toml").write_text(tomli_w.dumps(study | {"yearly": "yearly.csv"}), encoding="utf-8")
        arguments = "plan", "programme", folder / "heart.toml", "--out", folder / "run"
        show("sdp plan programme, 1,000 runs of the Dutch programme", command(*arguments, cache=folder))
        arguments = "plan", "efficiency", folder / "units.csv", "--id=id", "--inputs=a,b,c", "--outputs=d,e,f"
        for label, on_frontier, options in [
            ("constant returns", False, []),
            ("variable returns", False, ["--variable-returns"]),
            ("all of them efficient", True, ["--variable-returns"]),
        ]:
            units(on_frontier=on_frontier).to_csv(folder / "units.csv")
            show(f"sdp plan efficiency, {UNITS:,} units, {label}", command(*arguments, *options, cache=folder))
