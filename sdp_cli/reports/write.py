"""From any result to its folder."""

import os
from pathlib import Path

from estimation import Fit
from sdp import GaussianModel, InputError
from sdp_cli.reports import gaussian
from sdp_cli.reports.page import Report


def write_report(result: Fit, out: str | os.PathLike[str], *, start_age: float | None = None) -> str:
    """Write a result's tables and `report.html` into the folder `out`, as the command does.

    A fit's life table starts at `start_age`, by default the youngest age at entry rounded down to a
    multiple of 5. It returns the main result in a sentence or two.
    """
    if isinstance(result, Fit) and isinstance(result.model, GaussianModel):
        report = Report(f"Stochastic process model of {result.data.source}")
        gaussian.describe(report, result, start_age)
    else:
        raise InputError(f"There is no report for a {type(result).__name__}. Give the result of a fit.")
    report.write(Path(out))
    return report.summary
