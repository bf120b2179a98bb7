"""The report on incidence and prevalence that are estimated from deaths."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import estimation
from estimation import Fit
from sdp import IncidenceModel
from sdp._io.charts import Chart
from sdp.facade import inner
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PER = 100_000


def describe(report: Report, fit: Fit[IncidenceModel], ahead: int) -> None:
    report.title = f"Incidence and prevalence from the deaths in {fit.data.source}"
    parts.open_fit(report, fit)
    found = estimation.burden(fit.model, fit.data, ahead)
    cells, years, cohorts = found.by_age(), found.by_year(), fit.model.cohorts()
    steps = pd.DataFrame(fit.details["steps_tried"])
    past, last = cells[~cells["projected"]], years[~years["projected"]].iloc[-1]
    tables = {"estimates": past, "projection": cells[cells["projected"]].drop(columns=["deaths", "residual"])}
    for name, table in {
        **{k: t.drop(columns="projected") for k, t in tables.items()},
        "by_year": years,
        "cohorts": cohorts,
        "steps": steps,
    }.items():
        report.attach(f"{name}.csv", table)

    cases, patients = (parts.estimate_of(last, name, 0) for name in ("new_cases", "patients"))
    first = int(past["age"].min())
    when = f"In {last['year']}" if last["year"] else "In a year"
    report.summary = (
        f"{when} there were {cases} new cases and {patients} people with the disease, at the ages in the data."
    )
    report.section(
        "Results",
        f"Relative survival is assumed: {fit.model.survival.describe()}. Brackets and bands are 95 % intervals that "
        "allow for overdispersion, and take that survival and the model's form to be right.",
        f"Incidence before age {first} is extrapolated, and intervals allow it to be off by a factor of 2."
        * (first > 0),
    )
    report.facts(
        {
            "New cases": cases,
            "People with the disease": patients,
            **parts.fit_facts(fit),
            "Dispersion": f"{fit.details['dispersion']:.2f}",
        }
    )
    report.figures(*(_by_age(past, name) for name in ("incidence", "prevalence")))
    if len(inner(fit.data).cells.years) > 1:
        _trends(report, years, cohorts, last["year"])
    _fit(report, past, years)
    if rows := fit.details["sensitivity"]:
        report.attach("sensitivity.csv", table := pd.DataFrame(rows))
        report.section(
            "If survival were different",
            "The last year's cases, fitted again with the patients' excess hazard multiplied.",
        )
        report.table(table.rename(columns=lambda name: name.replace("_", " ")))
    report.section(
        "The model",
        "Orders were raised while the likelihood ratio, over the dispersion, had a p-value below 0.01. Age, period and "
        "cohort are collinear, so there is one linear drift in time, and period and cohort add only their curvature.",
    )
    report.table(steps[steps["taken"]].drop(columns=["taken", "converged"]), "The steps taken")
    report.table(steps, "Every step tried", folded=True)
    report.table(parts.headed(fit.summary()), "Coefficients", folded=True)


def _scaled(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table.assign(**{str(column): _PER * table[column] for column in table if str(column).startswith(name)})


def _by_age(cells: pd.DataFrame, name: str) -> "Figure":
    chart = Chart(f"{name.capitalize()} by age", "Age (years)", f"Per {_PER:,}")
    table = _scaled(cells, name)
    table = table.assign(middle=(table["age"] + table["age_to"] + 1) / 2)
    for year in np.unique(np.linspace(table["year"].min(), table["year"].max(), 3).round()) if "year" in table else [0]:
        chart.column(table[table["year"] == year] if year else table, "middle", name, f"{year:.0f}" * bool(year))
    return chart.finish()


def _trends(report: Report, years: pd.DataFrame, cohorts: pd.DataFrame, last: int) -> None:
    report.section(
        "Trends",
        "Rates are standardised to the ages of the population over all years. Past the vertical line they are "
        "projected: the drift goes on, and each cohort keeps its risk. Cohorts' risks are shown as if all of the "
        "drift were theirs, which the data cannot tell.",
    )
    charts = []
    for names in (["incidence", "mortality"], ["prevalence"]):
        charts.append(chart := Chart(f"Standardised {' and '.join(names)}", "Year", f"Per {_PER:,}"))
        for name in names:
            chart.column(_scaled(years, "standardised"), "year", f"standardised_{name}", name * (len(names) > 1))
        chart.vertical(last)
    charts.append(chart := Chart("Relative risk by birth cohort", "Year of birth", "Relative to the middle cohort"))
    chart.column(cohorts, "cohort", "relative_risk")
    for chart in charts:
        chart.whole_numbers()
        chart.from_zero()
    report.figures(*(chart.finish() for chart in charts))


def _fit(report: Report, cells: pd.DataFrame, years: pd.DataFrame) -> None:
    report.section(
        "Observed and fitted deaths",
        "Residuals should show no pattern. A diagonal streak is a cohort that the model misses.",
    )
    ages, charts = cells.groupby("age")[["deaths", "fitted_deaths"]].sum().reset_index(), []
    for table, x, label in [(ages, "age", "First age of the group"), (years[~years["projected"]], "year", "Year")][
        : 1 + ("year" in cells)
    ]:
        charts.append(chart := Chart(f"Deaths by {x}", label, "Deaths"))
        chart.points(table[x], table["deaths"], "Observed")
        chart.line(table[x], table["fitted_deaths"], "Fitted")
        chart.whole_numbers()
    if "year" in cells:
        grid = cells.pivot(index="age", columns="year", values="residual")
        charts.append(chart := Chart("Residuals on the Lexis plane", "Year", "Age (years)"))
        chart.residuals(
            np.append(grid.columns, cells["year"].max() + 1),
            np.append(grid.index, cells["age_to"].max() + 1),
            grid.to_numpy(),
        )
    report.figures(*(chart.finish() for chart in charts))
