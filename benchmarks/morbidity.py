"""The time of a stepwise fit, the coverage of its intervals, and two real registers."""

import tempfile
from pathlib import Path

import numpy as np

import estimation
import sdp
from benchmarks.measure import SHARED, command, show
from tests import registers

REGISTERS = 100


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        registers.drawn(registers.truth(range(1970, 2010)), 0).to_csv(folder / "deaths.csv", index=False)
        arguments = (
            "fit",
            "incidence",
            folder / "deaths.csv",
            "--cure",
            f"{registers.CURED},{registers.RATE}",
            "--out",
            folder,
        )
        show("sdp fit incidence, stepwise, 85 ages by 40 years, cold", command(*arguments, cache=folder))

    truth = registers.truth()
    survival = sdp.RelativeSurvival.cure(registers.CURED, registers.RATE)
    for first in (0, 40):
        goal, covered = truth.query(f"year == 2009 and age >= {first}")[["new_cases", "patients"]].sum(), []
        for seed in range(REGISTERS):
            register = estimation.read_register(registers.drawn(truth, seed, 3), where=f"age>={first}")
            fit = estimation.fit_incidence(register, survival, age_order=2, period_order=1, cohort_order=0)
            last = estimation.burden(fit.model, register).by_year().iloc[-1]
            covered.append([last[f"{name}_lower"] < value < last[f"{name}_upper"] for name, value in goal.items()])
        print(
            f"  From age {first}, of {REGISTERS} intervals for new cases and for patients, these cover: "
            f"{np.sum(covered, 0)}"
        )

    table = registers.lung_cancer(SHARED)
    fit = estimation.fit_incidence(estimation.read_register(table), sdp.RelativeSurvival.cure(0.09, 1.1))
    found = estimation.burden(fit.model, fit.data).by_year().query("year >= 1982")["new_cases"].sum()
    print(
        f"  Australian lung cancer: {found:,.0f} new cases, {table['registered'].sum():,.0f} registered; "
        f"{fit.details['orders']}"
    )

    table, keys = registers.diabetes(SHARED), ["sex", "year", "age"]
    last = (
        estimation.complete_rates(table, "prevalence").merge(table, on=keys).query("year == 2016 and 40 <= age <= 84")
    )
    print(
        "  Danish diabetes in 2016, carried over observed: "
        f"{last['prevalence_x'] @ last['population'] / (last['prevalence_y'] @ last['population']):.3f}"
    )
    both = estimation.complete_rates(table, "fatality").merge(table, on=keys).query("50 <= age <= 89")
    weights = both["population"] * both["prevalence_y"]
    for band, rows in both.groupby(both["age"] // 10 * 10):
        rates = (1000 * np.average(rows[name], weights=weights[rows.index]) for name in ("fatality_x", "fatality_y"))
        print(
            "  Excess deaths per 1,000 patient-years from age {}: {:.1f} estimated, {:.1f} observed".format(
                band, *rates
            )
        )
