"""A valued book, as users hold it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sdp._io.accounts import warn_unused
from sdp._io.charts import Chart
from sdp._io.documents import Keys
from sdp._io.progress import shows_progress
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Discount, Interest
from sdp.actuarial.values import require_flows
from sdp.base.covariates import described
from sdp.base.mortality import Mortality
from sdp.base.origin import warn_of_origin
from sdp.base.scenario import BASELINE, Scenario
from sdp.errors import InputError, ResultWarning, counted, recorded, warn
from sdp.facade import inner
from sdp.portfolio.basis import Basis, products_of
from sdp.portfolio.policies import Book, Policies
from sdp.portfolio.totals import PERCENTILES, Totals, totals_of
from sdp.rates.adjustments import Scale
from sdp.tables import draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Portfolio:
    """A book of policies, valued as it is and under any scenarios. Get one from `value_portfolio`."""

    notes: tuple[str, ...]  #: the warnings that valuing it gave
    converged: bool  #: false if the model comes from a fit that did not converge
    model: Mortality
    interest: Interest

    def __init__(self, book: Book, basis: Basis, totals: Mapping[str, Totals], notes: Sequence[str]) -> None:
        self._book, self._totals, self.notes = book, totals, tuple(notes)
        origin = getattr(inner(basis.model), "origin", None)
        self.model, self.interest, self.converged = basis.model, basis.interest, origin is None or origin.converged

    def __repr__(self) -> str:
        policies = counted(len(self._book.ids), "policy", "policies")
        return f"<Portfolio of {policies}, worth {self._totals[BASELINE].total[0]:,.2f}>"

    def values(self) -> pd.DataFrame:
        """One row a policy: its `id` and its expected present `value`; and `value_SCENARIO` for each scenario."""
        return pd.DataFrame(
            {"id": self._book.ids, **{_column("value", n): own.values for n, own in self._totals.items()}}
        )

    def by_product(self) -> pd.DataFrame:
        """For each `product`: its `policies`, their `amount` and their `value`."""
        rows = self.values().drop(columns="id")
        rows = pd.concat([pd.DataFrame({"policies": 1, "amount": self._book.amounts}), rows], axis=1)
        return rows.groupby(self._book.terms["product"].to_numpy()).sum().reset_index(names="product")

    def cash_flows(self) -> pd.DataFrame:
        """The `expected` payments, not discounted, in each `year` from now. Year 0 starts today, and includes it."""
        columns = {_column("expected", name): pd.Series(own.by_year) for name, own in self._totals.items()}
        table = pd.DataFrame(columns).fillna(0.0)
        matters = (table.abs() > 1e-9 * table.abs().max()).any(axis=1).to_numpy()
        return table.iloc[: np.flatnonzero(matters).max(initial=0) + 1].reset_index(names="year")

    def summary(self) -> pd.DataFrame:
        """For each `scenario`: the total `value`, its `change`, and Macaulay's `duration` in years.

        `sd` and each `percentile_P` are those of the total by chance, when the lives are independent. A fitted model
        adds the total's `standard_error` of estimation, which no number of policies reduces, and 95 % limits.
        """
        lanes, rows = max(len(own.total) for own in self._totals.values()), []
        baseline = draws.widened(self._totals[BASELINE].total, lanes)
        for name, own in self._totals.items():
            total = draws.widened(own.total, lanes)
            row: Keys = {"scenario": name, **draws.columns("value", total), **draws.columns("change", total - baseline)}
            row |= {"standard_error": draws.standard_error(total)} if lanes > 1 else {}
            row |= {"duration": own.duration, "sd": np.sqrt(own.variance)}
            row |= {
                f"percentile_{p:g}": x + 0 * own.variance for p, x in zip(PERCENTILES, own.percentiles, strict=True)
            }
            rows.append(row)
        table = pd.DataFrame(rows)
        return table.astype(dict.fromkeys(table.columns[1:], float))

    def plot(self) -> "Figure":
        """The picture of `cash_flows`."""
        table, chart = self.cash_flows(), Chart("Expected payments", "Years from now", "Paid in the year")
        table = table[table["expected"].abs()[::-1].cummax()[::-1] >= table["expected"].abs().max() / 1000]
        for name in list(self._totals)[: Chart.MOST]:
            chart.line(table["year"], table[_column("expected", name)], name * (len(self._totals) > 1))
        chart.horizontal(0)
        return chart.finish()


@shows_progress
def value_portfolio(
    model: Mortality,
    policies: Policies,
    interest: Interest,
    *,
    cash_flows: Sequence[CashFlow] = (),
    scenarios: Sequence[Scenario] = (),
    improvement: tuple[Scale, int] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Portfolio:
    """Value each of the `policies`, which `estimation.read_policies` gives, and the whole book.

    A policy's product is a column of `value`, such as annuity_yearly, or the name of one of the `cash_flows`. Each of
    the `scenarios` starts today, and revalues the whole book. For a table, `improvement` is a scale and the table's
    year, and each policy then has the rates of its own year of birth.
    """
    if not (isinstance(model, Mortality) and isinstance(policies, Policies)):
        raise InputError("A book needs a model with a life table, and the policies from `estimation.read_policies`.")
    if improvement and model.kind != "rates":
        raise InputError(f"An improvement scale is for a table, and this is a model of kind '{model.kind}'. Remove it.")
    if getattr(model, "clock", "age") != "age":
        raise InputError("This model counts the years since entry to a study, and a policy needs a model by age.")
    names = [BASELINE, *(scenario.name for scenario in scenarios)]
    if len(set(names)) < len(names):
        raise InputError("Two scenarios have one name. Give each a name of its own.")
    Discount(interest)
    basis = Basis(
        model, products_of(model.causes, require_flows(cash_flows) if cash_flows else []), interest, improvement
    )
    book = basis.checked(inner(policies))
    bases = [basis, *(replace(basis, scenario=scenario) for scenario in scenarios)]
    with recorded() as notes:
        _warn_of_people(model, book)
        if not improvement and inner(policies).terms["born"].notna().any():
            warn_unused("The policies' column 'born'", "there is no scale of improvement")
        if (book.amounts < 0).any() and (book.amounts > 0).any():
            warn(
                "Some amounts are negative, and the standard deviation and percentiles take each row as another life. "
                "If those rows are the premiums of other rows, write benefit and premium as one cash flow."
            )
        # The model's own warnings would come once for each age, so the book's stand for them.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "People entered the fitted cohort|Nobody in the data", ResultWarning)
            totals = {
                name: totals_of(one, book, progress or (lambda _: None)) for name, one in zip(names, bases, strict=True)
            }
        if np.isnan(totals[BASELINE].variance):
            warn(
                "Some products depend on each life's whole path, so the book has no standard deviation or percentiles."
            )
        elif not totals[BASELINE].exact_tails:
            warn("The percentiles take the products on states to be normal in sum, which suits only a large book.")
    return Portfolio(book, basis, totals, notes)


def _warn_of_people(model: Mortality, book: Book) -> None:
    origin = getattr(inner(model), "origin", None)
    for age in book.terms["start_age"].agg(["min", "max"]):
        warn_of_origin(origin, age)
    if absent := {
        name: value for name, value in getattr(model, "covariates", {}).items() if name not in book.covariates
    }:
        warn(f"Every policy is taken to have {described(absent)}. Add a column for each of those covariates.")
    if len(book.factors.columns):
        from sdp.portfolio.personal import require_measurements

        require_measurements(inner(model), book)


def _column(name: str, scenario: str) -> str:
    return name if scenario == BASELINE else f"{name}_{scenario}"
