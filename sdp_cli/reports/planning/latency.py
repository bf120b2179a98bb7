"""The report on a latent effect."""

import pandas as pd

from sdp import LatentEffect
from sdp.errors import counted
from sdp.planning.latency import ALL_AGES
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import MOST_CHARTS, headed, lines, wide


def describe(report: Report, effect: LatentEffect) -> None:
    incidence = effect.incidence.assign(increase=100 * effect.incidence["increase"])
    pooled, (first, last) = incidence[incidence["ages"] == ALL_AGES], incidence["year"].iloc[[0, -1]]
    final = pooled[pooled["year"] == last]
    low, high = (f"{value:+.1f} %" for value in final["increase"].agg(["min", "max"]))
    report.title = f"A latent effect from {first} to {last}"
    report.summary = f"By {last} the exposure changes incidence at these ages by {low}"
    report.summary += "." if low == high else f" to {high}, depending on the delay."
    if len(effect.relative_risks):
        _studies(report, effect.relative_risks)
    report.section("When incidence would change", "The change is from the incidence of people who were never exposed.")
    by_age = [
        lines(rows[rows["ages"] != ALL_AGES], "ages", "increase", f"Change by age: {delay}", "Change in incidence, %")
        for delay, rows in list(incidence.groupby("delay", sort=False))[:MOST_CHARTS]
    ]
    together = lines(pooled, "delay", "increase", "Change at all ages together", "Change in incidence, %")
    report.figures(*(chart.finish() for chart in (together, *by_age)))
    headings = {"delay": "Delay", "increase": "Change in incidence, %", "extra_cases": "Extra cases a year"}
    report.table(headed(final, headings), f"All ages together, in {last}")


def _studies(report: Report, risks: pd.DataFrame) -> None:
    report.section(
        "What a study would find",
        "These are relative risks against the never exposed. Until the delay has passed for most exposed people, a "
        "study without any bias finds less than the final effect. Leaving out recent exposure brings it closer.",
    )
    pooled, charts = risks[risks["ages"] == ALL_AGES], []
    for name, rows in list(pooled[pooled["omitted"] == 0].groupby("class", sort=False))[:MOST_CHARTS]:
        title = f"{name}: the final relative risk is {rows['final_relative_risk'].iloc[0]:g}"
        charts.append(lines(rows, "delay", "relative_risk", title, "Relative risk seen"))
    strongest = (risks["final_relative_risk"] - 1).abs().groupby(risks["class"]).max().idxmax()
    own = pooled[pooled["class"] == strongest]
    slowest = (own["relative_risk"] - own["final_relative_risk"]).abs().groupby(own["delay"]).mean().idxmax()
    if own["omitted"].any():
        rows = own[own["delay"] == slowest].assign(
            omitted=own["omitted"].map(lambda years: f"{counted(years, 'year')} left out")
        )
        title = f"{strongest}, without recent exposure: {slowest}"
        charts.append(lines(rows, "omitted", "relative_risk", title, "Relative risk seen"))
    report.figures(*(chart.finish() for chart in charts))
    rows = risks[(risks["class"] == strongest) & (risks["omitted"] == 0)]
    year = sorted(rows["year"].unique())[rows["year"].nunique() // 2]
    grid = wide(rows[rows["year"] == year], "delay", "ages", "relative_risk").map("{:.2f}".format, na_action="ignore")
    report.table(grid.rename_axis("Delay").reset_index(), f"{strongest}: the relative risk by age in {year}")
