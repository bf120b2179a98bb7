"""The shares in which people enter each state, by age."""

import numpy as np

from estimation.descriptive.prevalence import ScoresByAge
from sdp._numerics.arrays import Floats, Integers
from sdp._numerics.bernstein import bernstein
from sdp.base.states import Start

_DRAWS = 30


def start_of(states: Floats, ages: Floats, weights: Floats, clusters: Integers) -> tuple[Start, Floats]:
    """From first visits' `states` (people, states): a quadratic in age if they span 10 years, and its error's root."""
    span = float(ages.min()), float(ages.max())
    basis = bernstein(ages, span, 3 if span[1] - span[0] >= 10 and np.ptp(states, axis=0).any() else 1)
    by_age = ScoresByAge(states, ages, basis)
    start = Start(by_age.mean(weights), span)
    if not np.ptp(states, axis=0).any():
        return start._replace(shares=states[:1]), np.zeros((states.shape[1], 0))
    random = np.random.default_rng(0)
    drawn = [
        by_age.mean(weights * random.exponential(size=clusters.max() + 1)[clusters]).ravel() for _ in range(_DRAWS)
    ]
    return start, np.linalg.qr((drawn - np.mean(drawn, axis=0)) / np.sqrt(_DRAWS - 1)).R.T
