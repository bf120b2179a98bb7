"""The bootstrap over people, or over a survey's clusters within its strata."""

from collections.abc import Callable

import numpy as np

from estimation.data.cohorts.design import Design
from estimation.search.options import Progress
from estimation.search.uncertainty import Covariance
from sdp._numerics.arrays import Floats
from sdp._numerics.threads import in_threads

#: If more than this share of the refits fail, those that are left are no fair sample.
_MOST_FAILED = 0.1


def multipliers(design: Design, seed: list[int]) -> Floats:
    """What one resample multiplies each visit's weight by.

    A stratum with n clusters draws n − 1 of them, each counting n / (n − 1) times. That is Rao and Wu's rescaling,
    without which a design with two clusters in a stratum would show half of its variance.
    """
    random = np.random.default_rng(seed)
    _, first, unit = np.unique(design.cluster, return_index=True, return_inverse=True)
    counts = np.ones(len(first))
    for stratum in np.unique(design.stratum):
        members = np.flatnonzero(design.stratum[first] == stratum)
        if (size := max(len(members), int(design.clusters[first[members[0]]]))) > 1:
            drawn = np.bincount(random.integers(size, size=size - 1), minlength=size)
            counts[members] = drawn[: len(members)] * size / (size - 1)
    return counts[unit]


def bootstrap(
    refit: Callable[[Floats, int], Floats | None], design: Design, count: int, seed: int, progress: Progress
) -> Covariance:
    """The covariance of `refit`'s estimates over `count` resamples. It gets the multipliers and a seed."""

    def one(k: int) -> Floats | None:
        progress(f"Bootstrap sample {k + 1} of {count}")
        return refit(multipliers(design, [seed, k]), k)

    found = np.array([estimate for estimate in in_threads(one, range(count)) if estimate is not None])
    failed = count - len(found)
    if failed > _MOST_FAILED * count:
        return Covariance(np.zeros((0, 0)), failure=f"{failed} of {count} bootstrap samples could not be fitted")
    spread = (found - found.mean(0)).T / np.sqrt(len(found) - 1)
    spread[np.ptp(found, axis=0) == 0] = 0
    # No more draws are needed than there are parameters.
    root = np.linalg.qr(spread.T).R.T if spread.shape[1] > len(spread) else spread
    return Covariance(
        root, (f"{failed} of {count} bootstrap samples could not be fitted, and are left out.",) * bool(failed)
    )
