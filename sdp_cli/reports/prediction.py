"""The report on predictions for single people."""

from collections.abc import Sequence

import pandas as pd

import estimation
from estimation import Cohort
from sdp import GaussianModel
from sdp._io.charts import Chart
from sdp.errors import counted
from sdp.facade import inner
from sdp.tables.clock import CLOCKS
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

_MOST_SHOWN = 20


def report_on(model: GaussianModel, cohort: Cohort, years: float, people: Sequence[str]) -> Report:
    report = Report(f"Predictions for the people of {cohort.source}")
    with report.noting():
        risks = estimation.predict_risk(model, cohort, years)
        curves = estimation.predict(model, cohort, people)
    if (origin := inner(model).origin) and not origin.converged:
        report.failure = "The model comes from a fit that did not converge."
    report.attach("risks.csv", risks)
    report.attach("predictions.csv", curves)
    low, middle, high = risks["risk"].quantile([0, 0.5, 1])
    report.summary = (
        f"For {counted(cohort.people, 'person', 'people')}, the risk of death within {counted(years, 'year')} "
        f"of the last visit runs from {low:.1%} to {high:.1%}, with a median of {middle:.1%}."
    )
    report.section(
        "How to read this",
        f"{model.description} Each prediction starts from a person alive at their last visit. Bands on survival and "
        "risk are 95 % intervals for the error of estimation. Bands on a factor hold a survivor's true value 95 % of "
        "the time.",
    )
    if model.clock == "study" and origin:
        report.text("The plots end with the study's follow-up, because it shows nothing of later years.")
        curves = curves[(curves["years_since_entry"] <= origin.last_age + 1e-6) | (curves["years"] <= 1)]
    visits, risk = cohort.to_frame(), risks.set_index("id")["risk"]
    for person in list(dict.fromkeys(people))[:_MOST_SHOWN]:
        outlook = {f"Risk of death within {counted(years, 'year')}": f"{risk[person]:.1%}"}
        _person(report, model, curves[curves["id"] == person], visits[visits["id"] == person], outlook)
    return report


def _person(
    report: Report, model: GaussianModel, rows: pd.DataFrame, visits: pd.DataFrame, outlook: dict[str, str]
) -> None:
    first, clock = rows.iloc[0], CLOCKS[model.clock]
    report.section(f"Person {first['id']}")
    # On the study's clock, life expectancy is an extrapolation that can run to centuries.
    left = {"Years left": parts.estimate_of(first, "ex")} if model.clock == "age" else {}
    report.facts({f"{clock.noun.capitalize()} at the last visit": f"{first[clock.column]:.1f}", **outlook, **left})
    alive = Chart("Survival", clock.label, "Chance")
    dead = Chart("Risk of each cause", clock.label, "Chance of having died")
    alive.column(rows, clock.column, "survival")
    for cause in model.causes[: Chart.MOST]:
        dead.column(rows, clock.column, f"risk_{cause}", cause)
    charts = [alive, dead]
    for factor in model.factors:
        charts.append(chart := Chart(f"Forecast of {factor}", clock.label, inner(model).label(factor)))
        chart.points(visits.iloc[:, 1], visits[factor], "Measured")
        chart.column(rows[rows["survival"] > 0.05], clock.column, f"forecast_{factor}", "Median, if alive")
    report.figures(*(chart.finish() for chart in charts))
