"""The reports on fits of states and classes: fuzzy, multistate and jump models."""

from typing import Any

import numpy as np
import pandas as pd

import estimation
from estimation import Cohort, Fit
from estimation.data.cohorts.histories import Histories
from sdp import InputError, LifeTable
from sdp._io.charts import Chart
from sdp.base.covariates import described
from sdp.errors import listing
from sdp.facade import inner
from sdp.tables.life_table import populated
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report


def first_age(panel: Histories) -> float:
    return float(panel.entry_age.min() // 1)


def describe(report: Report, fit: Fit, start_age: float) -> LifeTable | None:
    """Fill `report`, and give the life table that it shows."""
    model, panel = fit.model.given({}) if fit.model.kind == "multistate" else fit.model, fit.data
    parts.open_fit(report, fit)
    report.summary = parts.counts(fit)
    if (table := parts.life_table_of(report, model, start_age)) is not None:
        _results(report, fit, table)
        if model.kind == "fuzzy":
            _sullivan(report, panel, table, model.active)
        _by_start(report, model, start_age)
    report.section("The data", f"Read from {panel.source}: {panel.person_years:,.0f} person-years of follow-up.")
    report.table(panel.summary())
    report.section("Parameters", f"Method: {fit.details['method']}.")
    {"fuzzy": _transitions, "multistate": _rates, "jump": _jumps}[model.kind](report, fit)
    report.facts(parts.fit_facts(fit))
    report.table(parts.headed(summary := fit.summary()), "All parameters", folded=len(summary) > 30)
    return table


def states_of(model: Any) -> tuple[str, ...]:
    return getattr(model, "classes", None) or getattr(model, "states", ())


def years_by_class(rows: pd.DataFrame, label: str, classes: tuple[str, ...]) -> pd.DataFrame:
    """Rows of life tables as text: the years in all, and in each class."""
    columns = {"In all": "ex"} | {f"In {name}": f"ex_{name}" for name in classes}
    cells = [{heading: parts.estimate_of(row, name) for heading, name in columns.items()} for _, row in rows.iterrows()]
    return pd.concat([rows[label].reset_index(drop=True).rename(label.replace("_", " ")), pd.DataFrame(cells)], axis=1)


def _results(report: Report, fit: Fit, table: LifeTable) -> None:
    frame, model = table.to_frame(), fit.model
    first = frame.iloc[0]
    total, active = parts.estimate_of(first, "ex"), parts.estimate_of(first, "active_ex")
    whom = f" for {described(model.covariates)}" if getattr(model, "covariates", None) else ""
    if fit.converged:
        report.summary += f" Life expectancy at {first['age']:g}{whom} is {total} years, of which {active} are active"
        report.summary += f" (in {listing(model.active)})."
    errors = fit.details.get("errors", "bootstrap")
    report.section(
        "Results",
        f"Active life is that in {listing(model.active)}."
        + " Someone who is half in a class for a year lives half a year in it." * (model.kind == "fuzzy")
        + f" Brackets and bands are {errors} 95 % intervals." * ("ex_lower" in frame),
        f"Rates are those{whom}, held for life. The states at the start are those of all who entered." * bool(whom),
    )
    share = f"{first['active_ex'] / first['ex']:.1%}"
    report.facts({f"Life expectancy at {first['age']:g}": total, "Active years": active, "Active share": share})
    report.figures(table.plot_states(), table.plot())
    report.table(years_by_class(populated(frame).iloc[::5], "age", states_of(model)), "Years left, by state")
    report.text(
        f"Nobody was followed past {inner(fit.data).exit_age.max():.0f}: later ages rest on the model's form alone."
    )
    report.table(frame, "The life table at every age", folded=True)


def _sullivan(report: Report, panel: Cohort, table: LifeTable, active: tuple[str, ...]) -> None:
    frame = table.to_frame()
    try:
        check = estimation.sullivan(panel, frame["age"].iloc[0])
    except InputError as error:
        report.notes.append(f"There is no estimate by Sullivan's method. {error}")
        report.attach("sullivan.csv", pd.DataFrame({"error": [str(error)]}))
        return
    check.insert(2, "active_ex", check[[f"ex_{name}" for name in active]].sum(axis=1))
    report.attach("sullivan.csv", check)
    report.section(
        "Sullivan's estimate, as a check",
        "It shares out the observed life table by the mean scores seen at each age, with no model of transitions. "
        "The two agree if today's shares are those that today's transitions would keep up. A gap means a poor fit, "
        "or that disability has changed from one birth cohort to the next.",
    )
    figures = []
    for name, title in [("ex", "Life expectancy"), ("active_ex", "Active life expectancy")]:
        chart = Chart(title, "Age (years)", "Years left")
        chart.points(check["age"], check[name], "Sullivan's estimate")
        chart.column(frame.iloc[: len(check)], "age", name, "The model")
        chart.axes.set_ylim(bottom=0)
        figures.append(chart.finish())
    report.figures(*figures)


def _by_start(report: Report, model: Any, start_age: float) -> None:
    try:
        with report.noting():
            tables = {name: model.starting_in(name).life_table(start_age).to_frame() for name in states_of(model)}
    except InputError as error:
        report.notes.append(f"There are no tables by starting state. {error}")
        return
    rows = pd.concat(tables, names=["start_state"]).reset_index(0)
    report.attach("life_tables_by_start.csv", rows)
    report.section(
        "By starting state",
        f"For someone who is wholly in one state at {start_age:g}. Few people may be, so these lean on the model more "
        "than the population's table does.",
    )
    report.table(years_by_class(rows[rows["age"] == rows["age"].iloc[0]], "start_state", states_of(model)))


def _transitions(report: Report, fit: Fit) -> None:
    model, age = fit.model, fit.model.reference_age
    report.equations(
        "mean scores a year later = g · transitions(age)", f"hazard = exp(theta·(age − {age:g})) gᵀ quadratic g"
    )
    moves = model.transitions(age).round(4).rename(columns=lambda name: f"To {name}")
    moves["Deaths per 1,000 person-years"] = [1000 * model.hazard(name, age) for name in model.classes]
    report.table(moves.reset_index(names="From"), f"A year's moves of survivors, and mortality, at {age:g}")


def _rates(report: Report, fit: Fit) -> None:
    model, ages = fit.model, np.linspace(inner(fit.data).age.min(), inner(fit.data).exit_age.max(), 30)
    report.equations(f"rate at an age = rate · exp(theta·(age − {model.reference_age:g}) + effects · covariates)")
    rates, figures = pd.concat([model.rates(age).assign(age=age) for age in ages]), []
    for k, state in enumerate(model.states):
        chart = Chart(f"Rates of leaving {state}", "Age (years)", "Moves a person-year")
        for name in (leaving := [move.name for move in inner(model).moves if move.source == k]):
            chart.column(rates[rates["transition"] == name], "age", "rate", name)
        if leaving and fit.converged:
            chart.logarithmic()
            figures.append(chart.finish())
    report.figures(*figures)


def _jumps(report: Report, fit: Fit) -> None:
    risks, age = fit.model.risk_summary(), inner(fit.model).models[0].reference_age
    report.attach("risks.csv", risks)
    report.text(
        "Each state has a Gaussian model, whose causes are the ways out of it. The moves seen were "
        + ", ".join(f"{count:,} {way}" for way, count in fit.details["events"].items())
        + ". The ratios below are associations, not proof of cause."
    )
    words = {"hazard_at_mean": "Moves a year, at the mean", "hazard_ratio_per_sd": "Ratio, 1 SD above the mean"}
    shown = risks[risks["quantity"].isin(words)].drop(columns="note").replace({"quantity": words})
    report.table(parts.headed(shown.rename(columns={"state": "from", "cause": "to"})), f"Rates at {age:g}")
