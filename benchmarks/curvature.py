"""Whether the default fit finds the true gains from six factors, of which some do nothing, in cohorts of 2,000."""

import functools
import json
from typing import NamedTuple

import numpy as np
import pandas as pd

import estimation
import sdp
from benchmarks.measure import SHARED
from sdp._numerics.threads import in_threads
from tests import models

COHORTS, START_AGE = 60, 50


class Truth(NamedTuple):
    content: dict
    harmless: list[str]
    lowered: dict[str, float]  #: a factor that raises risk, and a fall of one SD
    u_shaped: str | None = None

    def scenarios(self):
        found = [
            sdp.Scenario(name="no spread in harmless factors", scale_spread=dict.fromkeys(self.harmless, 0)),
            sdp.Scenario(name="a lower mean", shift=self.lowered, sustained=True),
        ]
        if self.u_shaped:
            found.append(sdp.Scenario(name="no spread in the U-shaped factor", scale_spread={self.u_shaped: 0}))
        return found


def _truths():
    flat, curved, weak = (
        json.loads((SHARED / f"reference/{name}_risk_model.json").read_text()) for name in ("flat", "curved", "flat")
    )
    # A bowl that most cohorts of this size cannot prove. Its interval must hold the truth all the same.
    weak["causes"]["cvd"]["quadratic"][3][3] = 0.002
    return {
        "flat": Truth(flat, ["d", "e", "f"], {"a": -1}),
        "curved": Truth(curved, ["e", "f"], {"a": -1}, "d"),
        "correlated": Truth(models.correlated_factors(), ["diastolic", "pulse", "glucose"], {"systolic": -16}, "bmi"),
        "weakly curved": Truth(weak, ["e", "f"], {"a": -1}, "d"),
    }


def _gains(model, truth):
    table = sdp.compare(model, truth.scenarios(), START_AGE).to_frame()
    return table[table["age"] == START_AGE].set_index("scenario").filter(like="gain").iloc[1:]


class Trial(NamedTuple):
    gains: pd.DataFrame
    null_p_values: pd.Series
    has_curves: bool


def _trial(truth, seed):
    """None if the fit does not converge."""
    model = sdp.load_model(truth.content)
    visits = model.simulate(2000, seed=seed, entry_ages=(35, 65), visit_interval=6)
    fit = estimation.fit_gaussian(estimation.read_cohort(visits, model.factors))
    if not fit.converged:
        return None
    ratios = estimation.hazard_ratios(fit.model, fit.data)
    null_p_values = ratios.loc[ratios["term"].isin(truth.harmless), "p_value"]
    return Trial(_gains(fit.model, truth), null_p_values, bool(fit.details["chosen"]["curves"]))


def run() -> None:
    for name, truth in _truths().items():
        trials = list(filter(None, in_threads(functools.partial(_trial, truth), range(COHORTS))))
        p_values = np.concatenate([trial.null_p_values for trial in trials])
        print(
            f"\nThe truth is {name}. Of {COHORTS} fits, {len(trials)} converge and "
            f"{sum(trial.has_curves for trial in trials)} have a needless curve. Of {len(p_values)} p-values for "
            f"harmless factors, {np.mean(p_values < 0.05):.1%} are below 0.05."
        )
        for scenario, true in _gains(sdp.load_model(truth.content), truth)["gain"].items():
            found = pd.DataFrame([trial.gains.loc[scenario] for trial in trials])
            held = ((found["gain_lower"] <= true) & (true <= found["gain_upper"])).sum()
            gain, half_width = found["gain"], (found["gain_upper"] - found["gain"]).mean()
            print(
                f"  {scenario}: true gain {true:z.2f}, mean {gain.mean():z.2f} (SE {gain.sem():.2f}); "
                f"{held} intervals hold it, with a mean half-width of {half_width:.2f}",
                flush=True,
            )
