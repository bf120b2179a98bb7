"""The quickest way to cross a cohort's intervals with a gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.gaussian.likelihood.crossings import Crossing, Stepped
from estimation.gaussian.likelihood.grid import RESOLUTIONS, Grid, Interpolated, InterpolatedByState, region_of
from estimation.gaussian.likelihood.integration import Integrated, SolvedMoments
from estimation.gaussian.likelihood.intervals import Intervals, in_pieces, intervals_of
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.hazards.causes import Hazards

#: A crossing is refined until the absolute error of a person's log-likelihood averages less than its tolerance. The
#: classic model's kernels reach the first at no cost. The second moves estimates by a small part of their error.
TOLERANCE, _LOOSER = 1e-6, 1e-4
#: Curves in age need fine grids, which are slow. One with this error gives the same standard errors to within 2 %.
_FOR_CURVATURE = 3e-3
#: Each combination of covariates has a grid, up to this many.
_MOST_GRIDS = 16
#: Otherwise intervals are cut into pieces of so many years at the most, and each is crossed in so many steps.
_PIECE, _STEPS = 6.5, (1, 2, 4, 10, 32)


class Plan(NamedTuple):
    intervals: Intervals
    crossings: Sequence[Crossing]  #: from the coarsest to the finest
    tolerance: float
    grid: Grid | None = None
    kinds: Integers | None = None  #: each interval's table, in rising order
    rough_tolerance: float | None = None  #: for the curvature, if that may take a coarser crossing


def plan_for(data: Standardised, step: float | None) -> Plan:
    intervals = intervals_of(data, step)
    if data.layout.index.hazards.form.polynomial() is None:
        return _integrated(intervals, fewest=2)
    if step:
        return Plan(intervals, [Stepped()], TOLERANCE)
    if intervals.at_risk is not None:
        return _integrated(intervals)
    if chain := data.cohort.chain:
        if len(data.covariates) > 1:
            return _integrated(intervals)
        return _on_grid(
            data, intervals, InterpolatedByState, np.eye(chain.exits.shape[1])[1:], chain.exits.astype(float)
        )
    everyone = np.ones((len(data.layout.causes), 1))
    if not len(data.terms):
        return _on_grid(data, intervals, Interpolated, np.zeros((0, 1)), everyone)
    patterns, kinds = np.unique(data.terms, axis=1, return_inverse=True)
    if patterns.shape[1] > _MOST_GRIDS or data.changing:
        return _integrated(intervals)
    intervals = intervals.take(np.argsort(kinds[intervals.person], kind="stable"))
    plan = _on_grid(data, intervals, Interpolated, patterns, everyone.repeat(patterns.shape[1], 1))
    return plan._replace(kinds=kinds[intervals.person])


def exact_crossing(hazards: Hazards, intervals: Intervals) -> Crossing:
    return SolvedMoments() if intervals.moves is None or hazards.form.polynomial() is None else Stepped()


def _integrated(intervals: Intervals, fewest: int = 1) -> Plan:
    """The few longest intervals are cut too, since every interval takes as many steps as they need."""
    longest = float(np.clip(np.quantile(intervals.length, 0.8), 0.25, _PIECE))
    steps = [count for count in _STEPS if count >= max(fewest, 2 * longest / _PIECE)]
    return Plan(in_pieces(intervals, longest + 1e-9), [Integrated(count) for count in steps], _LOOSER / 3)


def _on_grid(
    data: Standardised, intervals: Intervals, crossing: type[Interpolated], terms: Floats, causes: Floats
) -> Plan:
    region = region_of(intervals.s, intervals.length)
    placed = intervals._replace(place=region.places(intervals.s, intervals.length))
    return Plan(
        placed,
        [crossing(*resolution) for resolution in RESOLUTIONS],
        _LOOSER if data.layout.curved else TOLERANCE,
        Grid(region, terms, causes),
        rough_tolerance=_FOR_CURVATURE if data.layout.curved else None,
    )
