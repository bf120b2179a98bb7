"""Parts that the reports of several models share."""

import pandas as pd

from estimation.search.result import Fit
from sdp._io.documents import format_json
from sdp.base.mortality import Mortality
from sdp.errors import InputError, counted
from sdp.tables.life_table import LifeTable, populated, require_start_age
from sdp_cli.formats import interval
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


def counts(fit: Fit) -> str:
    """The first words of a fit's summary."""
    verdict = f" {fit.message}" * fit.converged
    return f"{counted(fit.people or 0, 'person', 'people')}, {counted(fit.deaths or 0, 'death')}.{verdict}"


def fit_facts(fit: Fit) -> dict[str, str]:
    return {
        "Verdict": "Converged" if fit.converged else "Not converged",
        **({} if fit.log_likelihood is None else {"Log-likelihood": f"{fit.log_likelihood:,.2f}"}),
        **({"AIC": f"{fit.details['aic']:,.1f}"} if "aic" in fit.details else {}),
        "Parameters estimated": f"{fit.parameters:,}",
    }


def estimate_of(row: pd.Series, name: str, decimals: int = 2) -> str:
    """A row's `name`, with its limits if it has them."""
    return interval(row[name], row.get(f"{name}_lower"), row.get(f"{name}_upper"), decimals)


def spread(table: pd.DataFrame, down: str, across: str, name: str, heading: str, decimals: int = 2) -> pd.DataFrame:
    """A long table's estimates of `name` as a grid of text. `heading` formats the values of `across`."""
    rows: dict[object, dict[str, object]] = {}
    for _, row in table.iterrows():
        cells = rows.setdefault(row[down], {down.capitalize(): row[down]})
        cells[heading.format(row[across]) + " " * (row[across] == down.capitalize())] = estimate_of(row, name, decimals)
    return pd.DataFrame(list(rows.values()))


def life_table_section(report: Report, table: LifeTable, *paragraphs: str) -> None:
    frame = table.to_frame()
    report.section("Life table", *paragraphs)
    report.figures(table.plot(), table.plot_deaths())
    shown, factors = populated(frame).iloc[::5], list(frame.filter(regex="^(mean|sd)_"))
    report.table(shown.drop(columns=factors), "Every fifth age")
    report.text(
        "lx: alive, of 100,000. dx: deaths before the next age, in all and by cause. qx: the chance of that. "
        f"Lx: years lived. ex: life expectancy{', with its 95 % limits' * ('ex_lower' in frame)}."
    )
    if factors:
        report.table(shown[["age", *factors]], "The survivors' factors")
    report.table(frame, "Every age", folded=True)
