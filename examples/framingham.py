"""The men of the Framingham teaching data: a fit, its report, and Tolley and Manton's life table beside ours.

    python examples/framingham.py FILE OUT

FILE is your own copy of the NHLBI teaching set (`framingham` in the R package riskCommunicator, as CSV), or
the same men in the cohort layout. The NHLBI provides it for teaching, not for published findings.
"""

import dataclasses
import sys

import numpy as np
import pandas as pd

import estimation
import sdp_cli

#: Life expectancy in Table 1 of Tolley and Manton, "Intervention Effects Among a Collection of Risks".
PUBLISHED = {30: 43.80, 50: 25.70, 70: 10.79}


def read_men(path: str) -> pd.DataFrame:
    """The men in the cohort layout."""
    raw = pd.read_csv(path)
    if "RANDID" not in raw:
        return raw
    men = raw[raw["SEX"] == 1].sort_values(["RANDID", "TIME"])
    # Ages are whole years, so half a year is added; times are days since the first examination.
    entry = men.groupby("RANDID")["AGE"].transform("first") + 0.5
    # The file has no cause of death. A death after or from a cardiovascular event stands in for one.
    cause = np.select([men["DEATH"] == 0, men["CVD"] == 1], ["censored", "cvd"], "other")
    return pd.DataFrame(
        {
            "id": men["RANDID"],
            "age": entry + men["TIME"] / 365.25,
            "pulse_pressure": men["SYSBP"] - men["DIABP"],
            "diastolic": men["DIABP"],
            "bmi": men["BMI"],
            "cholesterol": men["TOTCHOL"],
            "glucose": men["GLUCOSE"],
            "heart_rate": men["HEARTRTE"],
            "cigarettes": men["CIGPDAY"],
            "exit_age": entry + men["TIMEDTH"] / 365.25,
            "cause": cause,
        }
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    fit = estimation.fit_gaussian(estimation.read_cohort(read_men(sys.argv[1]), ["pulse_pressure", "diastolic"]))
    fit = dataclasses.replace(fit, model=fit.model.with_units({"pulse_pressure": "mmHg", "diastolic": "mmHg"}))
    print(sdp_cli.write_report(fit, sys.argv[2], start_age=30))
    survival = estimation.diagnose(fit.model, fit.data).plot_survival()
    survival.savefig(f"{sys.argv[2]}/survival.png", dpi=160)
    table = fit.model.life_table(start_age=30).to_frame().set_index("age")
    print(table.loc[list(PUBLISHED), ["ex", "ex_lower", "ex_upper"]].assign(published=PUBLISHED.values()).round(2))
