"""The report on the balance of care."""

import pandas as pd

from sdp import Care
from sdp._io.charts import Chart
from sdp_cli.formats import number
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import MOST_CHARTS, bars, headed, lines

_RESOURCES = {
    "resource": "Resource",
    "capacity": "Capacity",
    "used": "Used",
    "wanted": "Wanted",
    "shadow_price": "One more saves",
    "shadow_served": "One more serves",
}


def describe(report: Report, care: Care) -> None:
    report.title, tables, case = "The balance of care", care.tables(), ""
    if projected := "year" in care.summary:
        scenario, last = care.summary["scenario"].iloc[0], care.summary["year"].max()
        case = f" in {last}, under '{scenario}'"
        tables = {name: own[(own["scenario"] == scenario) & (own["year"] == last)] for name, own in tables.items()}
    whole = tables["summary"].iloc[0]
    report.summary = (
        f"Of {whole['people']:,.0f} people in need{case}{',' * projected} {whole['unmet']:,.0f} go unserved. Care costs "
        f"{number(whole['cost'])}."
    )
    if projected:
        _by_year(report, care, last)
    report.section(
        f"The best mix{case}",
        "'Wanted' is what would be used if no resource were limited. The last two columns are shadow prices: the money "
        "that one more unit of capacity saves, after paying for its use, and the people whom it serves. A saving is "
        "negative where the unit serves people who now get nothing.",
    )
    report.table(headed(tables["resources"], _RESOURCES))
    unserved = tables["groups"].assign(package="(unserved)", people=tables["groups"]["unmet"])
    mix = pd.concat([tables["allocation"], unserved])
    if len(given := mix[mix["people"] > 0]):
        report.figures(bars(given, "group", "package", "people", "Who gets which care", "People"))
        report.table(headed(given, {"group": "Group", "package": "Package", "people": "People", "cost": "Cost"}))


def _by_year(report: Report, care: Care, last: int) -> None:
    report.section("Need and resources, year by year", "A resource is short where more is wanted than its capacity.")
    charts = [lines(care.summary, "scenario", "people", "People in need", "People")]
    resources = list(care.resources.groupby("resource", sort=False))
    for name, rows in resources[:MOST_CHARTS]:
        level = rows.groupby("year")["capacity"].first().dropna()
        charts.append(
            lines(rows, "scenario", "wanted", f"Wanted: {name}", str(name), level=level if len(level) else None)
        )
    shown = [("unmet", "People who go unserved", "People"), ("cost", "The cost of care", "Cost")]
    charts += [lines(care.summary, "scenario", *labels) for labels in shown if care.summary[labels[0]].any()]
    report.figures(*map(Chart.finish, charts))
    final = care.summary[care.summary["year"] == last].set_index("scenario")
    table = headed(final, {"people": "In need", "unmet": "Unserved", "cost": "Cost"})
    for name, rows in resources:
        table[f"Wanted: {name}"] = rows[rows["year"] == last].set_index("scenario")["wanted"]
    report.table(table.rename_axis("Scenario").reset_index(), f"In {last}")
