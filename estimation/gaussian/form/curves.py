"""Which bends the data ask for, by score tests at the straight model's maximum.

The scores' variance is taken between people or clusters, so that heavy tails and weights do not pass for curves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import Structure
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.parts.curves import Curves

#: Where all lines are straight, noise gives a curve to at most this share of fits, however many curves are tried.
_CHANCE = 0.05
#: A curve needs so many people, pairs of visits or deaths behind each of its terms.
_A_TERM = 40

#: The χ² that so many terms must pass together, given how many are in the model and how many are tried in all.
CriticalValue = Callable[[int, int, int], float]


def strict(terms: int, chosen: int, tried: int) -> float:
    """Holm's limit, which rises with the number of terms that are tried."""
    return float(chdtri(terms, _CHANCE / (tried - chosen)))


def lenient(terms: int, chosen: int, tried: int) -> float:
    """The limit of the form "full": a high one for the first curve, and a low one for each term after it."""
    return 3.5 * terms if chosen else 8.0 * terms + 4.0


class Score(NamedTuple):
    """The gradient of the log-likelihood by some parameters, with its variance and the information."""

    gradient: Floats
    variance: Floats
    information: Floats

    def along(self, directions: Floats) -> "Score":
        """For the parameters that move the present ones along these `directions` (present, new)."""
        return Score(self.gradient @ directions, *(directions.T @ part @ directions for part in self[1:]))

    def profiled(self, nuisance: Floats) -> "Score":
        """The efficient score: what is left once the parameters along the `nuisance` directions are estimated."""
        information = nuisance.T @ self.information @ nuisance
        ridge = 1e-9 * np.diag(np.where(information.diagonal() > 0, information.diagonal(), 1))
        regression = np.linalg.solve(information + ridge, nuisance.T @ self.information)
        return self.along(np.eye(len(self.gradient)) - nuisance @ regression)

    def statistic(self, tested: Sequence[int]) -> float:
        """The robust χ² of the hypothesis that the `tested` parameters are zero."""
        gradient, variance = self.gradient[tested], self.variance[np.ix_(tested, tested)]
        return float(gradient @ np.linalg.pinv(variance, hermitian=True) @ gradient)


def candidates(data: Standardised, structure: Structure) -> list[Integers]:
    """The positions of each curve's bends, in the order in which they may enter."""
    cohort, curves = data.cohort, data.layout.index.curves
    assert isinstance(curves, Curves)
    found = []
    for j in range(len(cohort.factors)):
        entries = cohort.people * (cohort.first_age.std() > 1)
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


def chosen_bends(curves: Sequence[Integers], score: Score, critical_value: CriticalValue) -> tuple[int, ...]:
    """Forward selection. The `score` is by the whole vector, and profiled over the straight model's parameters."""
    tried = [int(k) for bends in curves for k in bends]
    score, chosen = score.along(np.eye(len(score.gradient))[:, tried]), list[int]()
    while True:
        left = [[tried.index(k) for k in bends if k not in chosen] for bends in curves]
        steps = [bends[:count] for bends in left for count in range(1, len(bends) + 1)]
        margins = [score.statistic(step) - critical_value(len(step), len(chosen), len(tried)) for step in steps]
        if max(margins, default=0) <= 0:
            return tuple(sorted(chosen))
        best = steps[int(np.argmax(margins))]
        chosen += [tried[k] for k in best]
        score = score.profiled(np.eye(len(tried))[:, best])
