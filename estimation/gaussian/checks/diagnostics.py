"""A Gaussian model set beside a cohort."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, Histories
from estimation.data.formats.files import Source
from estimation.descriptive.survival import at_risk, kaplan_meier
from estimation.gaussian.checks import verdict
from estimation.gaussian.likelihood.intervals import at_ages, intervals_of
from estimation.gaussian.likelihood.kalman import Findings, findings_of
from estimation.gaussian.standardisation import Standardised, require_gaussian
from estimation.inputs.remembered import cohort_for
from sdp._numerics.arrays import Floats
from sdp.errors import position
from sdp.facade import inner
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process
from sdp.tables.draws import Z
from sdp.tables.life_table import LifeTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Survival is compared from the age at which this many are at risk: before it, one death moves the curve far.
_ENOUGH = 20
_BAND = 5
_EXPECTED = "Model, for people entering as these did"
_BY = {"age": "Age (years)", "cause": "Cause", "risk": "Tenth of the people, by their hazard at entry"}
By = Literal["age", "cause", "risk"]


class Diagnostics:
    """What a cohort shows, and what a model expects of it. Get one from `diagnose`.

    Residuals and expected deaths are given each person's visits so far. Survival and means are given only the age
    and the covariates with which each entered. A death within an interval counts at its middle.
    """

    def __init__(self, model: Process, cohort: Histories) -> None:
        data = Standardised.beside(model, cohort)
        own = data.cohort
        exits = np.where(np.isnan(own.last_alive), own.exit_age, (own.last_alive + own.exit_age) / 2)
        self._model, self._cohort = model, replace(own, exit_age=exits, last_alive=np.nan * exits)
        self._data, self._p = data.on(self._cohort), model.in_units(data.units).estimates()
        self._intervals = at_ages(intervals_of(self._data, model.step), data.age, _BAND / 2)
        self._weights = own.weights[self._intervals.person]

    def residuals(self) -> pd.DataFrame:
        """For each measurement: `id`, `age`, `factor`, and its `residual` from the forecast, in standard deviations.

        If the model is right they are standard normal, and independent from one visit to the next.
        """
        interval, factor = np.nonzero(self._intervals.seen.T)
        ids, ages = self._cohort.ids[self._intervals.person[interval]], self._intervals.s[interval] + self._data.age
        names, found = np.array(self._model.factors)[factor], self._seen.residual[factor, interval]
        return pd.DataFrame({"id": ids, "age": ages, "factor": names, "residual": found})

    def deaths(self, by: By = "age") -> pd.DataFrame:
        """`observed` and `expected` deaths by five years of "age", by "cause", or by tenth of "risk" at entry.

        Their `ratio` has 95 % limits. A death of unknown cause is shared among the causes as the model expects.
        """
        position(by, list(_BY), "choice of `by`:")
        intervals, found, cohort = self._intervals, self._seen, self._cohort
        shares = intervals.death * (found.hazard + 1e-12 * found.rates + 1e-300)
        parts = np.stack([shares / np.maximum(shares.sum(0), 1e-300), found.hazard]) * self._weights
        columns = {"observed": parts[0], "expected": parts[1], "variance": parts[1] * self._weights}
        if by == "cause":
            table = pd.DataFrame({name: part.sum(1) for name, part in columns.items()}, list(self._model.causes))
        else:
            rank = found.rates.sum(0)[~intervals.continues].argsort(kind="stable").argsort()
            bands = ((intervals.s + self._data.age + 1e-6) // _BAND * _BAND).astype(int)
            keys = bands if by == "age" else (1 + 10 * rank // cohort.people)[intervals.person]
            table = pd.DataFrame({name: part.sum(0) for name, part in columns.items()}).groupby(keys).sum()
        return verdict.ratios(table[table["expected"] > 0].reset_index(names=by))

    def verdict(self) -> list[str]:
        """In plain sentences: whether the model fits, and then each way in which it does not."""
        return verdict.sentences({by: self.deaths(by) for by in ("age", "cause", "risk")}, self.residuals())

    def survival(self) -> pd.DataFrame:
        """By `age`: the number `at_risk`, Kaplan and Meier's `observed` survival, and the `expected`.

        Both are given alive at the first age. `observed_lower` and `observed_upper` are 95 % limits.
        """
        cohort, intervals = self._cohort, self._intervals
        entry, exit = cohort.entry_age, cohort.exit_age
        candidates = np.sort(entry)
        risk = at_risk(entry, exit, np.nextafter(candidates, np.inf))
        start = candidates[np.argmax(risk >= min(_ENOUGH, risk.max()))]
        table = kaplan_meier(entry, exit, cohort.cause != ALIVE, start, cohort.weights)

        edges, begins = np.linspace(start, exit.max(), 2001), intervals.s + self._data.age
        rates = self._weights * self._blind.hazard.sum(0) / np.maximum(intervals.length, 1e-6)
        middles = (edges[:-1] + edges[1:]) / 2
        dying, alive = (at_risk(begins, begins + intervals.length, middles, w) for w in (rates, self._weights))
        hazard = np.append(0, np.cumsum(np.where(alive > 1e-6, dying, 0) / np.maximum(alive, 1e-6) * np.diff(edges)))
        return table.assign(expected=np.exp(-np.interp(table["age"], edges, hazard)))

    def means(self) -> pd.DataFrame:
        """For each `factor` and five years of age: the `visits`, their mean `age`, and two means.

        The `observed` mean has 95 % limits that allow for repeated visits of one person.
        """
        return self._means.copy()

    def plot_deaths(self, by: By = "age") -> "Figure":
        """The picture of `deaths`, where at least 5 are expected."""
        from sdp._io.charts import Chart

        table = self.deaths(by)
        table = table[table["expected"] >= min(5, table["expected"].max())]
        band, title = (table["ratio_lower"], table["ratio_upper"]), f"Observed over expected deaths, by {by}"
        if by == "cause":
            chart = Chart(title, "Ratio, with its 95 % interval", "")
            chart.bars(list(table[by]), {"": table["ratio"]}, {"": band})
            chart.axes.axvline(1, color="black", linewidth=0.8)
        else:
            chart = Chart(title, _BY[by], "Ratio, with its 95 % interval")
            chart.points(table[by] + _BAND / 2 * (by == "age"), table["ratio"], "", band)
            chart.axes.axhline(1, color="black", linewidth=0.8)
        return chart.finish()

    def plot_residuals(self) -> "Figure":
        """Each factor's residuals against the normal distribution's quantiles."""
        from scipy.special import ndtri

        from sdp._io.charts import Chart

        chart = Chart("Standardised residuals", "Quantile of a normal distribution", "Quantile of the residuals")
        for factor, rows in self.residuals().groupby("factor", sort=False):
            half = np.geomspace(1, (len(rows) + 1) / 2, 60).round().astype(int)
            ranks = np.union1d(half, len(rows) + 1 - half)
            chart.line(ndtri((ranks - 0.5) / len(rows)), np.sort(rows["residual"])[ranks - 1], str(factor))
        chart.axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
        return chart.finish()

    def plot_survival(self, table: LifeTable | None = None) -> "Figure":
        """The picture of `survival`, with the curve of a life `table` if one is given."""
        from sdp._io.charts import Chart

        survival = self.survival()
        survival = survival.iloc[:: max(len(survival) // 1000, 1)]
        ages, start = survival["age"], survival["age"].iloc[0]
        chart = Chart("Survival", "Age (years)", f"Share alive, of those alive at {start:.0f}")
        band = survival["observed_lower"], survival["observed_upper"]
        chart.steps(ages, survival["observed"], "Kaplan-Meier with late entry, 95 % band", band)
        chart.line(ages, survival["expected"], _EXPECTED)
        if table is not None and (cells := inner(table).cells).ages[0] <= start:
            grid = np.linspace(start, ages.iloc[-1], 200)
            log_survival = np.interp(grid, cells.ages, cells.log_survival()[:, 0])
            chart.line(grid, np.exp(log_survival - log_survival[0]), f"Life table from age {cells.ages[0]:g}")
        chart.axes.set_ylim(0, 1.02)
        return chart.finish()

    def plot_mean(self, factor: str, table: LifeTable | None = None) -> "Figure":
        """The picture of one factor's `means`, with its mean in a life `table` if one is given."""
        from sdp._io.charts import Chart

        position(factor, self._model.factors, "factor")
        means = self._means[self._means["factor"] == factor]
        chart = Chart(f"Mean {factor} by age", "Age (years)", self._model.label(factor))
        band = means["observed_lower"], means["observed_upper"]
        chart.points(means["age"], means["observed"], "Observed, 95 % interval", band)
        chart.line(means["age"], means["expected"], _EXPECTED)
        if table is not None:
            rows = table.to_frame()
            rows = rows[rows["age"] <= self._cohort.age.max() + 1]
            chart.line(rows["age"], rows[f"mean_{factor}"], f"Life table from age {inner(table).cells.ages[0]:g}")
        return chart.finish()

    @cached_property
    def _seen(self) -> Findings:
        return findings_of(self._p, self._intervals)

    @cached_property
    def _blind(self) -> Findings:
        """The filter of someone who is told no measurement."""
        return findings_of(self._p, self._intervals._replace(seen=np.zeros_like(self._intervals.seen)))

    @cached_property
    def _means(self) -> pd.DataFrame:
        intervals, model, (center, scale) = self._intervals, self._model, self._data.units
        visit = np.flatnonzero(intervals.seen.any(0))
        spread = self._blind.factors.covariance[..., visit].T + np.diag(self._p.measurement_variance[:, 0])
        moments = center + scale * self._blind.factors.mean[:, visit].T, np.outer(scale, scale) * spread
        expected, tables = transforms.moments(model.transforms, model.factors, *moments)[0], []
        observed: Floats = self._cohort.values[~np.isnan(self._cohort.values).all(axis=1)]
        for j, factor in enumerate(model.factors):
            ages = intervals.s[visit] + self._data.age
            rows = pd.DataFrame({"age": ages, "observed": observed[:, j], "expected": expected[:, j]})
            rows = rows.assign(band=ages // _BAND, person=intervals.person[visit], w=self._weights[visit]).dropna()
            share, bands = rows["w"] / rows.groupby("band")["w"].transform("sum"), rows["band"]
            table = rows[["age", "observed", "expected"]].mul(share, axis=0).groupby(bands).sum()
            residuals = share * (rows["observed"] - bands.map(table["observed"]))
            squares = (residuals.groupby([bands, rows["person"]]).sum() ** 2).groupby("band")
            margin = Z * np.sqrt(squares.sum() * squares.size() / (squares.size() - 1))
            table = table.assign(observed_lower=table["observed"] - margin, observed_upper=table["observed"] + margin)
            tables.append(table.assign(factor=factor, visits=bands.value_counts())[squares.size() >= 5])
        columns = ["factor", "age", "visits", "observed", "observed_lower", "observed_upper", "expected"]
        return pd.concat(tables, ignore_index=True)[columns]


def diagnose(model: GaussianModel, cohort: Cohort | Source, **options: object) -> Diagnostics:
    """Set a model beside the cohort that it was fitted to, or beside another.

    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    return Diagnostics(inner(require_gaussian(model)), inner(cohort_for(model, cohort, options)))
