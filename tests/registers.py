"""Registers for the tests and the benchmarks: synthetic ones, and the real ones in our layout."""

import numpy as np
import pandas as pd

CURED, RATE = 0.3, 0.4


def incidence(age, year):
    x = (age - 60) / 10
    return np.exp(-6.5 + 0.7 * x - 0.06 * x**2 + 0.01 * (year - 2000))


def truth(years=range(1990, 2010), ages=85, people=40_000):
    """Each cohort's well, cured and dying, by small steps of Heun's rule. It shares no code with `sdp`."""
    births, h = np.arange(years[0] - ages + 1, years[-1] + 1), 0.05
    y, rows = np.outer([1, 0, 0, 0, 0, 0, 0], np.ones(len(births))), []

    def slope(age, y):
        onset = incidence(age - 0.5, births + age - 0.5) * y[0]
        return np.array(
            [-onset, CURED * onset, (1 - CURED) * onset - RATE * y[2], y[:3].sum(0), y[1] + y[2], onset, RATE * y[2]]
        )

    for age in range(ages):
        y[3:] = 0
        for t in age + h * np.arange(20):
            y = y + h / 2 * ((first := slope(t, y)) + slope(t + h, y + h * first))
        counts = dict(zip(("patients", "new_cases", "expected"), people * y[4:] / y[3], strict=True))
        rows.append(pd.DataFrame({"year": births + age, "age": age, "population": people, **counts}))
    return pd.concat(rows).query(f"{years[0]} <= year <= {years[-1]}").sort_values(["year", "age"], ignore_index=True)


def drawn(table, seed, dispersion=1):
    deaths = dispersion * np.random.default_rng(seed).poisson(table["expected"] / dispersion)
    return table.assign(deaths=deaths, all_deaths=deaths)


def lung_cancer(shared):
    """Australian men by five years of age from 30 to 84: deaths, population and registered cases."""
    wide = pd.read_csv(shared / "data/aus_cancer_counts.csv").query("Sex == 'Male' and Cancer_Type == 'Lung cancer'")
    long = wide.melt(["Year", "Type"], [f"Age_{age}_to_{age + 4}" for age in range(30, 85, 5)])
    counts = long.assign(Age=long["variable"].str[4:6].astype(int)).pivot(
        index=["Year", "Age"], columns="Type", values="value"
    )
    men = pd.read_csv(shared / "data/aus_population_deaths.csv").query("Sex == 'male'")
    table = counts.join(
        men.assign(Age=men["Age"] // 5 * 5).groupby(["Year", "Age"])[["Exposure", "Deaths"]].sum()
    ).reset_index()
    names = {
        "Year": "year",
        "Age": "age",
        "Mortality": "deaths",
        "Incidence": "registered",
        "Exposure": "population",
        "Deaths": "all_deaths",
    }
    return table.rename(columns=names).eval("age_to = age + 4").query("1975 <= year <= 2000")


def diabetes(shared):
    """The Danish register's observed rates and prevalence."""
    raw = pd.read_csv(shared / "data/dk_DMepi.csv").query("20 <= A <= 94")
    ill, well = raw["Y.DM"], raw["Y.nD"]
    rates = {
        "incidence": raw["X"] / well,
        "prevalence": ill / (ill + well),
        "fatality": raw["D.DM"] / ill - raw["D.nD"] / well,
    }
    return pd.DataFrame({"sex": raw["sex"], "year": raw["P"], "age": raw["A"], "population": ill + well, **rates})
