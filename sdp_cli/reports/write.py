"""From any result to its folder."""

import os
from collections.abc import Sequence
from pathlib import Path

from estimation import Cohort, Fit
from estimation.gaussian.calibration import Calibration
from sdp import CashFlow, Comparison, Frailty, InputError
from sdp.actuarial.interest import Interest
from sdp_cli.reports import comparison, gaussian, rates
from sdp_cli.reports.page import Report


def write_report(
    result: Fit | Comparison,
    out: str | os.PathLike[str],
    *,
    start_age: float | None = None,
    cash_flows: Sequence[CashFlow] = (),
    interest: Interest | None = None,
) -> str:
    """Write a result's tables and `report.html` into the folder `out`, as the command does.

    The life table of a fit to a cohort starts at `start_age`, by default the youngest age at entry rounded down
    to a multiple of 5. A comparison shows costs if it is given `interest`. It returns the main result in words.
    """
    if cash_flows and interest is None:
        raise InputError("Cash flows need a rate to be discounted at. Give `interest`.")
    match result:
        case Comparison():
            report = Report("A comparison of scenarios")
            comparison.describe(report, result, cash_flows, interest)
        case Fit(data=Cohort()):
            report = Report(f"Stochastic process model of {result.data.source}")
            gaussian.describe(report, result, start_age)
        case Fit(data=Calibration()):
            report = rates.calibration(result)
        case Fit(model=Frailty()):
            report = rates.frailty(result)
        case _:
            raise InputError(f"There is no report for a {type(result).__name__}. Give a fit or a comparison.")
    report.write(Path(out))
    return report.summary
