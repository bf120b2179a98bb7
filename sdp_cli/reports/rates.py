"""Reports that rest on a population's death rates: calibration, frailty and dependent causes."""

from collections.abc import Sequence

import pandas as pd

import sdp
from estimation import Fit
from estimation.gaussian.calibration import Calibration
from sdp._io.charts import Chart
from sdp._io.formats import interval
from sdp_cli.reports import gaussian, parts
from sdp_cli.reports.page import Report


def calibration(fit: Fit[sdp.GaussianModel]) -> Report:
    data: Calibration = fit.data
    report, age = Report("A model calibrated to a population's rates"), data.start_age
    parts.open_fit(report, fit)
    with report.noting():
        table = fit.model.life_table(age)
    report.attach("life_table.csv", table.to_frame())
    report.attach("rates.csv", data.table)
    reached, goal = (f"{fit.details[key]:.2f}" for key in ("life_expectancy", "target_life_expectancy"))
    by_rates = {} if goal == "nan" else {"By the rates": goal}
    ending = f", and {goal} by the rates." if by_rates else ". The rates stop too early to give their own."
    report.summary = f"Life expectancy at {age:g} is {reached} years by the model{ending}"
    report.section("Results", fit.model.description)
    report.facts({"Life expectancy by the model": reached, **by_rates, **parts.fit_facts(fit)})
    report.table(
        data.changes, f"Each cause's hazard: the ratio of levels at {fit.model.reference_age:g}, and its slope"
    )
    report.text(
        f"Use the model for life tables that start at {age:g}. The factors' distribution, dynamics and relative "
        "risks are taken to hold in this population too, and its rates are taken as known."
    )
    figures = []
    for cause, rows in data.table.groupby("cause", sort=False):
        chart = Chart(f"Death rate: {cause}", "Age (years)", "Deaths per 1,000 person-years")
        chart.points(rows["age"], 1000 * rows["target"].where(rows["target"] > 0), "The population")
        chart.line(rows["age"], 1000 * rows["fitted"], "The model")
        chart.logarithmic()
        figures.append(chart.finish())
    report.figures(*figures)
    if "curves" in fit.details:
        _approximated(report, pd.DataFrame(fit.details["curves"]))
    gaussian.risks(report, fit.model)
    parts.life_table_section(report, table)
    return report


def _approximated(report: Report, curves: pd.DataFrame) -> None:
    report.section(
        "The printed curves and the model's",
        "As printed, these curves give some people a negative risk. The model has the nearest hazard that is never "
        "negative. Each plot shows the mean risk of the people with one value of a factor, at the start age.",
    )
    figures = []
    for (cause, factor), rows in curves.groupby(["cause", "factor"], sort=False):
        chart = Chart(f"{cause}: {factor}", str(factor), "Risk relative to the average")
        chart.line(rows["value"], rows["used"], "The model")
        chart.line(rows["value"], rows["printed"], "As printed")
        figures.append(chart.finish())
    report.figures(*figures)


def frailty(fit: Fit[sdp.Frailty]) -> Report:
    report, model, details = Report("The distribution of frailty"), fit.model, fit.details
    parts.open_fit(report, fit)
    mean, variance = (
        interval(value, details.get(f"{name}_lower"), details.get(f"{name}_upper"), 3)
        for name, value in [("mean", model.mean), ("relative_variance", model.variance / model.mean**2)]
    )
    report.summary = (
        f"Frailty at age {details['first_age']:g} has a mean of {mean} and a relative variance of {variance}."
    )
    report.section(
        "Results",
        f"A {model.distribution} frailty, fixed for life, multiplies every cause's net rate. Its relative variance is "
        "its variance over its squared mean. Intervals come from the scatter of the ratios below about the curve.",
    )
    report.facts({"Mean": mean, "Relative variance": variance, "Typical misfit": f"{details['misfit']:.1%}"})
    ratios = fit.data.to_frame(model)
    report.attach("ratios.csv", ratios)
    chart = Chart("The survivors' mean frailty", "Age (years)", "Crude rate over net rate")
    chart.points(ratios["age"], ratios["observed"], "Observed")
    chart.line(ratios["age"], ratios["fitted"], "Fitted")
    report.figures(chart.finish())
    return report


def dependence(
    rates: sdp.Rates, frailties: Sequence[sdp.Frailty], start_age: float, causes: Sequence[str] | None, *, net: bool
) -> Report:
    """The gains from eliminating `causes` under each frailty. `net` says that `rates` are net, not crude."""
    report, each, converted = Report("Eliminating causes that depend on one another"), [], {}
    with report.noting():
        for one in frailties:
            crude = rates.crude(one) if net else rates
            each.append(sdp.elimination_gains(crude, [one], start_age, causes))
            converted[each[-1]["variance"].iloc[0]] = (crude if net else rates.net(one)).summary()
    gains = pd.concat(each, ignore_index=True)
    report.attach("gains.csv", gains)
    report.attach(
        "crude_rates.csv" if net else "net_rates.csv", pd.concat(converted, names=["variance"]).reset_index(0)
    )
    largest = gains.groupby("cause")["independent_gain"].max().sort_values(ascending=False).index
    top = gains[gains["cause"] == largest[0]].sort_values("variance").iloc[-1]
    report.summary = (
        f"Eliminating '{top['cause']}' adds {top['independent_gain']:.2f} years at age {start_age:g} if causes are "
        f"independent, and {top['gain']:.2f} with a frailty variance of {top['variance']:.3g}."
    )
    report.section(
        "Years gained",
        f"{rates.description} Those whom one cause would have killed are frailer than the rest, and die sooner of "
        "another, so the usual answer overstates the gain. One population's rates cannot show how much frailty "
        "varies: read the variances as a range of assumptions.",
    )
    if len(frailties) > 1:
        chart = Chart(
            f"Gain at {start_age:g} from eliminating a cause",
            "Frailty's variance over its squared mean",
            "Years gained",
        )
        for cause in largest[:6]:
            chart.column(gains[gains["cause"] == cause].sort_values("variance"), "variance", "gain", cause)
        chart.from_zero()
        report.figures(chart.finish())
    report.table(
        parts.spread(
            gains.set_index("cause").loc[largest].reset_index(), "cause", "variance", "gain", "Variance {:.3g}"
        )
    )
    return report
