"""Which bends the data ask for, by score tests at the straight model's maximum.

The scores' variance is taken between people or clusters, so that heavy tails and weights do not pass for curves.
"""

from collections.abc import Sequence

import numpy as np

from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import Structure
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.parts.curves import Curves

#: The model stays straight unless some curve's χ² passes this for each of its terms, and the second once more.
_TO_BEND, _MARGIN = 8.0, 4.0
#: Once it bends, any further term must pass this. Leaving out a true term does more harm than a needless one.
_TO_ADD = 3.5
#: A curve needs so many people, pairs of visits or deaths behind each of its terms.
_A_TERM = 40


def candidates(data: Standardised, structure: Structure) -> list[Integers]:
    """The positions of each curve's bends, in the order in which they may enter."""
    cohort, curves = data.cohort, data.layout.index.curves
    assert isinstance(curves, Curves)
    found = []
    for j in range(len(cohort.factors)):
        entries = cohort.people * (cohort.entry_age.std() > 1)
        found += [part[j, : int(entries) // _A_TERM] for part in (curves.entry_mean, curves.entry_log_sd)]
        pairs = len(cohort.pairs([j])[0]) // _A_TERM
        # A few visits at the same times for all cannot show a bend between them.
        times = len(np.unique((cohort.age * 12).round())) - 3
        slope = data.layout.index.dynamics.age_slope[[j] * (cohort.clock == "study")]
        found += [
            part[: max(min(pairs, times), 0)] for part in (np.append(slope, curves.drift[j]), curves.noise_log_sd[j])
        ]
    for c, cause in enumerate(data.layout.causes):
        found.append(curves.baseline[c, : cohort.deaths[cause] // _A_TERM * (structure.theta != "zero")])
    return [bends for bends in found if len(bends)]


def chosen_bends(curves: Sequence[Integers], free: Integers, gradient: Floats, variance: Floats) -> tuple[int, ...]:
    """Forward selection. `gradient` and its `variance` are at the maximum over the `free` entries."""
    size = np.where(variance.diagonal() > 0, np.sqrt(np.abs(variance.diagonal())), 1)
    gradient = np.where(np.isin(np.arange(len(size)), free), 0, gradient / size)
    variance = variance / np.outer(size, size)
    chosen: list[int] = []

    def statistic(more: Sequence[int]) -> float:
        own = [*free, *chosen, *more]
        return float(
            gradient[own] @ np.linalg.solve(variance[np.ix_(own, own)] + 1e-9 * np.eye(len(own)), gradient[own])
        )

    while True:
        left = [[k for k in bends if k not in chosen] for bends in curves]
        steps = [bends[:count] for bends in left for count in range(1, len(bends) + 1)]
        before = statistic([])
        gains = [
            statistic(step) - before - (_TO_ADD * len(step) if chosen else _TO_BEND * len(step) + _MARGIN)
            for step in steps
        ]
        if max(gains, default=0) <= 0:
            return tuple(sorted(map(int, chosen)))
        chosen += steps[int(np.argmax(gains))]
