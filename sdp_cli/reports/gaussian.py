"""The report on a fit of the Gaussian model."""

import pandas as pd

from estimation import Diagnostics, Fit
from estimation.data.cohorts.histories import Histories
from estimation.gaussian.checks.deaths import By
from estimation.gaussian.checks.expectations import Expectations
from estimation.gaussian.contrasts import Requested
from estimation.gaussian.ratios import HazardRatios
from estimation.search.pilot import sample_for_checks
from sdp import GaussianModel, LifeTable
from sdp._io.formats import interval
from sdp.base.covariates import described
from sdp.errors import counted
from sdp.facade import inner
from sdp.tables.clock import CLOCKS, Clock
from sdp_cli.reports import choices, hazard_ratios, parts
from sdp_cli.reports.page import Report

_QUANTITIES = {
    "hazard_at_mean": "Deaths per 1,000 person-years, at the mean",
    "doubling_time": "Years for that to double",
    "hazard_ratio_per_sd": "Hazard ratio, 1 SD above the mean",
    "lowest_risk_value": "Value with the lowest risk",
    "hazard_ratio": "Hazard ratio, for a level or a unit",
}
_SURVIVAL = {
    "table_start": "table from",
    "observed": "Kaplan-Meier",
    "observed_lower": "95 % lower",
    "observed_upper": "95 % upper",
    "expected": "life table",
}


def first_age(cohort: Histories) -> float:
    return float(cohort.entry_age.min() // 5 * 5)


def describe(report: Report, fit: Fit[GaussianModel], start_age: float, contrast: Requested) -> LifeTable | None:
    """Fill `report`, and give the life table that it shows."""
    cohort: Histories = inner(fit.data)
    parts.open_fit(report, fit)
    table = parts.life_table_of(report, fit.model.given({}), start_age)
    if cohort.people != fit.people:
        report.notes.append(
            f"The data and the checks on this page are for one process's share: {cohort.people:,} people."
        )
    _results(report, fit, table)
    if table is not None and fit.model.covariates:
        _by_covariate(report, fit.model, start_age, cohort.exit_age.max())
    expected = Expectations(inner(fit.model), sample_for_checks(cohort))
    if table is not None:
        hazard_ratios.describe(report, HazardRatios(expected, cohort), inner(fit.model), contrast)
    report.section("The data", f"Read from {cohort.source}: {cohort.person_years:,.0f} person-years of follow-up.")
    report.table(fit.data.summary())
    if table is not None:
        _observed(report, fit, table, expected)
    risks(report, fit.model, with_curves=False)
    if table is not None:
        parts.life_table_section(
            report,
            table,
            f"A cohort that starts at {start_age:g} with the factors of people who entered the study at that age."
            if cohort.clock == "age"
            else "A cohort followed from entry to the study. Its last row holds all who reach it, at that row's rates.",
            "Nobody was followed past "
            f"{_clock(fit).at(round(cohort.exit_age.max(), 0 if cohort.clock == 'age' else 1))}: later rows rest on "
            "the model's form alone, which the intervals take to be right. Means and SDs are the survivors', free of "
            "measurement error.",
        )
    _parameters(report, fit)
    return table


def _clock(fit: Fit[GaussianModel]) -> Clock:
    return CLOCKS[fit.model.clock]


def _results(report: Report, fit: Fit[GaussianModel], table: LifeTable | None) -> None:
    report.summary = parts.counts(fit)
    report.section("Results")
    if table is not None:
        report.facts(facts := parts.headlines(table, inner(fit.data).exit_age.max()))
        if fit.converged:
            report.summary += " {} is {}".format(*[*facts.items()][0 if fit.model.clock == "age" else -1]).replace(
                ", years", ""
            )
            report.summary += " years" * (fit.model.clock == "age")
            report.summary += f" for {described(fit.model.covariates)}" * bool(fit.model.covariates) + "."
            kind = fit.details.get("errors", "asymptotic")
            report.text(f"Brackets and bands are {kind} 95 % intervals for the error of estimation.")
    report.facts(parts.fit_facts(fit))
    for sentence in choices.sentences(fit):
        report.text(sentence)
    if found := fit.details.get("cross_validation"):
        report.text(
            f"Predicting death within {counted(found['years'], 'year')} of the first visit, in {found['folds']}-fold "
            f"cross-validation, the concordance is {found['concordance']:.3f} (0.5 is chance). The Brier score is "
            f"{found['brier']:.4f}, against {found['brier_without_model']:.4f} with one risk for all (lower is better)."
        )


def _by_covariate(report: Report, model: GaussianModel, start_age: float, followed: float) -> None:
    report.text(
        f"Life tables and risks on this page are for someone with {described(model.covariates)}, and are not the "
        "cohort's average."
    )
    levels = [{name: level} for name, own in inner(model).covariates.items() for level in own.levels or ()]
    with report.noting():
        rows = [
            (described(one), parts.headlines(model.given(one).life_table(start_age), followed)) for one in levels[:12]
        ]
    if rows:
        report.table(pd.DataFrame([{"With": label, **facts} for label, facts in rows]))


def _observed(report: Report, fit: Fit[GaussianModel], table: LifeTable, expected: Expectations) -> None:
    diagnostics = Diagnostics(expected)
    parts.judged(report, fit, diagnostics.verdict(), sampled=expected.cohort.people < fit.data.people)
    if len(checked := diagnostics.table_survival()):
        ages = {name: checked[name].map("{:.4g}".format) for name in ("table_start", "from", "to")}
        report.table(
            checked.assign(**ages).rename(columns=_SURVIVAL), "The life table's survival beside Kaplan-Meier's"
        )
    kinds: list[By] = ["age", "since_entry", "risk"]
    if len(fit.model.causes) > 1:
        kinds.append("cause")
    report.figures(*map(diagnostics.plot_deaths, kinds), diagnostics.plot_residuals())
    tables = {
        by: diagnostics.deaths(by)
        .rename(columns=dict.fromkeys([by, _clock(fit).column], "group"))
        .astype({"group": str})
        for by in kinds
    }
    deaths = pd.concat(tables, names=["by"]).reset_index(0).drop(columns="variance")
    report.attach("expected_deaths.csv", deaths)
    report.attach("residuals.csv", diagnostics.residuals())
    report.table(
        deaths.replace({"by": {"age": _clock(fit).noun, "since_entry": "years since entry"}}),
        "Observed and expected deaths",
        folded=True,
    )
    report.table(diagnostics.tails().drop(columns="variance"), "Deaths in the tails of each factor", folded=True)
    report.section(
        "Model and data",
        "The solid line is what the model expects of people who enter as these did, and should follow the "
        "observations. The dashed line follows one cohort from the life table's start. "
        + "The two part where late entrants differ from those who aged within the study." * (fit.model.clock == "age")
        + " The life table leaves out the changes with calendar time." * bool(inner(fit.model).calendar),
    )
    plots = [plot for f in fit.model.factors for plot in (diagnostics.plot_mean(f, table), diagnostics.plot_spread(f))]
    report.figures(*plots, diagnostics.plot_survival(table))


def risks(report: Report, model: GaussianModel, *, with_curves: bool = True) -> None:
    table = model.risk_summary()
    report.attach("risks.csv", table)
    report.section(
        f"Risk at {CLOCKS[model.clock].at(model.reference_age)}",
        f"For a person at {CLOCKS[model.clock].at(model.reference_age)}, with every other factor at its mean. Risk "
        "follows a factor's true value, so it is steeper than that seen for a single measurement, and an SD is that of "
        "true values. These are associations, not proof of cause. A lowest-risk value is given where one lies within "
        "the data.",
        "A transformed factor's mean and SD are here those on its own scale." * bool(model.transforms),
    )
    if with_curves:
        report.figures(*map(model.plot_risk, model.factors))
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for _, row in table.iterrows():
        unit = 1000 if row["quantity"] == "hazard_at_mean" else 1
        text = interval(*(unit * row[name] for name in ("estimate", "lower", "upper") if name in row))
        rows.setdefault((row["quantity"], row["factor"]), {})[f"Cause: {row['cause']}"] = text + " *" * bool(
            row["note"]
        )
    ordered = sorted(rows, key=lambda key: list(_QUANTITIES).index(key[0]))
    report.table(
        pd.DataFrame([{"Quantity": _QUANTITIES[q], "Factor": factor, **rows[q, factor]} for q, factor in ordered])
    )
    if table["note"].any():
        report.text("* The data do not bound this on one side or on both: the interval stops at the end of the range.")


def _parameters(report: Report, fit: Fit[GaussianModel]) -> None:
    model = fit.model
    time = "continuous time" if model.step is None else f"steps of {counted(model.step, 'year')}"
    report.section(
        "Parameters",
        f"Method: {fit.details['method']}, in {time}. With s = {_clock(fit).noun} − {model.reference_age:g}:",
    )
    drift = "intercept + age_slope·s + (feedback + feedback_age_slope·s) x"
    report.equations(
        "x at entry ~ Normal(mean + age_slope·s, covariance)",
        f"dx = ({drift}) dt + noise" if model.step is None else f"next x = {drift} + noise",
        f"hazard = exp(theta·s) {inner(model).estimates().hazards.form.formula()} + background",
    )
    report.text(
        "The noise has the covariance named diffusion. feedback[a,b] is the effect of b on a. A hazard's "
        "coefficients are for x = 0, and are best read through the section on risk."
        + "".join(f" Here x holds {name}({factor})." for factor, name in model.transforms.items())
        + " A covariate's effects add to the entry mean, the drift and the log of a hazard." * bool(model.covariates)
        + " Each curve is added to the straight line that it is named for." * inner(model).layout.curved
    )
    summary = parts.headed(fit.summary())
    report.table(summary, "All parameters", folded=len(summary) > 60)
