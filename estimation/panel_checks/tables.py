"""Observed against expected prevalence and moves. Errors allow for repeated visits, and for clusters."""

import numpy as np
import pandas as pd

from estimation.data.cohorts.spans import Spans
from estimation.panel_checks.forecasts import Forecaster, forecasts_of
from sdp._numerics.arrays import Floats, Integers
from sdp.tables.clock import CLOCKS, band_starts

DEATH = "death"


class Comparisons:
    def __init__(self, forecaster: Forecaster) -> None:
        self.cohort = cohort = forecaster.cohort
        self.clock, self._spans = CLOCKS[cohort.clock], Spans.of(cohort)
        self.band = self.clock.band(float(cohort.exit_age.max()))
        self._blind, self._given = (forecasts_of(forecaster, self._spans, blind=blind) for blind in (True, False))
        self._crisp = bool(np.isin(np.nan_to_num(cohort.values), (0, 1)).all())
        self._weights = cohort.weights[cohort.person[self._spans.visit]]
        self._closed = closed = self._spans.closing >= 0
        # A record that only narrows the state is shared among its members as the model expects.
        records = np.nan_to_num(cohort.values) / np.maximum(np.nansum(cohort.values, axis=1, keepdims=True), 1)
        narrowed = records[self._spans.closing[closed]] * (self._given.records[closed] + 1e-200 if self._crisp else 1)
        records[self._spans.closing[closed]] = narrowed / narrowed.sum(1, keepdims=True)
        self._before, self._after = records[self._spans.visit], records[self._spans.closing] * closed[:, None]
        self._moves: dict[bool, pd.DataFrame] = {}

    def prevalence(self) -> pd.DataFrame:
        rows = np.flatnonzero(self._closed)
        bands = band_starts(self.cohort.age[self._spans.closing[rows]], self.band)
        visits = pd.Series(self._weights[rows]).groupby(bands).sum().to_numpy()
        tables = []
        for state, after, expected in zip(self.cohort.factors, self._after.T, self._blind.records.T, strict=True):
            totals = self._totals(rows, bands, after[rows], expected[rows], (expected * (1 - expected))[rows])
            tables.append(totals.div(visits, axis=0).assign(state=state, visits=visits))
        table = pd.concat(tables).reset_index(names=self.clock.column)
        return table[[self.clock.column, "state", "visits", "observed", "expected", "standard_error"]]

    def moves(self, *, by_age: bool = True) -> pd.DataFrame:
        """It is kept, since the verdict and each state's plot need it."""
        if by_age not in self._moves:
            self._moves[by_age] = self._counted_moves(by_age=by_age)
        return self._moves[by_age].copy()

    def _counted_moves(self, *, by_age: bool) -> pd.DataFrame:
        states, tables = self.cohort.factors, []
        bands = band_starts(self.cohort.age[self._spans.visit] * by_age, self.band)
        expected = self._given.records * self._closed[:, None]
        ends = [*zip(states, self._after.T, expected.T, (expected * (1 - expected)).T, strict=True)]
        # A panel whose mortality comes from a table says nothing of deaths.
        ends += [(DEATH, self._spans.dies, self._given.hazard, self._given.hazard)] * bool(self._spans.dies.any())
        for k, (source, before) in enumerate(zip(states, self._before.T, strict=True)):
            rows = np.flatnonzero(before)
            for target, after, mean, variance in ends[:k] + ends[k + 1 :]:
                parts = (before * after)[rows], (before * mean)[rows], (before**2 * variance)[rows]
                tables.append(self._totals(rows, bands[rows], *parts).assign(**{"from": source, "to": target}))
        table = pd.concat(tables).reset_index(names=self.clock.column).query("observed > 0 or expected > 0.005")
        columns = [*[self.clock.column] * by_age, "from", "to", "observed", "expected", "standard_error"]
        return table[columns].reset_index(drop=True)

    def _totals(
        self, rows: Integers, bands: np.ndarray, observed: Floats, expected: Floats, variance: Floats
    ) -> pd.DataFrame:
        """Sums over the spans `rows` in each band, and the standard error of their difference."""
        weights, clusters = self._weights[rows], self.cohort.design.cluster[self._spans.visit[rows]]
        parts = {"observed": weights * observed, "expected": weights * expected, "variance": weights**2 * variance}
        units = pd.DataFrame(parts).groupby([bands, clusters]).sum()
        totals = units.assign(scatter=(units["observed"] - units["expected"]) ** 2).groupby(level=0).sum()
        # With few events the scatter of the data says little, so counts have at least the model's own variance.
        error = np.sqrt(np.maximum(totals["scatter"], totals["variance"] * self._crisp))
        return totals[["observed", "expected"]].assign(standard_error=error)
