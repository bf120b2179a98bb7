"""The checks of a panel's fit, as users hold them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from estimation.panel_checks import verdict
from estimation.panel_checks.forecasts import Forecaster
from estimation.panel_checks.tables import Comparisons
from sdp._io.charts import Chart
from sdp.errors import position
from sdp.tables.draws import Z

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PanelDiagnostics:
    """What a panel shows, and what a model of states or classes expects of it. Get one from `diagnose`.

    States are as they are recorded, so the expected figures allow for misreading. Each table has the `standard_error`
    of `observed` less `expected`. On the study's clock, a column `age` is `years_since_entry`.
    """

    def __init__(self, forecaster: Forecaster, by_age: str, by_move: str) -> None:
        self._compared, self._remedies = Comparisons(forecaster), (by_age, by_move)

    def __repr__(self) -> str:
        return f"<PanelDiagnostics: {self.verdict()[0]}>"

    def prevalence(self) -> pd.DataFrame:
        """By five years of `age` and `state`: the `observed` and the `expected` share of the `visits` after the first.

        The model knows only each person's first visit, and that they are still alive.
        """
        return self._compared.prevalence()

    def moves(self, *, by_age: bool = True) -> pd.DataFrame:
        """The `observed` and `expected` moves `from` the state at one visit `to` that at the next, or to death.

        The model knows each person's visits so far. The `age` is that at the earlier visit.
        """
        return self._compared.moves(by_age=by_age)

    def verdict(self) -> list[str]:
        """In plain sentences: whether the model fits, and then each way in which it does not."""
        return verdict.sentences(self._compared, *self._remedies)

    def plot_prevalence(self) -> "Figure":
        """The picture of `prevalence`, where there are 20 visits or more."""
        table = self.prevalence()
        table = table[table["visits"] >= min(20, table["visits"].max())]
        return self._plot(
            "Prevalence: observed (points) and expected (lines)", "Share of the living", table, "state", 1
        ).finish()

    def plot_moves(self, state: str) -> "Figure":
        """The picture of the `moves` from one `state`."""
        position(state, self._compared.cohort.factors, "state")
        table = self.moves().query("`from` == @state").assign(to=lambda own: "To " + own["to"])
        return self._plot(
            f"Moves from {state}: observed (points) and expected (lines)", "Number", table, "to", np.inf
        ).finish()

    def _plot(self, title: str, y: str, table: pd.DataFrame, by: str, most: float) -> "Chart":
        clock, band = self._compared.clock, self._compared.band
        chart, series = Chart(title, clock.label, y), list(table.groupby(by, sort=False))[: Chart.MOST]
        for k, (name, rows) in enumerate(series):
            # The series stand a little apart, so that their bars do not hide one another.
            middles = rows[clock.column] + band * (0.5 + 0.04 * (k - (len(series) - 1) / 2))
            limits = [(rows["observed"] + sign * Z * rows["standard_error"]).clip(0, most) for sign in (-1, 1)]
            chart.beside(middles, rows["observed"], (limits[0], limits[1]), rows["expected"], str(name))
        chart.from_zero()
        return chart
