"""The worked studies of `sdp demo`."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

import estimation
import sdp
from estimation.search.options import Progress
from sdp._io.documents import format_json
from sdp._io.files import read_text
from sdp.facade import Facade, inner
from sdp.fuzzy.simulation import answers
from sdp.model_file import SHIPPED
from sdp_cli import planning_demos
from sdp_cli.reports import comparison, fits, gom, portfolio, projection
from sdp_cli.reports import morbidity as back
from sdp_cli.reports.page import Report

F = TypeVar("F", bound=Facade)


def _named(made: F, **names: str) -> F:
    """What was made from a DataFrame, under the name of the file that the demo saves it in."""
    return type(made)(replace(inner(made), **names))


def cohort(progress: Progress) -> Report:
    """Simulate a cohort from the shipped coefficients, fit it, and compare scenarios and their costs."""
    progress("Simulating a synthetic cohort")
    truth, name = sdp.example_model("framingham-men"), "synthetic_cohort.csv"
    # In this model, those who enter late in life are healthier than the survivors of those who entered early. The
    # verdict would rightly point that out, so the people enter young and are followed for long.
    visits = truth.simulate(2000, seed=1, entry_ages=(32, 52), follow_up=36, visit_interval=6, missing_share=0.02)
    visits = visits.round(4)
    data = _named(estimation.read_cohort(visits, truth.factors), source=name)
    fit = estimation.fit_gaussian(data, progress=progress)
    fit = replace(fit, model=fit.model.with_units(truth.units))
    progress("Writing the report")
    report = Report("A synthetic cohort, fitted")
    report.synthetic = (
        "These people are synthetic. They were simulated from coefficients estimated on the men of the Framingham "
        f"teaching data, which give a life expectancy at 30 of {truth.life_table(30).life_expectancy():.2f} years."
    )
    report.attach(name, visits)
    fits.describe(report, fit, start_age=30, contrast={})

    progress("Comparing scenarios")
    path = SHIPPED / "demo-scenarios.toml"
    file = sdp.load_scenarios(path)
    report.attach("scenarios.toml", read_text(path))
    comparison.describe(report, sdp.compare(fit.model, file.scenarios, 30), file.cash_flows, file.interest)
    report.text("The amounts of money are made up. The file scenarios.toml holds them and the scenarios.")
    return report


def active_life(progress: Progress) -> Report:
    """Simulate waves of answers from made-up models, and go from items to scores to life tables by sex."""
    progress("Simulating a synthetic panel")
    profiles, name, waves = sdp.example_model("synthetic-profiles"), "synthetic_panel.csv", []
    truths = {sex: sdp.example_model(f"synthetic-{sex}") for sex in ("men", "women")}
    for k, (sex, truth) in enumerate(truths.items()):
        true = truth.simulate(1500, seed=k, visit_interval=2, missing_share=0.03)
        items = answers(inner(profiles), true[list(truth.classes)].to_numpy(), seed=k)
        waves.append(true.drop(columns=list(truth.classes)).assign(id=true["id"] + 1500 * k, sex=sex).join(items))
    table = pd.concat(waves, ignore_index=True).round(4)
    survey = estimation.read_survey(table, profiles.items)
    grading = estimation.fit_gom(survey, 3, method="marginal", starts=1, progress=progress)
    panel = _named(estimation.read_panel(table, grading.model, group="sex"), source=name)
    found = {
        label: estimation.fit_fuzzy(group, age_order=2, hazard_rank=1, bootstrap=30, progress=progress)
        for label, group in panel.groups().items()
    }
    progress("Writing the report")
    report, true_rows = Report("Active life expectancy in a synthetic panel"), []
    for sex, truth in truths.items():
        row = truth.life_table(65).to_frame().iloc[0]
        true_rows.append(f"{sex} {row['ex']:.1f} years ({row['active_ex']:.1f} active)")
    report.synthetic = f"These people are synthetic. From 65, the made-up models give {' and '.join(true_rows)}."
    report.attach(name, table)
    fits.describe_groups(report, found, 65, contrast={})
    gom.profiles(report, gom.as_refitted(grading, found), "gom.json")
    return report


def morbidity(progress: Progress) -> Report:
    """Draw the deaths from a made-up cancer, and work back from them to its incidence."""
    survival = sdp.RelativeSurvival.cure(0.25, 0.5)
    name = "synthetic_deaths.csv"
    random = np.random.default_rng(0)
    year, age = (part.ravel() for part in np.mgrid[1900:2021, 0:90])
    rates = 0.002 * ((age + 0.5) / 70) ** 5 * np.exp(-(((year - age - 1930) / 45) ** 2))
    other = 3e-5 * np.exp(0.095 * age)
    people = np.round(60_000 * np.exp(-other / 0.095))
    truth = estimation.forward_calculate(
        pd.DataFrame({"year": year, "age": age, "incidence": rates, "population": people}), survival
    )
    truth = truth.assign(deaths=random.poisson(truth["deaths"]), others=random.poisson(people * other)).query(
        "year > 1990 and age >= 30"
    )
    groups = truth.assign(age=truth["age"] // 5 * 5).groupby(["year", "age"], as_index=False).sum()
    table = groups.assign(age_to=groups["age"] + 4, all_deaths=groups["deaths"] + groups["others"])
    table = table[["year", "age", "age_to", "population", "deaths", "all_deaths"]].astype(int)
    report, last = Report(""), truth.query("year == 2020")[["new_cases", "patients"]].sum()
    report.synthetic = (
        f"These deaths are synthetic. In 2020 the truth is {last['new_cases']:,.0f} new cases and "
        f"{last['patients']:,.0f} patients."
    )
    report.attach(name, table)
    back.describe(
        report,
        estimation.fit_incidence(_named(estimation.read_register(table), source=name), survival, progress=progress),
        5,
    )
    return report


def population(progress: Progress) -> Report:
    """Project a made-up country's smoking, weight and diseases under three policies."""
    progress("Following a synthetic population")
    report, folder = Report(""), SHIPPED / "population"
    projection.describe(report, sdp.project(*estimation.read_population(folder / "study.toml")))
    for path in sorted(folder.iterdir()):
        report.attach(f"inputs/{path.name}", read_text(path))
    return report


def actuarial(progress: Progress) -> Report:
    """Price a sickness contract, and value a made-up book on the shipped risk-factor model."""
    report, random, size = Report("A synthetic book of policies"), np.random.default_rng(0), 2000
    report.synthetic = "These policies are synthetic, and so are the amounts, the expenses and the treatment's effect."
    model = sdp.example_model("framingham-men")
    people = model.simulate(size, seed=2, entry_ages=(35, 68), follow_up=1).groupby("id", as_index=False).first()
    retired = people["age"] >= 60
    book = people[["id", "age", *model.factors]].round(1)
    book = book.assign(
        product=np.where(retired, "annuity_monthly", random.choice(["insurance_yearly", "endowment_yearly"], size)),
        amount=(np.where(retired, 8, 100) * random.lognormal(0, 0.6, size)).round() * 1000,
        to_age=np.where(retired, np.nan, 65),
    )
    file = sdp.load_scenarios(path := SHIPPED / "demo-contracts.toml")
    policies = _named(estimation.read_policies(book, model), source="synthetic_policies.csv")
    report.attach("synthetic_policies.csv", book)
    report.attach("model.json", format_json(model.to_dict()))
    report.attach("contracts.toml", read_text(path))
    portfolio.describe(report, sdp.value_portfolio(model, policies, 0.05, scenarios=file.scenarios, progress=progress))

    sickness = sdp.load_model(SHIPPED / "sickness.json")
    report.attach("sickness.json", format_json(sickness.to_dict()))
    held = sdp.reserves(
        sickness.life_table(60), file.cash_flows[0], 0.05, premium_in=["healthy"], loadings=file.loadings
    )
    report.attach("reserves.csv", held)
    report.section(
        "A contract on states",
        "On Dickson, Hardy and Waters' sickness model, someone healthy at 60 is covered for 10 years: 20,000 a year "
        "while sick and 50,000 at death, at 5 %. Premiums are paid while healthy. The net premium is "
        f"{held['premium'][0]:,.2f} a year, and with expenses and lapses it is {held['gross_premium'][0]:,.2f}.",
    )
    report.table(held.drop(columns=["premium", "gross_premium"]).round().astype(int), "The reserve in each state")
    return report


STUDIES: dict[str, Callable[[Progress], Report]] = {
    "cohort": cohort,
    "active-life": active_life,
    "morbidity": morbidity,
    "population": population,
    "actuarial": actuarial,
    **planning_demos.STUDIES,
}
