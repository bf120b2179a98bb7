"""What a model expects at the end of each of a panel's spans."""

from typing import NamedTuple, Protocol

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.spans import Spans, by_rank
from sdp._numerics.arrays import Floats, Integers


class Forecaster(Protocol):
    """Follows a *belief* (..., people) about those who are alive. `visits` holds one for each of those people."""

    cohort: Histories  #: in the model's own states
    tick: float  #: the most years in one call of `advanced`

    def entered(self, visits: Integers) -> Floats:
        """The belief after a first visit."""

    def advanced(self, belief: Floats, visits: Integers, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        """The survivors' belief so many `years` after `ages`, and the cumulative hazard until then."""

    def recorded(self, belief: Floats, visits: Integers) -> Floats:
        """The mean record (states, people) at these visits."""

    def updated(self, belief: Floats, visits: Integers) -> Floats:
        """The belief after a later visit."""


class Forecasts(NamedTuple):
    """For each span."""

    records: Floats  #: (spans, states): at its closing visit, if the person is alive then
    hazard: Floats


def forecasts_of(forecaster: Forecaster, spans: Spans, *, blind: bool) -> Forecasts:
    """Given each person's visits so far or, if `blind`, their first alone."""
    cohort = forecaster.cohort
    found = Forecasts(np.zeros((len(spans.visit), len(cohort.factors))), np.zeros(len(spans.visit)))
    earlier, belief = np.zeros(0, dtype=np.int64), np.zeros(0)
    for rank, rows in enumerate(by_rank(np.diff(cohort.person[spans.visit], prepend=-1) == 0)):
        visits, length = spans.visit[rows], spans.length[rows]
        belief = belief[..., np.searchsorted(earlier, rows - 1)] if rank else forecaster.entered(visits)
        belief = forecaster.updated(belief, visits) if rank and not blind else belief
        for passed in np.arange(0, length.max() - 1e-6, forecaster.tick):
            on = np.flatnonzero(length > passed + 1e-6)
            years = np.minimum(length[on] - passed, forecaster.tick)
            belief[..., on], hazard = forecaster.advanced(
                belief[..., on], visits[on], cohort.age[visits[on]] + passed, years
            )
            found.hazard[rows[on]] += hazard
        found.records[rows], earlier = forecaster.recorded(belief, spans.closing[rows]).T, rows
    return found
