"""The worked studies of `sdp demo`."""

from collections.abc import Callable
from dataclasses import replace

import estimation
import sdp
from estimation.maximize import Progress
from sdp.files import read_text
from sdp.model_file import SHIPPED
from sdp_cli.reports import comparison, gaussian
from sdp_cli.reports.page import Report


def cohort(progress: Progress) -> Report:
    """Simulate a cohort from the shipped coefficients, fit it, and compare scenarios and their costs."""
    progress("Simulating a synthetic cohort")
    truth, name = sdp.example_model("framingham-men"), "synthetic_cohort.csv"
    visits = truth.simulate(2000, seed=1, entry_ages=(32, 70), visit_interval=6, missing=0.02).round(4)
    data = replace(estimation.read_cohort(visits, truth.factors), source=name)
    fit = estimation.fit_gaussian(data, progress=progress)
    progress("Writing the report")
    report = Report("A synthetic cohort, fitted")
    report.synthetic = (
        "These people are synthetic. They were simulated from coefficients estimated on the men of the Framingham "
        f"teaching data, which give a life expectancy at 30 of {truth.life_table(30).life_expectancy():.2f} years."
    )
    report.attach(name, visits)
    gaussian.describe(report, fit, start_age=30)

    progress("Comparing scenarios")
    path = SHIPPED / "demo-scenarios.toml"
    file = sdp.load_scenarios(path)
    report.attach("scenarios.toml", read_text(path))
    comparison.describe(report, sdp.compare(fit.model, file.scenarios, 30), file.cash_flows, file.interest)
    report.text("The amounts of money are made up. The file scenarios.toml holds them and the scenarios.")
    return report


STUDIES: dict[str, Callable[[Progress], Report]] = {"cohort": cohort}
