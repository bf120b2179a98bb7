"""The quickest way to cross a cohort's intervals with a gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.gaussian.likelihood.crossings import Crossing, FixedSteps, Stepped
from estimation.gaussian.likelihood.grid import RESOLUTIONS, Grid, Interpolated, InterpolatedByState, region_of
from estimation.gaussian.likelihood.intervals import Intervals, in_pieces, intervals_of
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Floats, Integers

#: Each combination of covariates has a grid, up to this many. Past it, pieces of each span are solved on their own.
_MOST_GRIDS, _PIECE, _STEPS = 16, 2.5, (1, 2, 4, 10, 32)


class Plan(NamedTuple):
    intervals: Intervals
    crossings: Sequence[Crossing]  #: from the coarsest to the finest
    grid: Grid | None = None
    kinds: Integers | None = None  #: each interval's table, in rising order


def plan_for(data: Standardised, step: float | None) -> Plan:
    intervals = intervals_of(data, step)
    if step:
        return Plan(intervals, [Stepped()])
    if chain := data.cohort.chain:
        return _on_grid(intervals, InterpolatedByState, np.eye(chain.exits.shape[1])[1:], chain.exits.astype(float))
    everyone = np.ones((len(data.layout.causes), 1))
    if not len(data.terms):
        return _on_grid(intervals, Interpolated, np.zeros((0, 1)), everyone)
    patterns, kinds = np.unique(data.terms, axis=1, return_inverse=True)
    if patterns.shape[1] > _MOST_GRIDS:
        return Plan(in_pieces(intervals, _PIECE), [FixedSteps(steps) for steps in _STEPS])
    intervals = intervals.take(np.argsort(kinds[intervals.person], kind="stable"))
    plan = _on_grid(intervals, Interpolated, patterns, everyone.repeat(patterns.shape[1], 1))
    return plan._replace(kinds=kinds[intervals.person])


def _on_grid(intervals: Intervals, crossing: type[Interpolated], terms: Floats, causes: Floats) -> Plan:
    region = region_of(intervals.s, intervals.length)
    placed = intervals._replace(place=region.places(intervals.s, intervals.length))
    return Plan(placed, [crossing(*resolution) for resolution in RESOLUTIONS], Grid(region, terms, causes))
