"""The part of a panel's report that sets the model beside the data."""

import numpy as np

import estimation
from estimation import Fit
from estimation.data.cohorts.read_illness_death import is_of_onsets
from sdp._io.charts import Chart
from sdp.facade import inner
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report


def describe(report: Report, fit: Fit) -> None:
    sample, sampled = parts.sample_of(fit.data)
    diagnostics = estimation.diagnose(fit.model, sample)
    parts.judged(report, fit, diagnostics.verdict(), sampled)
    if is_of_onsets(inner(sample)):
        report.text(
            "Onsets are seen only between visits. For these checks each was drawn from what the model and the person's "
            "record leave possible, and people are looked at once a year. Small departures therefore go unseen."
        )
    report.attach("prevalence.csv", diagnostics.prevalence())
    report.attach("moves.csv", moves := diagnostics.moves())
    report.figures(diagnostics.plot_prevalence(), *map(diagnostics.plot_moves, moves["from"].unique()[: Chart.MOST]))
    report.text(
        "Prevalence is expected from each person's first visit, and a move from all of their visits so far. A move "
        "runs from one visit to the next, or to death. Bars are 95 % intervals."
    )
    report.table(parts.headed(diagnostics.moves(by_age=False)).round(1), "All moves", folded=True)
    if fit.model.kind == "multistate" and (
        inner(fit.model).misread or (np.nansum(inner(fit.data).values, 1) > 1).any()
    ):
        _true_states(report, fit)


def _true_states(report: Report, fit: Fit) -> None:
    paths = estimation.true_states(fit.model, fit.data)
    report.attach("paths.csv", paths)
    report.section(
        "True states",
        "The file paths.csv has each person's most likely path of true states, and the chance of each at every visit.",
    )
    counts = paths.groupby(["recorded", "state"]).size().unstack(fill_value=0).add_prefix("most likely ")
    report.table(counts.reset_index(), "Visits, by the state recorded")
