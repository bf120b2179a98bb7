"""Parts that the reports of several models share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.search.pilot import FOR_CHECKS, sample_for_checks
from estimation.search.result import Fit
from sdp._io.documents import format_json
from sdp._io.formats import interval
from sdp.actuarial.interest import Interest
from sdp.base.mortality import Mortality
from sdp.errors import InputError, counted
from sdp.facade import inner
from sdp.tables import draws
from sdp.tables.clock import AGE
from sdp.tables.life_table import LifeTable, populated, require_start_age
from sdp_cli.reports.page import Report

_HEADINGS = {"standard_error": "standard error", "lower": "95 % lower", "upper": "95 % upper"}


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with its columns of uncertainty named for a reader."""
    return table.rename(columns=_HEADINGS)


def open_fit(report: Report, fit: Fit) -> None:
    """Take a fit's verdict, its notes and its files."""
    report.failure = "" if fit.converged else fit.message
    report.notes += fit.notes
    report.attach("model.json", format_json(fit.model.to_dict()))
    report.attach("fit.json", format_json(fit.to_dict()))
    report.attach("parameters.csv", fit.summary())


def life_table_of(report: Report, model: Mortality, start_age: float) -> LifeTable | None:
    """A fitted model's table, attached; or None and a note."""
    require_start_age(start_age)
    try:
        with report.noting():
            table = model.life_table(start_age)
    except InputError as error:
        # The fit is worth keeping, and the table of an earlier run must not stay beside it.
        report.notes.append(f"There is no life table. {error}")
        report.attach("life_table.csv", pd.DataFrame({"error": [str(error)]}))
        return None
    report.attach("life_table.csv", table.to_frame())
    return table


def sample_of(cohort: Cohort) -> tuple[Cohort, bool]:
    """The people to set beside a model, and whether they are only some."""
    sample = sample_for_checks(inner(cohort))
    return Cohort(sample), sample.people < cohort.people


def judged(report: Report, fit: Fit, verdict: Sequence[str], sampled: bool) -> None:
    """Open the section on how well a model fits."""
    report.section(
        "Does the model fit?", f"This is judged on {FOR_CHECKS:,} of the people, at random." * sampled, *verdict
    )
    if fit.converged:
        report.judge(verdict[1:])
        report.attach("fit.json", format_json(fit.to_dict() | {"departures": verdict[1:]}))


def counts(fit: Fit) -> str:
    """The first words of a fit's summary."""
    verdict = f" {fit.message}" * fit.converged
    return f"{counted(fit.people or 0, 'person', 'people')}, {counted(fit.deaths or 0, 'death')}.{verdict}"


def discounting(interest: Interest) -> str:
    return f"at {100 * interest:g} % a year" if isinstance(interest, int | float) else "along the yield curve"


def fit_facts(fit: Fit) -> dict[str, str]:
    return {
        "The search": "Converged" if fit.converged else "Not converged",
        **({} if fit.log_likelihood is None else {"Log-likelihood": f"{fit.log_likelihood:,.2f}"}),
        **({"AIC": f"{fit.details['aic']:,.1f}"} if "aic" in fit.details else {}),
        "Parameters estimated": f"{fit.parameters:,}",
    }


def estimate_of(row: pd.Series, name: str, decimals: int = 2) -> str:
    """A row's `name`, with its limits if it has them."""
    return interval(row[name], row.get(f"{name}_lower"), row.get(f"{name}_upper"), decimals)


def headlines(table: LifeTable, followed: float) -> dict[str, str]:
    """Life expectancy at three ages or, on the study's clock, survival within the years that were `followed`."""
    lives = inner(table)
    if lives.clock == AGE:
        rows = [row for _, row in table.to_frame().iloc[:41:20].iterrows()]
        return {f"Life expectancy at {row['age']:g}, years": estimate_of(row, "ex") for row in rows}
    times = [time for time in (0.1, 0.25, 0.5, 1, 2, 5, 10, 20) if time <= followed][-2:] or [followed]
    hazards = -lives.source(np.array([0, *times], dtype=float)).log_survival()[1:]
    limits = draws.bounds(hazards, "log")[::-1] if hazards.shape[1] > 1 else ()
    chances = np.exp(-np.column_stack([hazards[:, 0], *limits]))
    return {f"Survival to {lives.clock.at(time)}": interval(*row) for time, row in zip(times, chances, strict=True)}


def spread(table: pd.DataFrame, down: str, across: str, name: str, heading: str, decimals: int = 2) -> pd.DataFrame:
    """A long table's estimates of `name` as a grid of text. `heading` formats the values of `across`."""
    rows: dict[object, dict[str, object]] = {}
    for _, row in table.iterrows():
        cells = rows.setdefault(row[down], {down.capitalize().replace("_", " "): row[down]})
        cells[heading.format(row[across]) + " " * (row[across] == down.capitalize())] = estimate_of(row, name, decimals)
    return pd.DataFrame(list(rows.values()))


def life_table_section(report: Report, table: LifeTable, *paragraphs: str) -> None:
    frame = table.to_frame()
    report.section("Life table", *paragraphs)
    report.figures(table.plot(), table.plot_deaths())
    unit, factors = "age" if "age" in frame else "year", list(frame.filter(regex="^(mean|sd)_"))
    shown = populated(frame).iloc[:: 5 if (long := len(frame) > 15) else 1]
    report.table(shown.drop(columns=factors), f"Every {'fifth ' * long}{unit}")
    report.text(
        f"lx: alive, of 100,000. dx: deaths before the next {unit}, in all and by cause. qx: the chance of that. "
        f"Lx: years lived. ex: life expectancy{', with its 95 % limits' * ('ex_lower' in frame)}."
    )
    if factors:
        report.table(shown[[frame.columns[0], *factors]], "The survivors' factors")
    if long:
        report.table(frame, f"Every {unit}", folded=True)
