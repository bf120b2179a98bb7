"""The report on a fit to a cohort or a panel, or on one for each group."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from estimation import Cohort, Fit
from estimation.gaussian.contrasts import Requested
from sdp import InputError, LifeTable
from sdp._io.charts import Chart
from sdp._io.documents import format_json
from sdp.base.covariates import described
from sdp.errors import counted
from sdp.facade import inner
from sdp.tables.life_table import populated
from sdp_cli.reports import gaussian, parts, states
from sdp_cli.reports.page import Report

_KINDS: dict[str, tuple[str, Any]] = {
    "gaussian": ("Stochastic process model of {}", gaussian),
    "fuzzy": ("Active life expectancy in {}", states),
    "multistate": ("Multistate model of {}", states),
    "jump": ("Jump process of {}", states),
}


def describe(report: Report, fit: Fit, start_age: float | None, contrast: Requested) -> LifeTable | None:
    """Fill `report`, and give it a title if it has none."""
    title, kind = _KINDS[fit.model.kind]
    report.title = report.title or title.format(fit.data.source)
    start_age = kind.first_age(inner(fit.data)) if start_age is None else start_age
    if kind is gaussian:
        return gaussian.describe(report, fit, start_age, contrast)
    return states.describe(report, fit, start_age)


def describe_groups(report: Report, fits: Mapping[str, Fit], start_age: float | None, contrast: Requested) -> None:
    """Set the groups side by side. Each also gets a whole report, in a folder of its own."""
    kinds = {fit.model.kind if isinstance(getattr(fit, "data", None), Cohort) else None for fit in fits.values()}
    if len(kinds) != 1 or None in kinds:
        raise InputError("Give each group's fit to its cohort or panel, all of one kind, under the group's name.")
    title, kind = _KINDS[str(kinds.pop())]
    start_age = max(kind.first_age(inner(fit.data)) for fit in fits.values()) if start_age is None else start_age
    report.title = report.title or title.format(counted(len(fits), "group"))
    own, tables = {label: Report("") for label in fits}, {}
    for label, fit in fits.items():
        own[label].synthetic = report.synthetic
        if (table := describe(own[label], fit, start_age, contrast)) is not None:
            tables[label] = table
        report.notes += [f"{label}: {note}" for note in own[label].notes if note not in fit.data.notes]
        report.departures += [f"{label}: {departure}" for departure in own[label].departures]
        report.failure = report.failure or (own[label].failure and f"{label}: {own[label].failure}")
    report.notes += dict.fromkeys(note for fit in fits.values() for note in fit.data.notes)
    figures = {"converged": not report.failure, "groups": {label: fit.to_dict() for label, fit in fits.items()}}
    report.attach("fit.json", format_json(figures))
    summaries = {label: fit.summary() for label, fit in fits.items()}
    report.attach("parameters.csv", pd.concat(summaries, names=["group"]).reset_index(0))
    ratios = {label: part.attached("hazard_ratios.csv") for label, part in own.items()}
    if any(table is not None for table in ratios.values()):
        report.attach("hazard_ratios.csv", pd.concat(ratios, names=["group"]).reset_index(0))
    if tables:
        _side_by_side(report, tables, {label: fits[label] for label in tables})
    report.section("Each group's report")
    report.include(own)


def _side_by_side(report: Report, tables: Mapping[str, LifeTable], fits: Mapping[str, Fit]) -> None:
    frames = {label: table.to_frame() for label, table in tables.items()}
    rows = pd.concat(frames, names=["group"]).reset_index(0)
    whom = {label: described(getattr(fit.model, "covariates", {})) for label, fit in fits.items()}
    if any(whom.values()):
        rows.insert(1, "given", rows["group"].map(whom))
    report.attach("life_table.csv", rows)
    clock = inner(next(iter(tables.values()))).clock
    first = rows[rows[clock.column] == rows[clock.column].iloc[0]]
    age, classes = clock.briefly(first[clock.column].iloc[0]), states.states_of(next(iter(fits.values())).model)
    name, words = ("active_ex", "Active life expectancy") if classes else ("ex", "Life expectancy")
    low, high = (first.sort_values(name).iloc[k] for k in (0, -1))
    report.summary = (
        f"{words} at {age} runs from {parts.estimate_of(low, name)} years for {low['group']} to "
        f"{parts.estimate_of(high, name)} for {high['group']}."
    )
    if len(set(whom.values())) > 1:
        report.summary += " These are for people with different covariates, so do not compare them."
    elif any(whom.values()):
        report.summary += f" These are for someone with {whom[low['group']]}."
    report.section(
        f"Years left at {age}, by group",
        "Someone who changes group counts in each while they are in it, so a group's table is for a life spent there."
        + " Brackets, bars and bands are 95 % intervals." * ("ex_lower" in first),
    )
    grid = states.years_by_class(first, "group", classes)
    grid.insert(1, "people", [fit.people for fit in fits.values()])
    grid.insert(2, "deaths", [fit.deaths for fit in fits.values()])
    if "given" in first:
        grid.insert(1, "for someone with", list(whom.values()))
    report.table(grid)
    shown = {"In all": "ex", "Active": "active_ex"} if classes else {"": "ex"}
    bands = {label: (first[f"{c}_lower"], first[f"{c}_upper"]) for label, c in shown.items() if f"{c}_lower" in first}
    bars = Chart(f"Years left at {age}", "Years", "")
    lines = Chart(words, clock.label, "Years left")
    bars.bars(list(frames), {label: first[column] for label, column in shown.items()}, bands)
    for label in list(frames)[: Chart.MOST]:
        lines.column(populated(frames[label]), clock.column, name, label)
    lines.from_zero()
    report.figures(bars.finish(), lines.finish())
    if classes:
        report.figures(*(tables[label].plot_states(f"Survivors: {label}") for label in list(tables)[: Chart.MOST]))
