"""The same work by this checkout and by the first release, in turn. The release is taken from git."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import sdp
from benchmarks.measure import CHECKOUT, FRAMINGHAM, SEVEN, SHARED, TWO, Cost, command, median
from tests import slow_fuzzy

RELEASE = "2087d907eea5275a41c04d339fca6abf960ba541"
#: Short work is done so many times by each checkout in turn, since the speed of a shared machine drifts.
_ROUNDS = 3

#: Each checkout times these calls through its own benchmarks, and prints the seconds.
_CALLS = """
import json, sys, warnings, jax, estimation, sdp
from benchmarks import gradients, life_tables, measure
warnings.simplefilter("ignore")
seconds = {}
life_tables.show = lambda name, cost: seconds.update({name: cost.seconds})
life_tables.run()
fitted = sdp.load_model(sys.argv[1])
seconds["One life table with the fit's own 214 draws"] = measure.call(lambda: fitted.life_table(30).to_frame()).seconds
model = sdp.load_model(measure.SHARED / "reference/stpm_layout_model.json")
with jax.enable_x64(True):
    cohort = estimation.read_cohort(measure.SHARED / "reference/stpm_layout.csv", model.factors)
    _, likelihood, vector = gradients._ready(model, cohort)
    seconds["Value and gradient on stpm's file"] = measure.call(lambda: likelihood(vector), 101).seconds
print(json.dumps(seconds))
"""


def _unpacked(folder: Path) -> Path:
    """The release, in a folder that has the shared data beside it as this checkout has."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    (folder / "shared").symlink_to(SHARED)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "release"], check=True)
    return folder / "release"


def _show(name: str, then: Cost, now: Cost) -> None:
    memory = f"{then.megabytes:7.0f} MB{now.megabytes:7.0f} MB" if then.megabytes and now.megabytes else ""
    print(
        f"{name:50}{then.seconds:9.3f} s{now.seconds:9.3f} s{then.seconds / now.seconds:6.1f} times{memory}", flush=True
    )


def _fit(
    release: Path, name: str, arguments: list[object], states: tuple[str, ...] = ("cold",), rounds: int = 1
) -> None:
    """One `sdp fit`, from an empty cache and perhaps again. The release has the classic form alone."""
    costs: dict[tuple[Path, str], list[Cost]] = defaultdict(list)
    reached = {}
    for checkout in (release, CHECKOUT) * rounds:
        form = ["--form", "classic"] * (checkout == CHECKOUT and arguments[0] == "gaussian")
        with tempfile.TemporaryDirectory() as folder:
            for state in states:
                line = "fit", *arguments, *form, "--out", folder
                costs[checkout, state].append(command(*line, cache=Path(folder), checkout=checkout))
            reached[checkout] = json.loads(Path(folder, "fit.json").read_text())["log_likelihood"]
    for state in states:
        _show(f"{name}, {state}", median(costs[release, state]), median(costs[CHECKOUT, state]))
    print(f"  log-likelihood {reached[release]:.3f} and {reached[CHECKOUT]:.3f}")


def _yearly_waves(people: int) -> pd.DataFrame:
    """The scores of so many people on each birthday from 65 until death."""
    history, death = slow_fuzzy.lives(people, 1, 8)
    year, person = np.nonzero(65 + np.arange(len(history))[:, None] < death)
    scores = pd.DataFrame(history[year, person], columns=slow_fuzzy.CLASSES)
    return scores.assign(id=person, age=65 + year, exit_age=death[person], cause="dead").sort_values(["id", "age"])


def _commands(release: Path) -> None:
    for factors in (TWO, SEVEN):
        arguments = ["gaussian", FRAMINGHAM, "--factors", ",".join(factors)]
        _fit(release, f"sdp fit gaussian, {len(factors)} factors", arguments, ("cold", "again"), _ROUNDS)
    items = ",".join(f"Y{k}" for k in range(1, 17))
    arguments = ["gom", SHARED / "data/nltcs.csv", "--items", items, "--classes", 6]
    _fit(release, "sdp fit gom, 6 classes", arguments, rounds=_ROUNDS)
    _yearly_waves(10_000).to_csv(panel := release.with_name("panel.csv"), index=False)
    _fit(release, "sdp fit fuzzy, 10,000 people", ["fuzzy", panel, "--scores", ",".join(slow_fuzzy.CLASSES)])


def _calls(release: Path) -> None:
    folder = release.with_name("seven")
    command(
        "fit", "gaussian", FRAMINGHAM, "--factors", ",".join(SEVEN), "--out", folder, cache=folder, checkout=release
    )
    line = [sys.executable, "-c", _CALLS, str(folder / "model.json")]
    found = [json.loads(subprocess.check_output(line, cwd=checkout)) for checkout in (release, CHECKOUT) * _ROUNDS]
    for name in found[0]:
        _show(name, *(median(Cost(seconds[name]) for seconds in found[first::2]) for first in (0, 1)))


def _large_cohorts(release: Path) -> None:
    model, path = sdp.example_model(), release.with_name("visits.csv")
    for part in range(10):
        visits = model.simulate(100_000, seed=part, entry_ages=(35, 65), follow_up=15.5, visit_interval=3)
        table = visits.assign(id=visits["id"] + 100_000 * part).round(4).round(dict.fromkeys(model.factors, 1))
        table.to_csv(path, mode="a", header=not part, index=False)
        if part in (0, 9):
            name = f"sdp fit gaussian, {100_000 * (part + 1):,} people"
            _fit(release, name, ["gaussian", path, "--factors", ",".join(model.factors)], rounds=1 if part else _ROUNDS)


def run() -> None:
    print(f"{'':50}{'Release':>11}{'Here':>11}")
    with tempfile.TemporaryDirectory() as folder:
        release = _unpacked(Path(folder))
        for part in (_commands, _calls, _large_cohorts):
            part(release)
