"""From any result to its folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from estimation import Cohort, Fit, Register, Survey
from estimation.gaussian.calibration import Calibration
from sdp import CashFlow, Comparison, Frailty, InputError, Projection
from sdp.actuarial.interest import Interest
from sdp_cli.reports import comparison, fits, projection, rates
from sdp_cli.reports import gom as grading
from sdp_cli.reports.page import Report


def write_report(
    result: Fit | Mapping[str, Fit] | Comparison | Projection,
    out: str | os.PathLike[str],
    *,
    start_age: float | None = None,
    cash_flows: Sequence[CashFlow] = (),
    interest: Interest | None = None,
    gom: Fit | None = None,
    ahead: int = 5,
) -> str:
    """Write a result's tables and `report.html` into the folder `out`, as the command does.

    The result is a fit, fits under the names of their groups, a comparison or a projection. Life tables start at
    `start_age`, by default near the youngest age at entry. A comparison shows costs if it is given `interest`. `gom`
    adds the fit that gave a panel its scores. A fit of incidence is projected so many years `ahead`.
    It returns the main result in words.
    """
    if cash_flows and interest is None:
        raise InputError("Cash flows need a rate to be discounted at. Give `interest`.")
    report = Report("")
    match result:
        case Comparison():
            report.title = "A comparison of scenarios"
            comparison.describe(report, result, cash_flows, interest)
        case Projection():
            projection.describe(report, result)
        case Mapping():
            fits.describe_groups(report, result, start_age)
        case Fit(data=Cohort()):
            fits.describe(report, result, start_age)
        case Fit(data=Survey()):
            report.title = f"Grade of Membership in {result.data.source}"
            grading.describe(report, result)
        case Fit(data=Register()):
            from sdp_cli.reports import morbidity

            morbidity.describe(report, result, ahead)
        case Fit(data=Calibration()):
            report = rates.calibration(result)
        case Fit(model=Frailty()):
            report = rates.frailty(result)
        case _:
            raise InputError(f"There is no report for a {type(result).__name__}. Give a fit or a comparison.")
    if gom is not None:
        grading.profiles(report, gom, "gom.json")
    report.write(Path(out))
    return report.summary
