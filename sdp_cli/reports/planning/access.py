"""The report on access to sites."""

import pandas as pd

from estimation import Access
from estimation.planning.access import AS_NOW
from sdp._io.charts import Chart
from sdp._io.documents import format_json
from sdp._io.formats import number
from sdp.errors import counted
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import MOST_CHARTS, bars, headed, lines, peak_year, wide

_MOST_POINTS = 2000
_SUMMARY = {
    "scenario": "Scenario",
    "option": "Option",
    "need": "Need",
    "capacity": "Capacity",
    "use_per_need": "Use over need",
    "mean_cost": "Mean travel cost",
    "misplaced_share": "Misplaced share",
}


def describe(report: Report, access: Access) -> None:
    report.attach("fit.json", format_json(access.fit))
    filled, origins = access.fit["fixed"] == "destinations", access.origins
    now = origins[origins["option"] == AS_NOW]
    sites = access.sites["destination"].nunique()
    report.title = f"Access from {counted(len(now), 'place')} to {counted(sites, 'site')}"
    measure = "relative_use" if filled else "mean_cost"
    worst = now.sort_values(measure, ascending=filled).iloc[0]
    report.summary = f"The decay is {number(access.fit['decay'])}. " + (
        f"'{worst['origin']}' is served least, with {100 * worst[measure]:.0f} % of the region's use for its need."
        if filled
        else f"'{worst['origin']}' travels furthest, at a mean cost of {number(worst[measure])}."
    )
    report.section(
        "Who is served",
        "Every site is filled, and its capacity is shared among places by their need and their cost of travel. A "
        "relative use of 1 is the region's use for its need. The misplaced share is the part of all use that would "
        "have to move to other places for use to follow need."
        if filled
        else "Every place's need is met, and is shared among sites by their capacity and the cost of travel. A site's "
        "load may therefore exceed its capacity.",
    )
    report.table(_whole(access.summary, filled))
    report.figures(
        bars(origins, "origin", "option", "relative_use", "Use for need, against the region's", "Relative use")
        if filled
        else bars(access.sites, "destination", "option", "load", "The load on each site", "In the units of need"),
        bars(origins, "origin", "option", "mean_cost", "Travel", "Mean travel cost"),
    )
    if len(access.summary) > 1:
        _options(report, origins, filled)
    if access.future_summary is not None and access.future_origins is not None and access.future_sites is not None:
        _future(report, access.future_summary, access.future_origins if filled else access.future_sites, filled)
    _fit(report, access)


def _whole(summary: pd.DataFrame, filled: bool) -> pd.DataFrame:
    """Where all need is met, use follows need by construction and is not shown."""
    return headed(summary.drop(columns=[] if filled else ["use_per_need", "misplaced_share"]), _SUMMARY)


def _options(report: Report, origins: pd.DataFrame, filled: bool) -> None:
    grid = wide(origins, "origin", "option", "use" if filled else "mean_cost")
    change = 100 * (grid.drop(columns=AS_NOW).div(grid[AS_NOW].where(grid[AS_NOW] > 0), axis=0) - 1)
    what = "use" if filled else "mean travel cost"
    report.section("Who gains and who loses")
    table = change.map("{:+z.1f} %".format, na_action="ignore").rename_axis("Place").reset_index()
    report.table(table, f"The change in {what} under each option", folded=len(table) > 40)


def _future(report: Report, summary: pd.DataFrame, places: pd.DataFrame, filled: bool) -> None:
    now, peak = summary[summary["option"] == AS_NOW], peak_year(summary, "need")
    scenario, final = now["scenario"].iloc[0], now[now["year"] == peak]
    low, high = (number(value) for value in final["need"].agg(["min", "max"]))
    report.summary += f" In {peak} need is {low}" + ("." if low == high else f" to {high}, depending on the scenario.")
    report.section("Future need", "Each scenario's need is shared out with the same travel costs and the same decay.")
    charts = [lines(now, "scenario", "need", "Need in the region", "Need")]
    kind, y, unit = ("origin", "use_per_need", "Use over need") if filled else ("destination", "load", "Load")
    if filled:
        charts.append(lines(now, "scenario", y, "Use over need, with capacity as now", unit))
    own = places[places["scenario"] == scenario]
    for option, rows in list(own.groupby("option", sort=False))[:MOST_CHARTS]:
        charts.append(lines(rows, kind, y, f"{unit}: {scenario}, {option}", unit))
    report.figures(*(chart.finish() for chart in charts))
    report.table(_whole(summary[summary["year"] == peak], filled), f"In {peak}, when need is greatest")


def _fit(report: Report, access: Access) -> None:
    fit = access.fit
    report.section("The gravity model", f"Use falls with travel cost by the {fit['deterrence']} curve.")
    facts = {}
    for key in [key for key in ("decay", "need_power", "capacity_power") if key in fit]:
        error = fit[f"{key}_error"]
        facts[key.replace("_", " ").capitalize()] = number(fit[key]) + (f" ± {number(error, 2)}" if error else "")
    if fit.get("dispersion") is not None:
        facts["Dispersion"] = number(fit["dispersion"], 3)
    if fit.get("deviance_explained") is not None:
        facts["Deviance explained"] = f"{100 * fit['deviance_explained']:.1f} %"
    report.facts(facts)
    if "observed" not in access.flows:
        report.text("No flows were given, so the model has not been checked against any.")
        return
    report.text(
        "After ± stands a standard error. The dispersion is 1 if counts of patients differ from the model by chance "
        "alone, and the errors are scaled by its square root."
    )
    flows = access.flows.iloc[:: 1 + len(access.flows) // _MOST_POINTS]
    chart = Chart("Observed and fitted flows", "Fitted", "Observed")
    chart.line([0, flows["fitted"].max()], [0, flows["fitted"].max()], "Equal")
    chart.points(flows["fitted"], flows["observed"], "A place and a site")
    report.figures(chart.finish())
