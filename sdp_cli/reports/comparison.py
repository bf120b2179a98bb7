"""The report on a comparison of scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sdp import CashFlow, Comparison, CostEffectiveness
from sdp._io.charts import Chart
from sdp.actuarial.interest import Interest
from sdp.base.scenario import BASELINE
from sdp.errors import counted
from sdp.facade import inner
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

_ITEMS = {
    "total": "total cost",
    "life_years": "discounted years of life",
    "quality_years": "discounted quality-adjusted years",
    "cost_per_life_year": "cost per year of life gained",
    "cost_per_quality_year": "cost per quality-adjusted year gained",
}


def describe(report: Report, comparison: Comparison, cash_flows: Sequence[CashFlow], interest: Interest | None) -> None:
    """Add the gains to `report`, and the costs if there is an `interest` rate."""
    table, deaths = comparison.to_frame(), comparison.deaths()
    by_age, by_cause = comparison.gain_by_age(), comparison.gain_by_cause()
    if not comparison.converged:
        report.failure = report.failure or "The model comes from a fit that did not converge."
    report.notes += [note for note in comparison.notes if note not in report.notes]
    for name, frame in [
        ("comparison", table),
        ("deaths", deaths),
        ("gain_by_age", by_age),
        ("gain_by_cause", by_cause),
    ]:
        report.attach(f"{name}.csv", frame)
    names = [BASELINE, *(scenario.name for scenario in comparison.scenarios)]
    tables = {name: comparison.life_table(name).to_frame() for name in names}
    report.attach("life_tables.csv", pd.concat(tables, names=["scenario"]).reset_index(0))

    clock = inner(comparison.life_table()).clock
    times = table[clock.column]
    start, first = clock.briefly(times.iloc[0]), table[times == times.iloc[0]]
    measure, words = "gain", f"life expectancy at {start}"
    if restriction := inner(comparison.life_table()).restriction:
        measure, words = "restricted_gain", f"the time lived in the first {counted(int(restriction), 'year')}"
    best = first.iloc[1:].sort_values(measure).iloc[-1]
    gain = f"'{best['scenario']}' changes {words} by {parts.estimate_of(best, measure, 2 + bool(restriction))} years"
    report.summary = f"{report.summary} {gain}{', the most of any scenario' * (len(names) > 2)}.".strip()
    report.section(
        "Scenarios",
        comparison.description and f"The baseline: {comparison.description}",
        "A scenario shows what the model implies. The effects of factors on risk and on one another are "
        "associations, and no proof of what a treatment would do.",
    )
    report.table(pd.DataFrame([{"Scenario": s.name, "What happens": s.describe()} for s in comparison.scenarios]))

    report.section("Years gained", "Brackets and bands are 95 % intervals." if "gain_lower" in table else "")
    if restriction:
        within = {"Years lived": "restricted_ex", "Gain": "restricted_gain"}
        report.table(_estimates(first, within, 3), words.capitalize())
        report.text("The figures below are for the whole of life, and so rest on rates past the follow-up.")
    shown = table[times.isin(times.iloc[0] + np.array([0, 20, 40]))]
    gains = parts.spread(
        shown.assign(at=shown[clock.column].map(clock.briefly)), "scenario", "at", "gain", "Gain at {}"
    )
    gains.insert(1, f"Life expectancy at {start}", [parts.estimate_of(row, "ex") for _, row in first.iterrows()])
    if "monte_carlo_error" in table:
        gains[f"Monte Carlo error at {start}"] = [f"{e:.3f}" if e else "" for e in first["monte_carlo_error"]]
    cautions = [inner(comparison.life_table(name)).caution for name in names]
    gains["Scenario"] += [" *" if caution else "" for caution in cautions]
    report.table(gains)
    for caution in dict.fromkeys(filter(None, cautions)):
        report.text(f"* {caution}")
    if cautions[names.index(best["scenario"])]:
        report.summary += (
            " That gain is likely to be too large, as the fit keeps curvature that the data do not support."
        )
    if states := inner(comparison.life_table()).cells.states:
        columns = {"Active": "active_gain"} if states.active else {}
        columns |= {f"In {name}": f"gain_{name}" for name in states.names}
        report.table(_estimates(first.iloc[1:], columns), f"Years gained at {start}, by class")
    report.figures(comparison.plot(), comparison.plot_gain_by_age())
    cut = f" The plots show the first {Chart.MOST} scenarios." * (len(comparison.scenarios) > Chart.MOST)
    report.text(f"A gain at a later {clock.noun} is for those who live to it.{cut}")
    if deaths["cause"].nunique() > 1:
        report.figures(comparison.plot_gain_by_cause(), comparison.plot_deaths())
        report.text(
            "Everyone dies of something, so when one cause falls, lifetime deaths from the others rise."
            + " The plots show the 6 causes that change most." * (deaths["cause"].nunique() > 6)
        )
        report.table(parts.spread(by_cause, "scenario", "cause", "gain", "{}"), "Years gained, by cause", folded=True)
        lifetime = parts.spread(deaths, "scenario", "cause", "deaths", "{}", 0)
        report.table(lifetime, "Lifetime deaths of 100,000", folded=True)
    report.table(
        parts.spread(by_age, clock.column, "scenario", "gain", "{}"),
        f"Years gained, by ten years of {clock.noun}",
        folded=True,
    )
    if interest is not None:
        with report.noting():
            costs = comparison.costs(cash_flows, interest)
        _costs(report, costs, cash_flows, interest, clock.at(times.iloc[0]))
        _effectiveness(
            report, comparison.cost_effectiveness(cash_flows, interest), "quality_years" in set(costs["item"])
        )


def _estimates(rows: pd.DataFrame, columns: Mapping[str, str], decimals: int = 2) -> pd.DataFrame:
    """Each scenario's `columns` with their limits, under their headings."""
    return pd.DataFrame(
        {
            "Scenario": row["scenario"],
            **{heading: parts.estimate_of(row, name, decimals) for heading, name in columns.items()},
        }
        for _, row in rows.iterrows()
    )


def _costs(report: Report, costs: pd.DataFrame, flows: Sequence[CashFlow], interest: Interest, start: str) -> None:
    report.attach("costs.csv", costs)
    own = (f", and '{flow.name}' {parts.discounting(flow.interest)}" for flow in flows if flow.interest is not None)
    rate = parts.discounting(interest) + "".join(own)
    report.section(
        "Costs",
        f"Present values for one person at {start}, discounted {rate}. A negative change is a saving. Where the "
        "gain in years may be zero, the cost per year has no limits.",
    )
    decimals = 0 if costs.loc[costs["item"] == "total", "value"].abs().max() >= 100 else 3
    small = costs["value"].abs().groupby(costs["item"]).max().loc[lambda largest: largest < 100].index
    baseline = costs["scenario"] == BASELINE
    for column in ("", "_lower", "_upper"):
        if f"value{column}" in costs:
            costs = costs.assign(
                **{f"change{column}": costs[f"change{column}"].mask(baseline, costs[f"value{column}"])}
            )
    rows: dict[str, dict[str, str]] = {}
    for _, row in costs.iterrows():
        name = "Baseline value" if row["scenario"] == BASELINE else f"Change: {row['scenario']}"
        text = parts.estimate_of(row, "change", 3 if row["item"] in small else decimals)
        rows.setdefault(_ITEMS.get(row["item"], row["item"]), {})[name] = text
    report.table(pd.DataFrame([{"Item": item, **cells} for item, cells in rows.items()]))


def _effectiveness(report: Report, effectiveness: CostEffectiveness, adjusted: bool) -> None:
    table, unit = effectiveness.to_frame(), "quality-adjusted year" if adjusted else "year of life"
    report.attach("cost_effectiveness.csv", table)
    report.section(
        "Cost-effectiveness",
        "Scenarios run from the cheapest. One is dominated if another is cheaper and better, and extendedly dominated "
        f"if a mix of two others is. Each efficient scenario has a cost per {unit} against the next cheaper one.",
    )
    rows = [
        {
            "Scenario": row["scenario"],
            "Cost": parts.estimate_of(row, "cost", 0 if table["cost"].abs().max() >= 100 else 3),
            unit.replace("year", "years").capitalize(): parts.estimate_of(row, "years", 3),
            "Status": row["status"],
            f"Cost per {unit}": f"{parts.estimate_of(row, 'cost_per_year', 0)} against {row['against']}"
            if row["against"]
            else "",
        }
        for _, row in table.iterrows()
    ]
    report.table(pd.DataFrame(rows))
    if len(efficient := table[table["against"] != ""]):
        step = efficient.iloc[0]
        report.summary += (
            f" Against '{step['against']}', '{step['scenario']}' costs {parts.estimate_of(step, 'cost_per_year', 0)} "
            f"for each {unit}."
        )
    if "cost_lower" not in table:
        report.figures(effectiveness.plot())
        report.text("This model has no error of estimation, so there are no intervals and no acceptability curve.")
        return
    report.attach("acceptability.csv", effectiveness.acceptability())
    report.figures(effectiveness.plot(), effectiveness.plot_acceptability())
    report.text("Ellipses and chances cover the model's error of estimation. Costs and weights are taken as exact.")
