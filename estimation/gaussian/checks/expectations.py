"""What a model expects of a cohort, interval by interval."""

import functools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.likelihood.intervals import at_ages, intervals_of
from estimation.gaussian.likelihood.kalman import Findings, findings_of
from estimation.gaussian.standardisation import Standardised
from sdp.gaussian.process import Process
from sdp.tables.clock import CLOCKS, band_starts


class Expectations:
    """A death within an interval counts at its middle."""

    def __init__(self, model: Process, cohort: Histories) -> None:
        data = Standardised.beside(model, cohort)
        own = data.cohort
        exits = np.where(np.isnan(own.last_alive), own.exit_age, (own.last_alive + own.exit_age) / 2)
        self.model, self.clock = model, CLOCKS[model.clock]
        self.cohort = replace(own, exit_age=exits, last_alive=np.nan * exits)
        self.data, self.parameters = data.on(self.cohort), model.in_units(data.units).estimates()
        #: The width of a band of age, or of time since entry.
        self.band = self.clock.band(exits.max())
        self.intervals = at_ages(intervals_of(self.data, model.step), data.age, self.band / 2)
        self.tables: dict[object, pd.DataFrame] = {}
        self.ages, self.weights = self.intervals.s + data.age, own.weights[self.intervals.person]

    @cached_property
    def bands(self) -> np.ndarray:
        """The start of each interval's band."""
        return band_starts(self.ages, self.band)

    @cached_property
    def seen(self) -> Findings:
        """Given each person's visits so far."""
        return findings_of(self.parameters, self.intervals)

    @cached_property
    def blind(self) -> Findings:
        """Given only the age and the covariates with which each entered."""
        return findings_of(self.parameters, self.intervals._replace(seen=np.zeros_like(self.intervals.seen)))


def once(table_of: Callable[[Expectations], pd.DataFrame]) -> Callable[[Expectations], pd.DataFrame]:
    """For a table that the verdict and several plots all need."""

    @functools.wraps(table_of)
    def kept(expected: Expectations) -> pd.DataFrame:
        if table_of not in expected.tables:
            expected.tables[table_of] = table_of(expected)
        return expected.tables[table_of].copy()

    return kept
