"""A Gaussian model set beside a cohort."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from estimation.data.cohort import ALIVE, Cohort
from estimation.gaussian.likelihood import matched
from estimation.survival import at_risk, kaplan_meier
from sdp.arrays import Floats, Integers
from sdp.errors import position
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.tables import entrants
from sdp.intervals import Z
from sdp.life_table import LifeTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Survival is compared from the age at which this many are at risk: before it, one death moves the curve far.
_ENOUGH = 20
_BAND = 5
_EXPECTED = "Model, for people entering as these did"


class Diagnostics:
    """What a cohort shows, and what a model expects of people who enter at the same ages.

    Get one from `diagnose`. The expectation differs from a life table, which follows one cohort from
    one age: it is what the observed curves should match if the model is right.
    """

    def __init__(self, model: GaussianModel, cohort: Cohort) -> None:
        self._model, self._cohort = model, matched(model, cohort)

    def survival(self) -> pd.DataFrame:
        """By `age`: the number `at_risk`, Kaplan and Meier's `observed` survival, and the `expected`.

        Both are given alive at the first age. `observed_lower` and `observed_upper` are 95 % limits.
        """
        cohort = self._cohort
        entry, exit = cohort._entry_age, cohort._exit_age
        candidates = np.sort(entry)
        risk = at_risk(entry, exit, np.nextafter(candidates, np.inf))
        start = candidates[np.argmax(risk >= min(_ENOUGH, risk.max()))]
        table = kaplan_meier(entry, exit, cohort._cause != ALIVE, start)

        group, starts, times, hazards, _ = self._entrants
        edges = np.linspace(start, exit.max(), 2001)
        middles = (edges[:-1] + edges[1:]) / 2
        deaths, risks = np.zeros(len(middles)), np.zeros(len(middles))
        for k, age in enumerate(starts):
            risk = at_risk(entry[group == k], exit[group == k], middles)
            rate = np.interp(middles - age, (times[:-1] + times[1:]) / 2, np.diff(hazards[:, k]) / np.diff(times))
            deaths, risks = deaths + risk * rate * np.diff(edges), risks + risk
        hazard = np.append(0, np.cumsum(deaths / np.maximum(risks, 1)))
        return table.assign(expected=np.exp(-np.interp(table["age"], edges, hazard)))

    def means(self) -> pd.DataFrame:
        """For each `factor` and five years of age: the `visits`, their mean `age`, and two means.

        The `observed` mean has 95 % limits that allow for repeated visits of one person.
        """
        cohort = self._cohort
        group, starts, times, _, means = self._entrants
        own, tables = group[cohort._person], []
        for j, factor in enumerate(cohort.factors):
            expected = np.zeros(cohort.visits)
            for k, age in enumerate(starts):
                expected[own == k] = np.interp(cohort._age[own == k] - age, times, means[:, j, k])
            visits = pd.DataFrame({"age": cohort._age, "observed": cohort._values[:, j], "expected": expected})
            visits = visits.assign(band=cohort._age // _BAND, person=cohort._person).dropna()
            bands = visits.groupby("band")
            table = bands[["age", "observed", "expected"]].mean().assign(factor=factor, visits=bands.size())
            residuals = visits["observed"] - bands["observed"].transform("mean")
            squares = (residuals.groupby([visits["band"], visits["person"]]).sum() ** 2).groupby("band")
            margin = Z * np.sqrt(squares.sum() * squares.size() / (squares.size() - 1)) / table["visits"]
            table = table.assign(observed_lower=table["observed"] - margin, observed_upper=table["observed"] + margin)
            tables.append(table[squares.size() >= 5])
        columns = ["factor", "age", "visits", "observed", "observed_lower", "observed_upper", "expected"]
        return pd.concat(tables, ignore_index=True)[columns]

    def plot_survival(self, table: LifeTable | None = None) -> "Figure":
        """The picture of `survival`, with the curve of a life `table` if one is given."""
        from sdp.plots import Chart

        survival = self.survival()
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
        chart = Chart(f"Mean {factor} by age", "Age (years)", factor)
        band = means["observed_lower"], means["observed_upper"]
        chart.points(means["age"], means["observed"], "Observed, 95 % interval", band)
        chart.line(means["age"], means["expected"], _EXPECTED)
        if table is not None:
            rows = table.to_frame()
            rows = rows[rows["age"] <= self._cohort._age.max() + 1]
            chart.line(rows["age"], rows[f"mean_{factor}"], f"Life table from age {table._cells.ages[0]:g}")
        return chart.finish()

    @cached_property
    def _means(self) -> pd.DataFrame:
        return self.means()

    @cached_property
    def _entrants(self) -> tuple[Integers, Floats, Floats, Floats, Floats]:
        """Each person's group by year of age at entry, each group's mean age, and its `entrants`."""
        entry = self._cohort._entry_age
        group = np.unique(np.floor(entry), return_inverse=True)[1]
        starts = np.bincount(group, entry) / np.bincount(group)
        return group, starts, *entrants(self._model, starts, (self._cohort._exit_age - entry).max() + 1)


def diagnose(model: GaussianModel, cohort: Cohort) -> Diagnostics:
    """Set a model beside the cohort that it was fitted to, or beside another."""
    return Diagnostics(model, cohort)
