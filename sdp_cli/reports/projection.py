"""The report on a projection of a population."""

from typing import Any

import pandas as pd

from sdp import Projection
from sdp._io.charts import Chart
from sdp.base.scenario import BASELINE
from sdp.facade import inner
from sdp.population.inputs import OTHER, Inputs
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

_CHANGES = {
    "life_years": "Years of life",
    "quality_years": "Quality-adjusted years",
    "deaths": "Deaths",
    "years_lost": "Years of life lost",
    "cost": "Cost",
}
_MOST_DISEASES = 6
#: Standardised rates are shown for so many person-years, or people.
_PER = 100_000


def describe(report: Report, projection: Projection) -> None:
    population = projection.population
    names = ("totals", "diseases", "stages", "by_age", "risk_factors", "comorbidity", "summary")
    tables = {name: getattr(projection, name)() for name in names}
    for name, table in tables.items():
        report.attach(f"{name}.csv", table)
    totals, diseases = _per_many(tables["totals"]), _per_many(tables["diseases"])
    first, last = (totals[totals["scenario"] == BASELINE].iloc[k] for k in (0, -1))
    report.title = f"A population from {first['year']} to {last['year']}"
    report.notes += projection.notes
    report.synthetic = population.description * ("synthetic" in population.description.lower())
    report.summary = f"The population goes from {first['population']:,.0f} to {last['population']:,.0f}."
    if projection.scenarios:
        _scenarios(report, projection, totals, tables["summary"])

    _population(report, inner(population), totals, compared=bool(projection.scenarios))
    if inner(population).factors:
        report.section("Risk factors", "Shares of the whole population, of all ages, in the last year.")
        shares = tables["risk_factors"].query(f"year == {last['year']}")
        shares = shares.assign(
            **100 * shares.filter(like="share"), **{"class": shares["factor"] + ": " + shares["class"]}
        )
        report.table(parts.spread(shares.round(1), "class", "scenario", "share", "{}, %", 1))
        _delays(report, inner(population))
    if population.diseases:
        _diseases(report, diseases[diseases["disease"].isin(population.diseases)], last["year"])
    if len(tables["stages"]):
        _stages(report, tables["stages"], last["year"])


def _scenarios(report: Report, projection: Projection, totals: pd.DataFrame, summary: pd.DataFrame) -> None:
    changes, interest = summary.iloc[1:], projection.population.interest
    best = changes.sort_values("life_years_change").iloc[-1]
    gain = parts.estimate_of(best, "life_years_change", 0)
    report.summary += f" '{best['scenario']}' changes the {'discounted ' * bool(interest)}years lived by {gain}."
    limited, rates = "cost_change_lower" in summary, bool(inner(projection.population).uncertain)
    report.summary += " That interval is for the relative risks alone." * (limited and not rates)
    report.summary += " That interval is for the inputs that have limits, and for no others." * rates
    report.section(
        "Scenarios",
        "A scenario shows what the inputs imply, if the relative risks are causal.",
        "Brackets and bands are 95 % intervals for the relative risks' error alone." * (limited and not rates),
        _covered(inner(projection.population)),
    )
    report.table(pd.DataFrame([{"Scenario": one.name, "What happens": one.describe()} for one in projection.scenarios]))
    rows = [
        {
            "Scenario": row["scenario"],
            **{label: parts.estimate_of(row, f"{name}_change", 0) for name, label in _CHANGES.items()},
        }
        for _, row in changes.iterrows()
    ]
    discounted = f"; all but deaths and years lost discounted at {100 * interest:g} %" * bool(interest)
    report.table(pd.DataFrame(rows), f"Changes over all years{discounted}")
    _worth(report, changes)
    others = totals[totals["scenario"] != BASELINE]
    shown = [(f"{name}_change", f"Change: {label.lower()}") for name, label in _CHANGES.items()]
    shown += [("health_adjusted_ex_change", "Change: health-adjusted life expectancy")]
    report.figures(
        *(
            _by_year(others, name, title, "Years" if "_ex_" in name else "Change a year")
            for name, title in shown
            if others[name].any()
        )
    )


def _covered(inputs: Inputs) -> str:
    """What the intervals cover, in a study with uncertain rates."""
    if not inputs.uncertain:
        return ""
    effects = [*(factor.effect for factor in inputs.factors), *inputs.links.values()]
    risks = ["the relative risks that have limits"] * any(effect.error.any() for effect in effects)
    inputs_with_limits = "; ".join([*risks, *(rate.label for rate in inputs.uncertain)])
    return f"Brackets and bands are 95 % intervals for the error of {inputs_with_limits}. All else is taken as exact."


def _worth(report: Report, changes: pd.DataFrame) -> None:
    if not changes["cost_change"].any():
        return
    rows = [
        {
            "Scenario": row["scenario"],
            "Against the baseline": row["against_baseline"],
            "Cost per quality-adjusted year": ""
            if pd.isna(row["cost_per_quality_year"])
            else parts.estimate_of(row, "cost_per_quality_year", 0),
        }
        for _, row in changes.iterrows()
    ]
    report.table(pd.DataFrame(rows), "Is it worth its cost?")
    report.text(
        "A scenario has a cost per quality-adjusted year only if it trades money for health. For one that is cheaper "
        "and worse, the figure is the saving for each year that is given up."
    )


def _per_many(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with its standardised rates for `_PER` person-years."""
    return table.assign(**{name: _PER * table[name] for name in table.columns if name.startswith("standardised_")})


def _estimates(table: pd.DataFrame, keys: list[str], columns: dict[str, tuple[str, int]]) -> pd.DataFrame:
    """The `keys`, and those of the `columns` that `table` has, each under its heading and with so many decimals."""
    shown = {key.capitalize(): table[key].astype(str).tolist() for key in keys}
    for name, (label, places) in columns.items():
        if name in table:
            # Limits that round to one number are left out.
            shown[label] = [parts.estimate_of(row, name, places) for _, row in table.round(places).iterrows()]
    return pd.DataFrame(shown)


def _population(report: Report, inputs: Inputs, totals: pd.DataFrame, *, compared: bool) -> None:
    report.section("The population", inputs.description * (not report.synthetic), _covered(inputs) * (not compared))
    age, ends = inputs.ages[0], totals["year"].agg(["min", "max"])
    columns = {
        "ex": (f"Life expectancy at {age}", 2),
        "health_adjusted_ex": ("Health-adjusted", 2),
        "years_lost": ("Years of life lost", 0),
        "standardised_mortality": (f"Standardised deaths per {_PER:,}", 1),
    }
    rows = totals[(totals["year"] == ends["max"]) | (totals["year"] == ends["min"]) & (totals["scenario"] == BASELINE)]
    report.table(_estimates(rows, ["scenario", "year"], columns))
    report.text(
        "Health-adjusted life expectancy counts each year by its quality. Years of life lost are the years that those "
        f"who die in a year would still have lived, by the baseline's life table of {ends['min']}."
        + " Standardised rates are those that the standard population would have."
        * (inputs.standard is not None)
    )
    shown = [
        ("population", "Population", "People"),
        ("deaths", "Deaths", "Deaths a year"),
        ("ex", f"Life expectancy at {age}", "Years"),
        ("health_adjusted_ex", f"Health-adjusted life expectancy at {age}", "Years"),
        ("years_lost", "Years of life lost", "Years, by a year's deaths"),
        ("standardised_mortality", "Standardised death rate", f"Deaths per {_PER:,} person-years"),
        ("cost", "Health-care costs", "Cost a year"),
        ("beds", "Beds needed", "Beds"),
    ]
    report.figures(*(_by_year(totals, *labels) for labels in shown if labels[0] in totals and totals[labels[0]].any()))


def _delays(report: Report, inputs: Inputs) -> None:
    rows = [
        {
            "Factor": factor.name,
            "Outcome": outcome,
            "Latency, years": latency,
            "Then a delay that is": delay.distribution if delay.mean > 1e-6 else "none",
            "Its mean, years": round(delay.mean, 6),
            "Its SD, years": round(delay.mean if delay.distribution == "exponential" else delay.sd, 6),
            "Moves before the first year": "from the history"
            if factor.past_shares or factor.past_moves
            else "as in the first year",
        }
        for factor in inputs.factors
        for outcome, latency, delay in zip([*inputs.diseases, OTHER], factor.latency, factor.delays, strict=True)
        if latency + delay.mean > 1e-6
    ]
    if rows:
        report.table(pd.DataFrame(rows), "How long risk takes to follow a move between classes")


def _stages(report: Report, table: pd.DataFrame, last: int) -> None:
    report.section("Stages", "New cases begin in a stage. Progressions enter it from another stage.")
    counts = {"patients": "Patients", "new_cases": "New cases", "progressions": "Progressions", "deaths": "Deaths"}
    final = table[(table["year"] == last) & (table["scenario"] == BASELINE)]
    columns = {name: (label, 0) for name, label in counts.items()}
    report.table(_estimates(final, ["disease", "stage"], columns), f"The baseline in {last}")
    each = list(table.groupby(["disease", "stage"], sort=False))
    if len(each) > 2 * _MOST_DISEASES:
        report.text(f"The plots show the first {2 * _MOST_DISEASES} stages.")
    report.figures(
        *(_by_year(rows, "patients", f"People with {d}: {s}", "People") for (d, s), rows in each[: 2 * _MOST_DISEASES])
    )


def _diseases(report: Report, table: pd.DataFrame, last: int) -> None:
    largest = table.groupby("disease")["deaths"].sum().nlargest(_MOST_DISEASES).index
    report.section(
        "Diseases",
        f"The plots show the {_MOST_DISEASES} with the most deaths." * (table["disease"].nunique() > _MOST_DISEASES),
    )
    shown = [("new_cases", "New cases of", "Cases a year"), ("patients", "People with", "People")]
    if "standardised_incidence" in table:
        shown += [
            ("standardised_incidence", "Standardised incidence of", f"Cases per {_PER:,} person-years"),
            ("standardised_mortality", "Standardised mortality from", f"Deaths per {_PER:,} person-years"),
        ]
    report.figures(
        *(_by_year(table[table["disease"] == d], name, f"{title} {d}", y) for d in largest for name, title, y in shown)
    )
    final = table[table["year"] == last]
    baseline = final[final["scenario"] == BASELINE]
    counts = {"patients": "Patients", "new_cases": "New cases", "deaths": "Deaths", "years_lost": "Years of life lost"}
    columns = {name: (label, 0) for name, label in counts.items()}
    columns |= {
        "attributable_fraction": ("Attributable fraction", 3),
        "trend_impact_fraction": ("Trend impact fraction", 3),
    }
    report.table(_estimates(baseline, ["disease"], columns), f"The baseline in {last}")
    if "standardised_incidence" in table:
        rates = {f"standardised_{name}": (name.capitalize(), 1) for name in ("incidence", "prevalence", "mortality")}
        report.table(
            _estimates(final.sort_values("disease", kind="stable"), ["disease", "scenario"], rates),
            f"Standardised rates in {last}, per {_PER:,}",
        )
    if len(others := final[final["scenario"] != BASELINE]):
        fractions = parts.spread(others.round(3), "disease", "scenario", "potential_impact_fraction", "{}", 3)
        report.table(fractions, f"Potential impact fractions in {last}: the share of cases that the risk factors spare")


def _by_year(table: pd.DataFrame, name: str, title: str, y: str) -> Any:
    chart = Chart(title, "Year", y)
    if BASELINE not in set(table["scenario"]):
        chart.skip()
    for scenario, rows in list(table.groupby("scenario", sort=False))[: Chart.MOST]:
        chart.column(rows, "year", name, str(scenario))
    chart.whole_numbers()
    return chart.finish()
