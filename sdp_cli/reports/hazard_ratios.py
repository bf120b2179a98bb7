"""The hazard ratios of a Gaussian fit: a forest plot, their table, and each factor's curve of risk."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from estimation.gaussian.contrasts import Requested
from estimation.gaussian.ratios import HazardRatios
from sdp._io.charts import Chart
from sdp._io.formats import number
from sdp.errors import InputError, warn
from sdp.gaussian.process import Process
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A curve's axis stops at this ratio and at its inverse, since near a hazard of zero the limits have no bound.
_FARTHEST = 20


def describe(report: Report, ratios: HazardRatios, model: Process, contrast: Requested) -> None:
    with report.noting():
        try:
            table = ratios.table(contrast)
        except InputError as error:
            # Only the fit shows which scale a factor is on, and its report is worth more than the contrast.
            warn(f"The `contrast` was not used. {error}")
            table = ratios.table({})
    report.attach("hazard_ratios.csv", table)
    if table.empty:
        return
    report.section(
        "Hazard ratios",
        "Each ratio compares the study's person-years with everyone at the first value, against the same with everyone "
        "at the second. Their other factors and covariates stay as they are. Unless you chose them with `contrast`, "
        "a number's two values are its quartiles. Ratios are for a factor's true value, so they lie further from 1 "
        "than a Cox model's for a single measurement. They are associations, not proof of cause.",
    )
    table = table.assign(contrast=[f"{_value(row['high'])} vs {_value(row['low'])}" for _, row in table.iterrows()])
    report.figures(*(_forest(rows, str(cause)) for cause, rows in table.groupby("cause", sort=False)))
    report.table(pd.DataFrame([_row(row, model) for _, row in table.iterrows()]))
    if "p_value" in table:
        report.text(
            "Brackets, bars and bands are 95 % intervals. A p-value tests the whole term, so a U-shaped risk can have "
            "a small p-value beside a ratio near 1. "
            + "The intervals also allow for curvature that was left out, and may hold 1 beside a small p-value. "
            * bool(model.origin and model.origin.terms_left_out)
            + "The curves below show each factor's shape."
        )
    report.figures(*(_curve(ratios, model, factor) for factor in model.factors if factor in set(table["term"])))


def _value(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{float(f'{value:.4g}'):,g}" if abs(value) < 1e4 else number(value)


def _row(row: pd.Series, model: Process) -> dict[str, str]:
    cells = {"Cause": row["cause"], "Term": model.label(row["term"]), "Contrast": row["contrast"]}
    cells["Hazard ratio"] = parts.estimate_of(row, "ratio")
    if "p_value" in row:
        cells["p-value"] = "<\xa00.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}"
    return cells


def _forest(rows: pd.DataFrame, cause: str) -> "Figure":
    chart = Chart(f"Hazard ratios for {cause}", "Hazard ratio, on a log scale", "")
    band = (rows["ratio_lower"], rows["ratio_upper"]) if "ratio_lower" in rows else None
    chart.forest(list(rows["term"] + ": " + rows["contrast"]), rows["ratio"], band)
    return chart.finish()


def _curve(ratios: HazardRatios, model: Process, factor: str) -> "Figure":
    table, median = ratios.curve(factor)
    chart = Chart(f"Risk by {factor}", model.label(factor), f"Hazard ratio against the median, {_value(median)}")
    shown = table.filter(like="ratio").columns
    table[shown] = np.clip(table[shown], 1 / _FARTHEST, _FARTHEST)
    for cause in model.causes[: Chart.MOST]:
        if len(rows := table[table["cause"] == cause]):
            chart.column(rows, "value", "ratio", cause)
        else:
            chart.skip()
    chart.horizontal(1)
    chart.logarithmic()
    return chart.finish()
