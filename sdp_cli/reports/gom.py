"""The report on a fit of Grade of Membership."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import estimation
from estimation import Fit
from sdp import GomModel
from sdp._io.charts import Chart
from sdp._io.documents import format_json
from sdp.errors import counted
from sdp.facade import inner
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report


def describe(report: Report, fit: Fit[GomModel]) -> None:
    """Fill a report on the fit alone."""
    report.attach("fit.json", format_json(fit.to_dict()))
    report.summary = (
        f"{counted(fit.people or 0, 'record')} in {len(fit.model.classes)} classes: the log-likelihood of the "
        f"{fit.details['method']} fit is {fit.log_likelihood:,.1f}."
    )
    profiles(report, fit, "model.json")
    _search(report, fit)
    if tried := fit.details.get("classes_tried"):
        _choice(report, pd.DataFrame(tried), fit.details["held_out_records"])


def as_refitted(fit: Fit[GomModel], result: object) -> Fit[GomModel]:
    """`fit` with the profiles of the panel's own fit, or fits by group, if that has estimated them again."""
    first = next(iter(result.values())) if isinstance(result, Mapping) else result
    if not (isinstance(first, Fit) and (own := getattr(first.model, "profiles", None))):
        return fit
    shares = inner(own).dirichlet / inner(own).dirichlet.sum()
    return replace(fit, model=own, details={**fit.details, "shares": shares.tolist()})


def profiles(report: Report, fit: Fit[GomModel], model_file: str) -> None:
    """Add the classes, and take the fit's verdict, its notes and its tables."""
    model = fit.model
    report.failure = report.failure or ("" if fit.converged else fit.message)
    report.notes += fit.notes
    report.attach(model_file, format_json(model.to_dict()))
    report.attach("profiles.csv", model.summary())
    report.attach("scores.csv", fit.data.beside(estimation.grades(model, fit.data)))
    report.section(
        "The classes",
        "A column shows how a full member of a class would answer. Most people are partly in several classes: their "
        "scores sum to 1, and their chance of an answer is the average of its row, weighted by those scores."
        + f" Those marked in '{model.crisp}' form one more class, and belong to no other."
        * bool(model.crisp),
    )
    chart = Chart("Share of all membership", "Mean score", "")
    chart.bars(model.classes, {"": fit.details["shares"]})
    report.figures(model.plot(), chart.finish())
    report.table(model.summary(), "The profiles", folded=True)


def _search(report: Report, fit: Fit[GomModel]) -> None:
    reached = fit.details["starts"]
    report.section(
        "The search",
        f"The likelihood has many local maxima. Quick searches from {counted(len(reached), 'seeded start')} ended "
        f"between {reached[-1]:,.1f} and {reached[0]:,.1f}, and the best were then improved. If another seed gives "
        "other classes, the data do not settle them.",
    )
    report.facts(parts.fit_facts(fit) | {"Distinct patterns of answers": f"{fit.details['patterns']:,}"})
    chart = Chart("Where each start ended", "Starts, from the best", "Log-likelihood, less that of the fit")
    chart.points(range(1, len(reached) + 1), np.array(reached) - fit.log_likelihood, "A quick search")
    chart.line([0.5, len(reached) + 0.5], [0, 0], "The fit")
    chart.whole_numbers()
    report.figures(chart.finish())


def _choice(report: Report, tried: pd.DataFrame, records: int) -> None:
    report.attach("classes_tried.csv", tried)
    report.summary += f" On {records:,} records held out, it is {tried['held_out'].max():.3f} a record."
    report.section(
        "The number of classes",
        "held_out is the mean log-likelihood of records that the fit did not see: higher is better. Its standard "
        "error is mostly shared by the rows, so differences are surer than it suggests.",
    )
    report.table(tried)
