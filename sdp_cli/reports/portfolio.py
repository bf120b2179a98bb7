"""The report on a book of policies."""

import re

import numpy as np
import pandas as pd

from sdp import Portfolio
from sdp._io.charts import Chart
from sdp.errors import counted
from sdp_cli.reports import parts
from sdp_cli.reports.page import Report


def describe(report: Report, portfolio: Portfolio) -> None:
    summary, products, flows = portfolio.summary(), portfolio.by_product(), portfolio.cash_flows()
    report.title = report.title or "A book of policies"
    if not portfolio.converged:
        report.failure = "The model comes from a fit that did not converge."
    report.notes += [note for note in portfolio.notes if note not in report.notes]
    for name, table in [("values", portfolio.values()), ("cash_flows", flows), ("summary", summary)]:
        report.attach(f"{name}.csv", table)
    book = summary.iloc[0]
    decimals = 0 if abs(book["value"]) >= 1000 else 3
    policies = counted(int(products["policies"].sum()), "policy", "policies")
    report.summary = (
        f"{report.summary} The present value of {policies} is {parts.estimate_of(book, 'value', decimals)}.".strip()
    )

    basis = portfolio.model.description or f"The model is of kind '{portfolio.model.kind}'."
    report.section("The book", f"Payments are discounted {parts.discounting(portfolio.interest)}. Mortality: {basis}")
    facts = {
        "Expected present value": (book["value"], decimals),
        "Standard deviation, by chance": (book["sd"], decimals),
        "Standard error of estimation": (book.get("standard_error", np.nan), decimals),
        "Duration, years": (book["duration"], 2),
    }
    report.facts({label: f"{value:,.{places}f}" for label, (value, places) in facts.items() if np.isfinite(value)})
    report.text(
        "Chance is who dies when, with the lives independent. It shrinks beside the total as a book grows."
        + (
            " The error of estimation is that of the fitted model, and does not shrink. Brackets are its 95 % limits."
            if "standard_error" in book
            else " The rates themselves are taken as exact."
        )
    )
    report.table(_money(products, decimals), "By product")
    bars = Chart("Value by product", "Present value", "")
    largest = products.loc[products["value"].abs().nlargest(Chart.MOST).index]
    bars.bars(list(largest["product"]), {"": largest["value"]})
    report.figures(portfolio.plot(), bars.finish())
    report.table(_money(flows, decimals), "Expected payments in each year", folded=True)
    if np.isfinite(book["sd"]):
        report.section(
            "How far chance can move the total", "The present value stays below each figure with the chance shown."
        )
        levels = summary.set_index("scenario").filter(like="percentile_").T
        levels.index = pd.Index([f"{name.partition('_')[2]} %" for name in levels.index])
        report.table(_money(levels.reset_index(names="chance"), decimals))
    if len(summary) > 1:
        report.section(
            "Scenarios", "Each starts today. A scenario shows what the model implies, and is no proof of cause."
        )
        rows = [
            {
                "Scenario": row["scenario"],
                **{name.capitalize(): parts.estimate_of(row, name, decimals) for name in ("value", "change")},
            }
            for _, row in summary.iloc[1:].iterrows()
        ]
        report.table(pd.DataFrame(rows))


def _money(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    table = table.rename(columns=lambda name: re.sub(r"^(value|expected)_", r"\1 under ", name))
    amounts = table.select_dtypes("float")
    return table.assign(
        **{str(name): own.round(decimals).astype(float if decimals else np.int64) for name, own in amounts.items()}
    )
