"""Grade of Membership on the National Long Term Care Survey, as whole commands from an empty cache."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import SHARED, command, show

_METHODS = {"joint": [], "marginal": ["--where", "split=train|test", "--holdout", "split=test"]}


def run() -> None:
    items = ",".join(f"Y{k}" for k in range(1, 17))
    for method, options in _METHODS.items():
        with tempfile.TemporaryDirectory() as folder:
            arguments = [SHARED / "data/nltcs.csv", "--items", items, "--classes", 6, "--method", method, *options]
            show(f"sdp fit gom, {method}, cold", command("fit", "gom", *arguments, "--out", folder, cache=Path(folder)))
            fit = json.loads(Path(folder, "fit.json").read_text())
            print(
                f"  log-likelihood {fit['log_likelihood']:.1f}; starts from {fit['starts'][-1]} to {fit['starts'][0]}"
            )
            for tried in fit.get("classes_tried", ()):
                print(
                    f"  held out: {tried['held_out']:.4f} a record, integration error {tried['integration_error']:.1e}"
                )
