"""From a file of simulated people with 5 visits each to intervals and a report."""

import json
import tempfile
from pathlib import Path

import pandas as pd

import sdp
from benchmarks.measure import command, show
from sdp_cli.reports.parts import estimate_of


def run() -> None:
    model = sdp.example_model()
    with tempfile.TemporaryDirectory() as name:
        folder, rows, costs = Path(name), 0, []
        for part in range(10):
            visits = model.simulate(100_000, seed=part, entry_ages=(35, 65), follow_up=15.5, visit_interval=3)
            visits, rows = visits.assign(id=visits["id"] + 100_000 * part), rows + len(visits)
            table = visits.round(4).round(dict.fromkeys(model.factors, 1))
            table.to_csv(folder / "visits.csv", mode="a", header=not part, index=False)
            if part in (0, 9):
                arguments = (
                    "fit",
                    "gaussian",
                    folder / "visits.csv",
                    "--factors",
                    ",".join(model.factors),
                    "--start-age",
                    35,
                )
                costs.append(command(*arguments, "--out", folder / "run", cache=folder / str(part)))
                people = json.loads((folder / "run/fit.json").read_text())["people"]
                show(f"sdp fit gaussian, {people:,} people, {rows:,} visits, cold", costs[-1])
        first = pd.read_csv(folder / "run/life_table.csv").iloc[0]
        print(f"  e35 {estimate_of(first, 'ex')}; truth {model.life_table(35).life_expectancy():.2f}")
        print(
            "  ten times the people: {:.1f} times the time, {:.1f} times the memory".format(
                *(b / a for a, b in zip(*costs, strict=True))
            )
        )
