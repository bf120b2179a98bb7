"""Panels of states: misread ones beside R's msm, onsets between visits, and nine states on 130,000 people."""

import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

import estimation
import sdp
from benchmarks.measure import SHARED, Cost, call, command, show

_MSM = """library(msm); q <- rbind(c(0,.148,0,.0171), c(0,0,.202,.081), c(0,0,0,.126), 0)
e <- rbind(c(0,.1,0,0), c(.1,0,.1,0), c(0,.1,0,0), 0)
took <- system.time(f <- msm(state ~ years, subject=PTNUM, data=cav, qmatrix=q, ematrix=e, deathexact=4,
  obstrue=firstobs)); cat(took[3], f$minus2loglik)"""


def chain(living: int = 8) -> sdp.MultistateModel:
    """Each state leads to its two neighbours and to death."""
    states = [f"s{k}" for k in range(living)]
    moves = {f"{a} -> {b}": {"rate": 0.15, "theta": 0.03} for a, b in itertools.pairwise(states)}
    moves |= {f"{b} -> {a}": {"rate": 0.1, "theta": -0.02} for a, b in itertools.pairwise(states)}
    moves |= {f"{state} -> dead": {"rate": 0.01 * 1.35**k, "theta": 0.08} for k, state in enumerate(states)}
    head = {"format": "sdp-model", "version": 1, "kind": "multistate", "reference_age": 75, "causes": ["dead"]}
    return sdp.load_model(
        head | {"states": states, "transitions": moves, "start": {"shares": dict.fromkeys(states, 1 / living)}}
    )


def run() -> None:
    panel = estimation.read_panel(
        SHARED / "data/cav.csv", state="state", dead=[4], sure="firstobs", id="PTNUM", age="years"
    )
    moves, wrong = ["1-2", "1-4", "2-3", "2-4", "3-4"], ["1-2", "2-1", "2-3", "3-2"]
    ours = call(lambda: estimation.fit_multistate(panel, moves, misread=wrong, constant_rates=True))
    show("Multistate fit of cav with misread states, once compiled", ours)
    done = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", _MSM], capture_output=True, text=True)
    if done and not done.returncode:
        seconds, deviance = map(float, done.stdout.split())
        show(f"  by msm, to {deviance:.2f}: {seconds / ours.seconds:.1f} times as long", Cost(seconds))
    columns = {"entry": "e", "last_well": "l", "first_ill": "r", "ill": "dementia", "exit_age": "t", "died": "death"}
    onsets = estimation.read_illness_death(SHARED / "data/paq1000.txt", **columns)
    show("Illness-death fit of paq1000, once compiled", call(lambda: estimation.fit_illness_death(onsets)))
    with tempfile.TemporaryDirectory() as name:
        folder, model = Path(name), chain()
        (visits := model.simulate(130_000, seed=1, follow_up=9)).to_csv(folder / "panel.csv", index=False)
        moves = ",".join(model.rates(75)["transition"])
        cost = command(
            "fit", "multistate", folder / "panel.csv", "--transitions", moves, "--out", folder / "run", cache=folder
        )
        show(f"sdp fit multistate, 22 rates, {len(visits):,} visits, cold", cost)
