"""How often 95 % intervals hold the truth, over simulated cohorts of 2,000 people."""

import numpy as np

import estimation
import sdp
from sdp._numerics.threads import in_threads
from tests import models

COHORTS = 200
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


def run() -> None:
    for name, content in [("full rank", models.two_factors()), ("rank 1", _low_rank())]:
        truth = sdp.load_model(content)
        goals = [*truth.summary().set_index("parameter").loc[NAMES, "estimate"], truth.life_table(30).life_expectancy()]

        def one(seed, truth=truth, goals=goals):
            visits = truth.simulate(2000, seed=seed, visit_interval=8)
            fit = estimation.fit_gaussian(estimation.read_cohort(visits, truth.factors), simplify=False)
            if not fit.converged:
                return [False] * 4
            limits = fit.summary().set_index("parameter").loc[NAMES, ["lower", "upper"]].to_numpy().tolist()
            limits.append(fit.model.life_table(30).to_frame().loc[0, ["ex_lower", "ex_upper"]])
            return [True, *(lower < goal < upper for goal, (lower, upper) in zip(goals, limits, strict=True))]

        converged, *covered = 100 * np.mean(in_threads(one, range(COHORTS)), axis=0)
        shown = ", ".join(
            f"{what} {share:.1f} %" for what, share in zip(("theta", "feedback", "e30"), covered, strict=True)
        )
        print(f"Hazards of {name}: {converged:.1f} % of {COHORTS} fits converge. Covered: {shown}", flush=True)
