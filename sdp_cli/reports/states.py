"""The reports on fits of states and classes: fuzzy, multistate and jump models."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

import estimation
from estimation import Cohort, Fit
from estimation.data.cohorts.histories import Histories
from sdp import InputError, LifeTable
from sdp._io.charts import Chart
from sdp.base.covariates import described
from sdp.errors import counted, listing
from sdp.facade import inner
from sdp.tables import draws
from sdp.tables.clock import AGE, CLOCKS
from sdp.tables.life_table import populated
from sdp_cli.reports import panel_checks, parts
from sdp_cli.reports.page import Report

#: The table by covariates has at most this many rows.
_MOST_PEOPLE = 16


def first_age(panel: Histories) -> float:
    return float(panel.entry_age.min() // 1)


def describe(report: Report, fit: Fit, start_age: float) -> LifeTable | None:
    """Fill `report`, and give the life table that it shows."""
    model, panel = fit.model.given({}), fit.data
    parts.open_fit(report, fit)
    report.summary = parts.counts(fit)
    if (table := parts.life_table_of(report, model, start_age)) is not None:
        _results(report, fit, table)
        if fit.converged and (fit.model.covariates or model.kind == "multistate"):
            _by_covariates(report, fit.model, start_age)
        if model.kind == "fuzzy" and fit.deaths and inner(panel).clock == "age":
            _sullivan(report, panel, table, model.active)
        _by_start(report, model, start_age)
    if fit.converged and model.kind != "jump":
        panel_checks.describe(report, fit)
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
    frame, model, clock = table.to_frame(), fit.model, inner(table).clock
    first, followed = frame.iloc[0], inner(fit.data).exit_age.max()
    total, active = parts.estimate_of(first, "ex"), parts.estimate_of(first, "active_ex")
    whom = f" for {described(model.covariates)}" if model.covariates else ""
    name = f"Life expectancy at {clock.briefly(first[clock.column])}"
    facts = {name: total, "Active years": active, "Active share": f"{first['active_ex'] / first['ex']:.1%}"}
    if clock != AGE:
        name, total, active = _within_follow_up(table)
        facts = {name: total, "Active years among those": active} | parts.headlines(table, followed)
    if fit.converged:
        report.summary += f" {name}{whom} is {total} years, of which {active} are active (in {listing(model.active)})."
    errors = fit.details.get("errors", "bootstrap")
    report.section(
        "Results",
        f"Active life is that in {listing(model.active)}."
        + " Someone who is half in a class for a year lives half a year in it." * (model.kind == "fuzzy")
        + f" Brackets and bands are {errors} 95 % intervals." * ("ex_lower" in frame),
        f"Rates are those{whom}, held for life." * bool(whom)
        + " The states at the start are those of all who entered." * bool(whom and model.kind != "fuzzy"),
    )
    report.facts(facts)
    report.figures(table.plot_states(), table.plot())
    report.table(years_by_class(populated(frame).iloc[::5], clock.column, states_of(model)), "Years left, by state")
    report.text(
        f"Nobody was followed past {clock.at(round(followed, 0 if clock == AGE else 1))}. The years left also count "
        "later times, which rest on the model's form alone."
    )
    report.table(frame, "The whole life table", folded=True)


def _within_follow_up(table: LifeTable) -> tuple[str, str, str]:
    """On the study's clock: a name for the years lived while people were followed, those years, and the active ones."""
    lives = inner(table)
    states, within = lives.cells.states, lives.cells.ages < (lives.restriction or 0)
    assert states is not None
    active = states.years[:, np.isin(states.names, states.active)].sum(1) * within[:, None]
    lanes = {"all": lives.restricted_expectancy()[0], "active": lives.cells.prospective(active)[0]}
    row = pd.Series(
        {key: float(x) for name, own in lanes.items() for key, x in draws.columns(name, own, "log").items()}
    )
    name = f"The time lived in the first {counted(int(lives.restriction or 0), 'year')}"
    return name, parts.estimate_of(row, "all"), parts.estimate_of(row, "active")


def _by_covariates(report: Report, model: Any, start_age: float) -> None:
    """The years in each state and, for a multistate model, the lifetime risks: at each combination of levels."""
    levels = {name: own.levels for name, own in inner(model).covariates.items() if own.levels}
    people = [dict(zip(levels, one, strict=True)) for one in itertools.product(*levels.values())]
    if len(people) > _MOST_PEOPLE:
        people = [{name: level} for name, own in levels.items() for level in own][:_MOST_PEOPLE]
    rows = []
    for person in people:
        with report.noting():
            own = model.given(person)
            row = own.life_table(start_age).to_frame().iloc[0].filter(regex=r"^(active_)?ex(_|$)").to_dict()
            risks = own.lifetime_risks(start_age).set_index("state") if model.kind == "multistate" else pd.DataFrame()
        row |= {
            f"lifetime_risk_{state}{str(name).removeprefix('risk')}": x
            for state, risk in risks.iterrows()
            for name, x in risk.items()
        }
        rows.append({"given": described(model.covariates | person) or "everyone", **row})
    table = pd.DataFrame(rows)
    report.attach("expectancies.csv", table)
    shown = years_by_class(table, "given", states_of(model)).rename(columns={"given": "For"})
    for state in (state for state in states_of(model) if f"lifetime_risk_{state}" in table):
        shown[f"Lifetime risk of {state}"] = [
            parts.estimate_of(row, f"lifetime_risk_{state}", 3) for _, row in table.iterrows()
        ]
    report.section(
        f"Years left at {CLOCKS[getattr(model, 'clock', 'age')].briefly(start_age)}" + ", by covariates" * bool(levels),
        "A lifetime risk is the chance that someone outside a state ever enters it." * (model.kind == "multistate"),
    )
    report.table(shown)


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
        chart.from_zero()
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
        f"For someone who is wholly in one state at {CLOCKS[getattr(model, 'clock', 'age')].at(start_age)}. Few people "
        "may be, so these lean on the model more than the population's table does."
        + " Someone who starts ill is taken to have just fallen ill."
        * bool(getattr(inner(model), "half_life", None)),
    )
    report.table(years_by_class(rows.groupby("start_state", sort=False).head(1), "start_state", states_of(model)))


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
    own, clock = inner(model), CLOCKS[model.clock]
    logs = [f"theta·({clock.noun} − {model.reference_age:g})", *["effects · covariates"] * bool(model.covariates)]
    logs += ["curve"] * bool(own.curve_span) + [f"at_onset · 2^(−years ill / {own.half_life or 0:g})"] * bool(
        own.half_life
    )
    report.equations(f"a move's rate = rate · exp({' + '.join(logs)})")
    if own.misread:
        report.text("All rates and years are for true states. 'misread.a -> b' is the chance that a is recorded as b.")
    rates, figures = pd.concat([model.rates(age).assign(age=age) for age in ages]), []
    for k, state in enumerate(model.states):
        chart = Chart(f"Rates of leaving {state}", clock.label, "Moves a person-year")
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
    words["hazard_ratio"] = "Ratio, for a level or a unit"
    shown = risks[risks["quantity"].isin(words)].drop(columns="note").replace({"quantity": words})
    report.table(parts.headed(shown.rename(columns={"state": "from", "cause": "to"})), f"Rates at {age:g}")
