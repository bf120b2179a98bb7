"""The report on a projection of a population."""

from typing import Any

import pandas as pd

from sdp import Projection
from sdp._io.charts import Chart
from sdp.base.scenario import BASELINE
from sdp.facade import inner
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

_CHANGES = {
    "life_years": "Years of life",
    "quality_years": "Quality-adjusted years",
    "deaths": "Deaths",
    "cost": "Cost",
}
_MOST_DISEASES = 6


def describe(report: Report, projection: Projection) -> None:
    population = projection.population
    names = ("totals", "diseases", "by_age", "risk_factors", "comorbidity", "summary")
    tables = {name: getattr(projection, name)() for name in names}
    for name, table in tables.items():
        report.attach(f"{name}.csv", table)
    totals, diseases = tables["totals"], tables["diseases"]
    first, last = (totals[totals["scenario"] == BASELINE].iloc[k] for k in (0, -1))
    report.title = f"A population from {first['year']} to {last['year']}"
    report.notes += projection.notes
    report.synthetic = population.description * ("synthetic" in population.description.lower())
    report.summary = f"The population goes from {first['population']:,.0f} to {last['population']:,.0f}."
    if projection.scenarios:
        _scenarios(report, projection, totals, tables["summary"])

    report.section("The population", population.description * (not report.synthetic))
    shown = [
        ("population", "Population", "People"),
        ("deaths", "Deaths", "Deaths a year"),
        ("ex", f"Life expectancy at {population.ages[0]}", "Years"),
        ("cost", "Health-care costs", "Cost a year"),
        ("beds", "Beds needed", "Beds"),
    ]
    report.figures(*(_by_year(totals, *labels) for labels in shown if totals[labels[0]].any()))
    if inner(population).factors:
        report.section("Risk factors", "Shares of the whole population, of all ages, in the last year.")
        shares = tables["risk_factors"].query(f"year == {last['year']}")
        shares = shares.assign(share=100 * shares["share"], **{"class": shares["factor"] + ": " + shares["class"]})
        report.table(parts.spread(shares, "class", "scenario", "share", "{}, %", 1))
    if population.diseases:
        _diseases(report, diseases[diseases["disease"].isin(population.diseases)], last["year"])


def _scenarios(report: Report, projection: Projection, totals: pd.DataFrame, summary: pd.DataFrame) -> None:
    changes, interest = summary.iloc[1:], projection.population.interest
    best = changes.sort_values("life_years_change").iloc[-1]
    gain = parts.estimate_of(best, "life_years_change", 0)
    report.summary += f" '{best['scenario']}' changes the {'discounted ' * bool(interest)}years lived by {gain}."
    report.summary += " That interval is for the relative risks alone." * ("life_years_change_lower" in summary)
    report.section(
        "Scenarios",
        "A scenario shows what the inputs imply, if the relative risks are causal.",
        "Brackets and bands are 95 % intervals for the relative risks' error alone." * ("cost_change_lower" in summary),
    )
    report.table(pd.DataFrame([{"Scenario": one.name, "What happens": one.describe()} for one in projection.scenarios]))
    rows = [
        {
            "Scenario": row["scenario"],
            **{label: parts.estimate_of(row, f"{name}_change", 0) for name, label in _CHANGES.items()},
        }
        for _, row in changes.iterrows()
    ]
    discounted = f"; all but deaths discounted at {100 * interest:g} %" * bool(interest)
    report.table(pd.DataFrame(rows), f"Changes over all years{discounted}")
    others = totals[totals["scenario"] != BASELINE]
    shown = [(f"{name}_change", f"Change: {label.lower()}") for name, label in _CHANGES.items()]
    report.figures(*(_by_year(others, name, title, "Change a year") for name, title in shown if others[name].any()))


def _diseases(report: Report, table: pd.DataFrame, last: int) -> None:
    largest = table.groupby("disease")["deaths"].sum().nlargest(_MOST_DISEASES).index
    report.section(
        "Diseases",
        f"The plots show the {_MOST_DISEASES} with the most deaths." * (table["disease"].nunique() > _MOST_DISEASES),
    )
    shown = [("new_cases", "New cases of", "Cases a year"), ("patients", "People with", "People")]
    report.figures(
        *(_by_year(table[table["disease"] == d], name, f"{title} {d}", y) for d in largest for name, title, y in shown)
    )
    final = table[table["year"] == last]
    columns = ["disease", "patients", "new_cases", "deaths", "attributable_fraction", "trend_impact_fraction"]
    baseline = final[final["scenario"] == BASELINE][columns]
    report.table(baseline.rename(columns=lambda name: name.replace("_", " ")), f"The baseline in {last}")
    if len(others := final[final["scenario"] != BASELINE]):
        fractions = parts.spread(others, "disease", "scenario", "potential_impact_fraction", "{}", 3)
        report.table(fractions, f"Potential impact fractions in {last}: the share of cases that the risk factors spare")


def _by_year(table: pd.DataFrame, name: str, title: str, y: str) -> Any:
    chart = Chart(title, "Year", y)
    if BASELINE not in set(table["scenario"]):
        chart.skip()
    for scenario, rows in list(table.groupby("scenario", sort=False))[: Chart.MOST]:
        chart.column(rows, "year", name, str(scenario))
    chart.whole_numbers()
    return chart.finish()
