"""A Gaussian model set beside a cohort."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import ALIVE, Cohort
from estimation.data.formats.files import Source
from estimation.gaussian import verdict
from estimation.gaussian.filter import Trace
from estimation.gaussian.frame import Frame, require_gaussian
from estimation.gaussian.likelihood import traced
from estimation.gaussian.slots import at_ages, slots_of
from estimation.inputs import cohort_for
from estimation.survival import at_risk, kaplan_meier
from sdp.arrays import Floats
from sdp.errors import position
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.intervals import Z
from sdp.life_table import LifeTable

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

    def __init__(self, model: GaussianModel, cohort: Cohort) -> None:
        frame = Frame.beside(model, cohort)
        own = frame.cohort
        exits = np.where(np.isnan(own._last_alive), own._exit_age, (own._last_alive + own._exit_age) / 2)
        self._model, self._cohort = model, replace(own, _exit_age=exits, _last_alive=np.nan * exits)
        self._frame, self._p = frame.on(self._cohort), model._lanes(frame.units, draws=False)
        self._slots = at_ages(slots_of(self._frame, model.step), frame.age, _BAND / 2)
        self._weights = own._weights[self._slots.person]

    def residuals(self) -> pd.DataFrame:
        """For each measurement: `id`, `age`, `factor`, and its `residual` from the forecast, in standard deviations.

        If the model is right they are standard normal, and independent from one visit to the next.
        """
        slot, factor = np.nonzero(self._slots.seen.T)
        ids, ages = self._cohort._ids[self._slots.person[slot]], self._slots.s[slot] + self._frame.age
        names, found = np.array(self._model.factors)[factor], self._seen.residual[factor, slot]
        return pd.DataFrame({"id": ids, "age": ages, "factor": names, "residual": found})

    def deaths(self, by: By = "age") -> pd.DataFrame:
        """`observed` and `expected` deaths by five years of "age", by "cause", or by tenth of "risk" at entry.

        Their `ratio` has 95 % limits. A death of unknown cause is shared among the causes as the model expects.
        """
        position(by, list(_BY), "choice of `by`:")
        slots, found, cohort = self._slots, self._seen, self._cohort
        shares = slots.death * (found.hazard + 1e-12 * found.rates + 1e-300)
        parts = np.stack([shares / np.maximum(shares.sum(0), 1e-300), found.hazard]) * self._weights
        columns = {"observed": parts[0], "expected": parts[1], "variance": parts[1] * self._weights}
        if by == "cause":
            table = pd.DataFrame({name: part.sum(1) for name, part in columns.items()}, list(self._model.causes))
        else:
            rank = found.rates.sum(0)[~slots.continues].argsort(kind="stable").argsort()
            bands = ((slots.s + self._frame.age + 1e-6) // _BAND * _BAND).astype(int)
            keys = bands if by == "age" else (1 + 10 * rank // cohort.people)[slots.person]
            table = pd.DataFrame({name: part.sum(0) for name, part in columns.items()}).groupby(keys).sum()
        return verdict.ratios(table[table["expected"] > 0].reset_index(names=by))

    def verdict(self) -> list[str]:
        """In plain sentences: whether the model fits, and then each way in which it does not."""
        return verdict.sentences({by: self.deaths(by) for by in ("age", "cause", "risk")}, self.residuals())

    def survival(self) -> pd.DataFrame:
        """By `age`: the number `at_risk`, Kaplan and Meier's `observed` survival, and the `expected`.

        Both are given alive at the first age. `observed_lower` and `observed_upper` are 95 % limits.
        """
        cohort, slots = self._cohort, self._slots
        entry, exit = cohort._entry_age, cohort._exit_age
        candidates = np.sort(entry)
        risk = at_risk(entry, exit, np.nextafter(candidates, np.inf))
        start = candidates[np.argmax(risk >= min(_ENOUGH, risk.max()))]
        table = kaplan_meier(entry, exit, cohort._cause != ALIVE, start, cohort._weights)

        edges, begins = np.linspace(start, exit.max(), 2001), slots.s + self._frame.age
        rates = self._weights * self._blind.hazard.sum(0) / np.maximum(slots.length, 1e-6)
        middles = (edges[:-1] + edges[1:]) / 2
        dying, alive = (at_risk(begins, begins + slots.length, middles, w) for w in (rates, self._weights))
        hazard = np.append(0, np.cumsum(np.where(alive > 1e-6, dying, 0) / np.maximum(alive, 1e-6) * np.diff(edges)))
        return table.assign(expected=np.exp(-np.interp(table["age"], edges, hazard)))

    def means(self) -> pd.DataFrame:
        """For each `factor` and five years of age: the `visits`, their mean `age`, and two means.

        The `observed` mean has 95 % limits that allow for repeated visits of one person.
        """
        return self._means.copy()

    def plot_deaths(self, by: By = "age") -> "Figure":
        """The picture of `deaths`, where at least 5 are expected."""
        from sdp.plots import Chart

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

        from sdp.plots import Chart

        chart = Chart("Standardised residuals", "Quantile of a normal distribution", "Quantile of the residuals")
        for factor, rows in self.residuals().groupby("factor", sort=False):
            half = np.geomspace(1, (len(rows) + 1) / 2, 60).round().astype(int)
            ranks = np.union1d(half, len(rows) + 1 - half)
            chart.line(ndtri((ranks - 0.5) / len(rows)), np.sort(rows["residual"])[ranks - 1], str(factor))
        chart.axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
        return chart.finish()

    def plot_survival(self, table: LifeTable | None = None) -> "Figure":
        """The picture of `survival`, with the curve of a life `table` if one is given."""
        from sdp.plots import Chart

        survival = self.survival()
        survival = survival.iloc[:: max(len(survival) // 1000, 1)]
        ages, start = survival["age"], survival["age"].iloc[0]
        chart = Chart("Survival", "Age (years)", f"Share alive, of those alive at {start:.0f}")
        band = survival["observed_lower"], survival["observed_upper"]
        chart.steps(ages, survival["observed"], "Kaplan-Meier with late entry, 95 % band", band)
        chart.line(ages, survival["expected"], _EXPECTED)
        if table is not None and (cells := table._cells).ages[0] <= start:
            grid = np.linspace(start, ages.iloc[-1], 200)
            log_survival = np.interp(grid, cells.ages, cells.log_survival()[:, 0])
            chart.line(grid, np.exp(log_survival - log_survival[0]), f"Life table from age {cells.ages[0]:g}")
        chart.axes.set_ylim(0, 1.02)
        return chart.finish()

    def plot_mean(self, factor: str, table: LifeTable | None = None) -> "Figure":
        """The picture of one factor's `means`, with its mean in a life `table` if one is given."""
        from sdp.plots import Chart

        position(factor, self._model.factors, "factor")
        means = self._means[self._means["factor"] == factor]
        chart = Chart(f"Mean {factor} by age", "Age (years)", self._model._label(factor))
        band = means["observed_lower"], means["observed_upper"]
        chart.points(means["age"], means["observed"], "Observed, 95 % interval", band)
        chart.line(means["age"], means["expected"], _EXPECTED)
        if table is not None:
            rows = table.to_frame()
            rows = rows[rows["age"] <= self._cohort._age.max() + 1]
            chart.line(rows["age"], rows[f"mean_{factor}"], f"Life table from age {table._cells.ages[0]:g}")
        return chart.finish()

    @cached_property
    def _seen(self) -> Trace:
        return traced(self._p, self._slots)

    @cached_property
    def _blind(self) -> Trace:
        """The filter of someone who is told no measurement."""
        return traced(self._p, self._slots._replace(seen=np.zeros_like(self._slots.seen)))

    @cached_property
    def _means(self) -> pd.DataFrame:
        slots, model, (center, scale) = self._slots, self._model, self._frame.units
        visit = np.flatnonzero(slots.seen.any(0))
        spread = self._blind.covariance[..., visit].T + np.diag(self._p.measurement_variance[:, 0])
        moments = center + scale * self._blind.mean[:, visit].T, np.outer(scale, scale) * spread
        expected, tables = transforms.moments(model.transforms, model.factors, *moments)[0], []
        observed: Floats = self._cohort._values[~np.isnan(self._cohort._values).all(axis=1)]
        for j, factor in enumerate(model.factors):
            ages = slots.s[visit] + self._frame.age
            rows = pd.DataFrame({"age": ages, "observed": observed[:, j], "expected": expected[:, j]})
            rows = rows.assign(band=ages // _BAND, person=slots.person[visit], w=self._weights[visit]).dropna()
            share, bands = rows["w"] / rows.groupby("band")["w"].transform("sum"), rows["band"]
            table = rows[["age", "observed", "expected"]].mul(share, axis=0).groupby(bands).sum()
            residuals = share * (rows["observed"] - bands.map(table["observed"]))
            squares = (residuals.groupby([bands, rows["person"]]).sum() ** 2).groupby("band")
            margin = Z * np.sqrt(squares.sum() * squares.size() / (squares.size() - 1))
            table = table.assign(observed_lower=table["observed"] - margin, observed_upper=table["observed"] + margin)
            tables.append(table.assign(factor=factor, visits=bands.value_counts())[squares.size() >= 5])
        columns = ["factor", "age", "visits", "observed", "observed_lower", "observed_upper", "expected"]
        return pd.concat(tables, ignore_index=True)[columns]


def diagnose(model: GaussianModel, cohort: Cohort | Source, **options: Any) -> Diagnostics:
    """Set a model beside the cohort that it was fitted to, or beside another.

    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    return Diagnostics(model, cohort_for(require_gaussian(model), cohort, options))
