"""From any `Plan` to its report."""

from estimation import Access, LocalRisk
from sdp import Care, Efficiency, LatentEffect, Programme
from sdp.planning.plan import Plan
from sdp_cli.reports.page import Report
from sdp_cli.reports.planning import access, care, efficiency, latency, local_risk, programme


def report_of(plan: Plan) -> Report:
    report = Report("")
    report.notes += plan.notes
    for name, table in plan.tables().items():
        report.attach(f"{name}.csv", table)
    if "synthetic" in plan.description.lower():
        report.synthetic = plan.description
    elif plan.description:
        report.section("The study", plan.description)
    match plan:
        case LatentEffect():
            latency.describe(report, plan)
        case Programme():
            programme.describe(report, plan)
        case LocalRisk():
            local_risk.describe(report, plan)
        case Access():
            access.describe(report, plan)
        case Efficiency():
            efficiency.describe(report, plan)
        case Care():
            care.describe(report, plan)
    return report
