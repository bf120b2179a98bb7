"""The report on the balance of care."""

import pandas as pd

from sdp import Care
from sdp._io.charts import Chart
from sdp._io.formats import number
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import MOST_CHARTS, bars, headed, lines, peak_year

_TOTALS = {"people": "In need", "unmet": "Unserved", "cost": "Cost"}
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
        scenario, peak = care.summary["scenario"].iloc[0], peak_year(care.summary, "people")
        case = f" in {peak}, under '{scenario}'"
        tables = {name: own[(own["scenario"] == scenario) & (own["year"] == peak)] for name, own in tables.items()}
    whole = tables["summary"].iloc[0]
    report.summary = (
        f"Of {whole['people']:,.0f} people in need{case}{',' * projected} {whole['unmet']:,.0f} go unserved. "
        f"Care costs {number(whole['cost'])}."
    )
    if projected:
        _by_year(report, care, peak)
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


def _by_year(report: Report, care: Care, peak: int) -> None:
    report.section("Need and resources, year by year")
    charts = [lines(care.summary, "scenario", "people", "People in need", "People")]
    shown = [("unmet", "People who go unserved", "People"), ("cost", "The cost of care", "Cost")]
    charts += [lines(care.summary, "scenario", *labels) for labels in shown if care.summary[labels[0]].any()]
    resources = list(care.resources.groupby("resource", sort=False))
    for name, rows in resources[:MOST_CHARTS]:
        level = rows.groupby("year")["capacity"].first().dropna()
        charts.append(lines(rows, "scenario", "used", f"Used: {name}", str(name), level=level if len(level) else None))
    report.figures(*map(Chart.finish, charts))
    table = headed(care.summary[care.summary["year"] == peak].set_index("scenario"), _TOTALS)
    for name, rows in resources:
        final = rows[rows["year"] == peak].set_index("scenario")
        table[f"Used: {name}"], table[f"Wanted: {name}"] = final["used"], final["wanted"]
    report.table(table.rename_axis("Scenario").reset_index(), f"In {peak}, when need is greatest")
    if len(table) > 1:
        report.section(
            "What the scenarios change",
            f"Each line is the difference from '{table.index[0]}' in what would be wanted if no resource were limited.",
        )
        report.figures(*(_change(rows, str(name)).finish() for name, rows in resources[:MOST_CHARTS]))


def _change(rows: pd.DataFrame, name: str) -> Chart:
    changes = rows.assign(wanted=rows["wanted"] - rows.groupby("year")["wanted"].transform("first"))
    return lines(changes, "scenario", "wanted", f"Change in {name} wanted", name)
