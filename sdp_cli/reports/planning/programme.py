"""The report on a programme with scarce supply."""

import pandas as pd

from sdp import Programme
from sdp._io.charts import Chart
from sdp._io.formats import number
from sdp.planning.programme.simulation import DIFFERENCE, WITH
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning.parts import MOST_CHARTS, headed, lines

_GAINS = {
    "life_years": "Years of life gained",
    "quality_years": "Quality-adjusted years gained",
    "cost": "Extra cost",
    "cost_per_life_year": "Cost of a year of life",
    "cost_per_quality_year": "Cost of a quality-adjusted year",
}
_YEARLY = {
    "year": "Year",
    "treated": "Treated",
    "lost": "Organs lost",
    "mean_wait": "Mean wait, years",
    "deaths": "Deaths",
    "alive": "Alive",
    "cost": "Cost",
}


def describe(report: Report, programme: Programme) -> None:
    years, (period, lifetime) = programme.years, (row for _, row in programme.summary.iterrows())
    (first, last), own = years["year"].iloc[[0, -1]], years[years["arm"] == WITH]
    report.title = f"A programme from {first} to {last}"
    report.summary = (
        f"The programme treats {own['treated'].sum():,.0f} people, and changes the number alive at the end of {last} "
        f"by {years['alive'].iloc[-1]:+,.0f}."
    )
    if pd.notna(price := lifetime["cost_per_quality_year"]):
        report.summary += (
            f" Over their lifetimes a quality-adjusted year costs {number(price)}, with a Monte Carlo error of "
            f"{number(lifetime['cost_per_quality_year_error'], 2)}."
        )
    report.section(
        "What the programme gains and costs",
        f"Each figure compares the same patients with and without the programme, and is the discounted mean of "
        f"{programme.runs:,} runs. After ± stands its Monte Carlo standard error, which more runs would shrink. It "
        "does not cover error in the inputs.",
    )
    horizons = {f"To the end of {last}": period, "Over the patients' lifetimes": lifetime}
    cells = {heading: [_with_error(row, name) for name in _GAINS] for heading, row in horizons.items()}
    report.table(pd.DataFrame({"Measure": list(_GAINS.values()), **cells}))

    report.section("Year by year")
    arms = years[years["arm"] != DIFFERENCE].assign(arm=years["arm"] + " the programme")
    shown = [("alive", "Patients alive at the year's end", "People"), ("cost", "Cost", "Cost a year")]
    report.figures(*(lines(arms, "arm", *labels).finish() for labels in shown))
    report.table(headed(own, _YEARLY), "With the programme", folded=len(own) > 20)

    report.section("The stages", "A band holds 95 % of the runs, and so shows how far chance can take a single future.")
    stages = programme.stages.rename(columns={"people_low": "people_lower", "people_high": "people_upper"})
    stages["arm"] += " the programme"
    report.figures(
        *(
            lines(rows, "arm", "people", f"People in '{stage}' at the year's end", "People").finish()
            for stage, rows in list(stages.groupby("stage", sort=False))[: 2 * MOST_CHARTS]
        )
    )
    if programme.cost_curves is not None:
        _cost_curves(report, programme.cost_curves)


def _with_error(row: pd.Series, name: str) -> str:
    return "none gained" if pd.isna(row[name]) else f"{number(row[name])} ± {number(row[f'{name}_error'], 2)}"


def _cost_curves(report: Report, curves: pd.DataFrame) -> None:
    report.section(
        "Costs from daily records",
        "The Sum-Limit method adds up each day's mean cost among the people who were observed on that day. An average "
        "entrant costs less than someone who stays throughout, because many leave sooner.",
    )
    figures = []
    for stage, rows in curves.groupby("stage", sort=False):
        chart = Chart(f"The cost of a stay in '{stage}'", "Days since entry", "Cost so far")
        chart.line(rows["day"], rows["cumulative"], "Someone who stays so long")
        chart.line(rows["day"], rows["entrant_mean"], "An average entrant")
        figures.append(chart.finish())
    report.figures(*figures)
