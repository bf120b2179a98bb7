"""From any result to its folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from estimation import Cohort, Fit, Register, Survey
from estimation.gaussian import contrasts
from estimation.gaussian.calibration import Calibration
from estimation.gaussian.contrasts import Requested
from sdp import CashFlow, Comparison, Frailty, InputError, Portfolio, Projection
from sdp._io.charts import left_undrawn
from sdp._io.documents import format_json
from sdp._io.files import write_texts
from sdp.actuarial.interest import Interest
from sdp.facade import inner
from sdp.planning.plan import Plan
from sdp_cli.reports.page import Report
from sdp_cli.reports.parts import open_fit


def write_report(
    result: Fit | Mapping[str, Fit] | Comparison | Projection | Portfolio | Plan,
    out: str | os.PathLike[str],
    *,
    start_age: float | None = None,
    cash_flows: Sequence[CashFlow] = (),
    interest: Interest | None = None,
    gom: Fit | None = None,
    ahead: int = 5,
    contrast: Requested | None = None,
) -> str:
    """Write a result's tables and `report.html` into the folder `out`, as the command does.

    The result is a fit, fits under the names of their groups, a comparison, a projection, a portfolio or a plan. Life
    tables start at `start_age`, by default near the youngest at entry. A comparison shows costs if given `interest`.
    `gom` adds the fit that gave a panel its scores. A fit of incidence is projected so many years `ahead`.
    `contrast` is for a Gaussian fit's hazard ratios, as in `estimation.hazard_ratios`.
    It returns the main result in words.
    """
    if cash_flows and interest is None:
        raise InputError("Cash flows need a rate to be discounted at. Give `interest`.")
    if contrast:
        _check_contrast(contrast, result)
    try:
        report = _described(result, start_age, cash_flows, interest, gom, ahead, contrast or {})
        texts = report.texts(Path(out))
    except Exception as error:
        if not _saved_bare(result, gom, Path(out)):
            raise
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}."
        raise InputError(f"The fit is saved in {out}, but its report could not be made. {reason}") from error
    write_texts(texts)
    return report.summary


def _check_contrast(contrast: Requested, result: object) -> None:
    for fit in result.values() if isinstance(result, Mapping) else [result]:
        if not (isinstance(fit, Fit) and isinstance(fit.data, Cohort) and fit.model.kind == "gaussian"):
            raise InputError("Only the report on a Gaussian fit to a cohort has hazard ratios. Leave out `contrast`.")
        contrasts.checked(contrast, inner(fit.data).whole or inner(fit.data))


def _saved_bare(result: object, gom: Fit | None, out: Path) -> bool:
    """Write the files of a fit that need no plot, under a page that says so. It is false if there is no fit."""

    def bare(fit: Fit | None) -> Report:
        report = Report("A fit without its report")
        report.section("The report could not be made", "The fit is saved. Other files in this folder may be older.")
        if fit is not None:
            open_fit(report, fit)
        return report

    if isinstance(result, Fit):
        report = bare(result)
    elif isinstance(result, Mapping) and result and all(isinstance(fit, Fit) for fit in result.values()):
        report = bare(None)
        report.include({label: bare(fit) for label, fit in result.items()})
    else:
        return False
    if gom is not None:
        report.attach("gom.json", format_json(gom.model.to_dict()))
    report.write(out)
    return True


def _described(
    result: object,
    start_age: float | None,
    cash_flows: Sequence[CashFlow],
    interest: Interest | None,
    gom: Fit | None,
    ahead: int,
    contrast: Requested,
) -> Report:
    from sdp_cli.reports import comparison, fits, portfolio, projection
    from sdp_cli.reports import gom as grading

    with left_undrawn():
        report = Report("")
        match result:
            case Comparison():
                report.title = "A comparison of scenarios"
                comparison.describe(report, result, cash_flows, interest)
            case Projection():
                projection.describe(report, result)
            case Portfolio():
                portfolio.describe(report, result)
            case Plan():
                # Only this report needs the solver of linear programmes, which is slow to load.
                from sdp_cli.reports.planning.plans import report_of

                report = report_of(result)
            case Mapping():
                fits.describe_groups(report, result, start_age, contrast)
            case Fit(data=Cohort()):
                fits.describe(report, result, start_age, contrast)
            case Fit(data=Survey()):
                report.title = f"Grade of Membership in {result.data.source}"
                grading.describe(report, result)
            case Fit(data=Register()):
                # This and the next load more of SciPy, which takes half a second.
                from sdp_cli.reports import morbidity

                morbidity.describe(report, result, ahead)
            case Fit(data=Calibration()):
                from sdp_cli.reports.rates import calibration

                report = calibration(result)
            case Fit(model=Frailty()):
                from sdp_cli.reports.rates import frailty

                report = frailty(result)
            case _:
                raise InputError(f"There is no report for a {type(result).__name__}. Give a fit or a comparison.")
        if gom is not None:
            grading.profiles(report, grading.as_refitted(gom, result), "gom.json")
    return report
