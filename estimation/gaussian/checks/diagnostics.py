"""A Gaussian model set beside a cohort."""

from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from estimation.gaussian.checks import verdict
from estimation.gaussian.checks.deaths import By, deaths_by, deaths_in_tails
from estimation.gaussian.checks.expectations import Expectations, period_names
from estimation.gaussian.checks.factors import means_by_age, residuals_of
from estimation.gaussian.checks.survival import study_survival, table_survival
from sdp._io.charts import Chart
from sdp.errors import position
from sdp.facade import inner
from sdp.tables.life_table import LifeTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPECTED = "Model, for people entering as these did"


class Diagnostics:
    """What a cohort shows, and what a model expects of it. Get one from `diagnose`.

    Residuals and expected deaths are given each person's visits so far. Survival and means are given only the age
    and the covariates with which each entered. A death within an interval counts at its middle. On the study's clock,
    a column `age` is `years_since_entry`, and the bands are narrower than five years.
    """

    def __init__(self, expected: Expectations) -> None:
        self._expected, self._model, self._clock = expected, expected.model, expected.clock

    def residuals(self) -> pd.DataFrame:
        """For each measurement: `id`, `age`, `factor`, and its `residual` from the forecast, in standard deviations.

        If the model is right they are standard normal, and independent from one visit to the next.
        """
        return residuals_of(self._expected)

    def deaths(self, by: By = "age") -> pd.DataFrame:
        """`observed` and `expected` deaths by five years of "age", by "cause", or by tenth of "risk" at entry.

        "since_entry" gives the periods that start 0, 1, 2, 5 and 10 years after each person's entry.
        Their `ratio` has 95 % limits. A death of unknown cause is shared among the causes as the model expects.
        """
        position(by, get_args(By), "choice of `by`:")
        return deaths_by(self._expected, by)

    def tails(self) -> pd.DataFrame:
        """The same for the outer 2.5 % and 10 % of each `factor`: its low or high `tail`, from a `limit` outwards."""
        return deaths_in_tails(self._expected)

    def verdict(self) -> list[str]:
        """In plain sentences: whether the model fits, and then each way in which it does not."""
        return verdict.sentences(self._expected)

    def survival(self) -> pd.DataFrame:
        """By `age`: the number `at_risk`, Kaplan and Meier's `observed` survival, and the `expected`.

        Both are given alive at the first age. `observed_lower` and `observed_upper` are 95 % limits.
        """
        return study_survival(self._expected)

    def table_survival(self) -> pd.DataFrame:
        """Survival `from` one age `to` another: `observed`, and `expected` by the life table from `table_start`.

        Where the model has covariates, their tables are averaged over the people at risk.
        """
        return table_survival(self._expected)

    def means(self) -> pd.DataFrame:
        """For each `factor` and five years of age: the `visits`, their mean `age`, two means and two SDs.

        The `observed` mean and `observed_sd` have 95 % limits that allow for repeated visits of one person.
        """
        return means_by_age(self._expected)

    def plot_deaths(self, by: By = "age") -> "Figure":
        """The picture of `deaths`, where at least 5 are expected."""
        table = self.deaths(by)
        table = table[table["expected"] >= min(5, table["expected"].max())]
        band = table["ratio_lower"], table["ratio_upper"]
        noun = {"age": self._clock.noun, "since_entry": "time since entry"}.get(by, by)
        title = f"Observed over expected deaths, by {noun}"
        if by in ("cause", "since_entry"):
            chart = Chart(title, "Ratio, with its 95 % interval", "")
            chart.bars(list(table[by]) if by == "cause" else period_names(table[by]), {"": table["ratio"]}, {"": band})
            chart.vertical(1)
        else:
            label = self._clock.label if by == "age" else "Tenth of the people, by their hazard at entry"
            chart = Chart(title, label, "Ratio, with its 95 % interval")
            chart.points(table.iloc[:, 0] + self._expected.band / 2 * (by == "age"), table["ratio"], "", band)
            chart.horizontal(1)
        return chart.finish()

    def plot_residuals(self) -> "Figure":
        """Each factor's residuals against the normal distribution's quantiles."""
        from scipy.special import ndtri

        chart = Chart("Standardised residuals", "Quantile of a normal distribution", "Quantile of the residuals")
        for factor, rows in self.residuals().groupby("factor", sort=False):
            half = np.geomspace(1, (len(rows) + 1) / 2, 60).round().astype(int)
            ranks = np.union1d(half, len(rows) + 1 - half)
            chart.line(ndtri((ranks - 0.5) / len(rows)), np.sort(rows["residual"])[ranks - 1], str(factor))
        chart.diagonal()
        return chart.finish()

    def plot_survival(self, table: LifeTable | None = None) -> "Figure":
        """The picture of `survival`, with the curve of a life `table` if one is given."""
        survival = self.survival()
        survival = survival.iloc[:: max(len(survival) // 1000, 1)]
        ages, start = survival[self._clock.column], survival[self._clock.column].iloc[0]
        chart = Chart("Survival", self._clock.label, f"Share alive, of those alive at {self._clock.at(round(start))}")
        band = survival["observed_lower"], survival["observed_upper"]
        chart.steps(ages, survival["observed"], "Kaplan-Meier, 95 % band", band)
        chart.line(ages, survival["expected"], _EXPECTED)
        if table is not None and (cells := inner(table).cells).ages[0] <= start:
            grid = np.linspace(start, ages.iloc[-1], 30)
            finer = inner(table).source(np.union1d(cells.ages[:1], grid))
            log_survival = np.interp(grid, finer.ages, finer.log_survival()[:, 0])
            chart.line(grid, np.exp(log_survival - log_survival[0]), f"Life table from {self._clock.at(cells.ages[0])}")
        chart.limits(0, 1.02)
        return chart.finish()

    def plot_mean(self, factor: str, table: LifeTable | None = None) -> "Figure":
        """The picture of one factor's `means`, with its mean in a life `table` if one is given."""
        position(factor, self._model.factors, "factor")
        means, time = self.means().query("factor == @factor"), self._clock.column
        chart = Chart(f"Mean {factor} by {self._clock.noun}", self._clock.label, self._model.label(factor))
        band = means["observed_lower"], means["observed_upper"]
        chart.points(means[time], means["observed"], "Observed, 95 % interval", band)
        chart.line(means[time], means["expected"], _EXPECTED)
        if table is not None:
            rows = table.to_frame()
            rows = rows[rows[time] <= self._expected.cohort.age.max() + 1]
            chart.line(rows[time], rows[f"mean_{factor}"], f"Life table from {self._clock.at(rows[time].iloc[0])}")
        return chart.finish()

    def plot_spread(self, factor: str) -> "Figure":
        """The picture of one factor's SDs in `means`."""
        position(factor, self._model.factors, "factor")
        means, time = self.means().query("factor == @factor"), self._clock.column
        chart = Chart(f"SD of {factor} by {self._clock.noun}", self._clock.label, self._model.label(factor))
        band = means["observed_sd_lower"], means["observed_sd_upper"]
        chart.points(means[time], means["observed_sd"], "Observed, 95 % interval", band)
        chart.line(means[time], means["expected_sd"], _EXPECTED)
        chart.from_zero()
        return chart.finish()
