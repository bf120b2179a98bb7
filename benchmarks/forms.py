"""What the curves in age, a continuous covariate and the exponential hazard cost, once compiled."""

import functools

import pandas as pd

import estimation
from benchmarks.measure import FRAMINGHAM, SHARED, TWO, call, show


def run() -> None:
    visits = pd.read_csv(FRAMINGHAM)
    visits["first_bmi"] = visits.groupby("id")["bmi"].transform("first").fillna(visits["bmi"].mean())
    plain, with_bmi = (estimation.read_cohort(visits, TWO, covariates=names) for names in ([], ["first_bmi"]))
    times = {"time": "obstime", "exit_time": "Time", "time_unit": "months"}
    aids = estimation.read_cohort(SHARED / "data/aids.csv", ["CD4"], id="patient", clock="study", died="death", **times)
    for name, cohort, options in [
        ("Framingham men, 2 factors, classic", plain, {"form": "classic"}),
        ("The same with a continuous covariate", with_bmi, {"form": "classic"}),
        ("Framingham men, 2 factors, by default", plain, {}),
        ("The same with a continuous covariate", with_bmi, {}),
        ("The AIDS trial, exponential hazard", aids, {"hazard": "exponential"}),
    ]:
        show(name, call(functools.partial(estimation.fit_gaussian, cohort, **options)))
