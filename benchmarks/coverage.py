"""How often default fits converge, cover the truth and pass the verdict, over simulated cohorts of 2,000 people."""

import functools

import numpy as np

import estimation
import sdp
from sdp._numerics.threads import in_threads
from tests import models

COHORTS = 100
NAMES = ["causes.heart.theta", "dynamics.feedback[pressure,weight]"]


def _low_rank():
    content = models.two_factors()
    for cause, root in [("heart", [-0.16, 0.0016, 0.0004]), ("other", [0.15, 0.0002, -0.0011])]:
        matrix = np.outer(root, root)
        content["causes"][cause] |= {
            "constant": matrix[0, 0],
            "linear": 2 * matrix[0, 1:],
            "quadratic": 2 * matrix[1:, 1:],
        }
    return content


def _curved():
    """Factors that spread out with age."""
    content = models.with_curves(models.two_factors())
    del content["causes"]["heart"]["curve"], content["curves"]["entry_mean"], content["curves"]["drift"]
    return content


def _trial(truth, seed):
    cohort = estimation.read_cohort(truth.simulate(2000, seed=seed, visit_interval=8), truth.factors)
    fit = estimation.fit_gaussian(cohort, simplify=False)
    if not fit.converged:
        return [False] * 6
    goals = truth.summary().set_index("parameter").loc[NAMES, "estimate"]
    limits = fit.summary().set_index("parameter").loc[NAMES]
    row, years = fit.model.life_table(30).to_frame().iloc[0], truth.life_table(30).life_expectancy()
    covered = [*goals.between(limits["lower"], limits["upper"]), row["ex_lower"] < years < row["ex_upper"]]
    classic = not any(fit.details["chosen"].values())
    return [True, classic, len(estimation.diagnose(fit.model, cohort).verdict()) == 1, *covered]


def run() -> None:
    truths = {"full rank": models.two_factors(), "rank 1": _low_rank(), "curved": _curved()}
    for name, content in truths.items():
        shares = 100 * np.mean(in_threads(functools.partial(_trial, sdp.load_model(content)), range(COHORTS)), axis=0)
        words = "converge", "stay classic", "pass the verdict", "cover theta", "cover feedback", "cover e30"
        shown = ", ".join(f"{share:.0f} % {what}" for what, share in zip(words, shares, strict=True))
        print(f"Of {COHORTS} fits to a true model that is {name}: {shown}", flush=True)
