"""What a model expects of a cohort, interval by interval."""

import functools
import itertools
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.likelihood.intervals import Intervals, at_times
from estimation.gaussian.likelihood.kalman import Findings, findings_of
from estimation.gaussian.risk_set import short_intervals, with_dated_deaths
from estimation.gaussian.standardisation import Standardised
from sdp.errors import counted
from sdp.gaussian.process import Process
from sdp.tables.clock import CLOCKS, band_starts

#: The years since entry at which the periods of a check start. Selection at entry shows early, and wears off.
PERIODS = np.array([0, 1, 2, 5, 10])


class Expectations:
    """A death within an interval counts at its middle."""

    def __init__(self, model: Process, cohort: Histories) -> None:
        data = Standardised.beside(model, cohort)
        self.model, self.clock = model, CLOCKS[model.clock]
        self.cohort = with_dated_deaths(data.cohort)
        self.data, self.parameters = data.on(self.cohort), model.in_units(data.units).estimates()
        #: The width of a band of age, or of time since entry.
        self.band = self.clock.band(self.cohort.exit_age.max())
        intervals = short_intervals(self.data, model.step)
        self.intervals = at_times(intervals, self.since_entry(intervals), PERIODS)
        self.tables: dict[object, pd.DataFrame] = {}
        self.ages, self.weights = self.intervals.s + data.age, self.cohort.weights[self.intervals.person]

    @cached_property
    def bands(self) -> np.ndarray:
        """The start of each interval's band."""
        return band_starts(self.ages, self.band)

    @cached_property
    def periods(self) -> np.ndarray:
        """The start of each interval's period of time since entry."""
        return PERIODS[np.searchsorted(PERIODS, np.maximum(self.since_entry(self.intervals), 0) + 2e-9) - 1]

    @cached_property
    def seen(self) -> Findings:
        """Given each person's visits so far."""
        return findings_of(self.parameters, self.intervals)

    @cached_property
    def blind(self) -> Findings:
        """Given only the age and the covariates with which each entered."""
        return findings_of(self.parameters, self.intervals._replace(seen=np.zeros_like(self.intervals.seen)))

    def since_entry(self, intervals: Intervals) -> np.ndarray:
        return intervals.s + self.data.age - self.cohort.entry_age[intervals.person]


def period_names(starts: Iterable[int]) -> list[str]:
    """Such as "2 to 5 years", for the periods with these starts."""
    ends = dict(itertools.pairwise(PERIODS))
    return [
        f"{start} to {counted(ends[start], 'year')}" if start in ends else f"Over {start} years" for start in starts
    ]


def once(table_of: Callable[[Expectations], pd.DataFrame]) -> Callable[[Expectations], pd.DataFrame]:
    """For a table that the verdict and several plots all need."""

    @functools.wraps(table_of)
    def kept(expected: Expectations) -> pd.DataFrame:
        if table_of not in expected.tables:
            expected.tables[table_of] = table_of(expected)
        return expected.tables[table_of].copy()

    return kept
