"""A multistate fit beside R's msm, and New Zealand's tobacco model as a projection."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import estimation
import sdp
from benchmarks.measure import SHARED, Cost, call, command, show

_MSM = """library(msm); q <- rbind(c(0,.25,0,.25), c(.166,0,.166,.166), c(0,.25,0,.25), 0)
took <- system.time(f <- msm(state ~ years, subject=PTNUM, data=cav, qmatrix=q, deathexact=4, covariates=~sex+age,
  control=list(fnscale=4000, maxit=10000))); cat(took[3], f$minus2loglik)"""
_STUDY = """start_year = 2011
years = 100
trend_years = 15
population = "population.csv"
diseases = "diseases.csv"
risk_factors = "risk_factors.csv"
transitions = "transitions.csv"
relative_risks = "relative_risks.csv"

[[scenario]]
name = "everyone quits, and nobody starts"
move = { "current -> 0" = 1 }
transitions = { "never -> current" = 0 }
"""


def _tobacco(folder: Path, copies: int = 1) -> Path:
    """The study in tidy tables, with a class for each year since quitting, and each disease so many times over."""
    raw = {path.stem: pd.read_csv(path) for path in (SHARED / "data/nz_tobacco").glob("*.csv")}
    base, keys, since = raw["base_population"], ["sex", "age"], [str(years) for years in range(22)]
    people = base.groupby(["sex", base["age"] // 5])["5-year"].transform("max").fillna(0) / 5
    names = {
        "mortality per 1 rate": "mortality",
        "APC in all-cause mortality": "trend",
        "pYLD rate": "disability",
        "$/notlastyr": "cost",
    }
    names |= {
        "i": "incidence",
        "prev": "prevalence",
        "f": "fatality",
        "r": "remission",
        "DR": "disability",
        "yes": "current",
        "21+": "21",
    }
    shares = raw["tobacco_prevalence"].rename(columns=names).fillna(0)
    shares[since] = shares[since].mul(shares["former"], axis=0)
    moves, diseases = raw["tobacco_ir_rates"], raw["disease_rates"].dropna(subset="i").rename(columns=names)
    risks = raw["tobacco_rr_disease"].rename(columns=names).query("disease != 'LRTI'").fillna(1)
    steps = [
        ("never", "current", moves["uptake"]),
        ("current", "0", moves["Cessation"]),
        *((a, str(int(a) + 1), 1) for a in since[:-1]),
    ]
    tables = {
        "population": base.rename(columns=names).assign(population=people),
        "diseases": diseases.assign(
            incidence=diseases["incidence"] / copies, prevalence=diseases["prevalence"] / copies
        ),
        "risk_factors": shares.melt(keys, ["never", "current", *since], "class", "share"),
        "transitions": pd.concat(moves[keys].assign(**{"from": a, "to": b, "probability": p}) for a, b, p in steps),
        "relative_risks": risks.melt(["disease", *keys], ["current", *since], "class", "relative_risk"),
    }
    for name, table in tables.items():
        if "disease" in table:
            table = pd.concat(table.assign(disease=table["disease"] + "'" * k) for k in range(copies))
        table.assign(factor="smoking").to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(_STUDY)
    return folder / "study.toml"


def run() -> None:
    panel = estimation.read_panel(
        SHARED / "data/cav.csv", state="state", dead=[4], id="PTNUM", age="years", covariates=["sex", "age"]
    )
    moves = ["1-2", "1-4", "2-1", "2-3", "2-4", "3-2", "3-4"]
    ours = call(lambda: estimation.fit_multistate(panel, moves, constant_rates=True))
    show("Multistate fit of cav with sex and age, once compiled", ours)
    done = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", _MSM], capture_output=True, text=True)
    if done and not done.returncode:
        seconds, deviance = map(float, done.stdout.split())
        show(f"  by msm, to {deviance:.2f}: {seconds / ours.seconds:.1f} times as long", Cost(seconds))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show(
            "sdp project, 17 diseases, 24 classes, 100 years",
            command("project", _tobacco(folder), "--out", folder / "run", cache=folder),
        )
        for copies in (1, 2, 4):
            study = estimation.read_population(_tobacco(folder, copies))
            show(f"  the projection alone, {17 * copies} diseases", call(lambda study=study: sdp.project(*study), 1))
