"""The chance variation of a book's total, when its lives are independent."""

from collections.abc import Sequence

import numpy as np

from sdp._numerics.arrays import Floats

_POINTS = 2**15


def percentiles(
    largest: Sequence[tuple[Floats, Floats]], mean: float, variance: float, third: float, shares: Floats
) -> Floats:
    """The totals that are passed with a chance of 1 less each of `shares`.

    The present values and chances of the `largest` policies are convolved exactly, on a grid. The rest of the book is
    the shifted gamma distribution that completes the total's `mean`, `variance` and `third` central moment.
    """
    if variance <= 0:
        return np.full(len(shares), mean)
    gaps = [(values - chances @ values, chances) for values, chances in largest]
    reach = max((np.abs(own[chances > 1e-9]).max() for own, chances in gaps), default=0)
    step = 2 * (10 * np.sqrt(variance) + 2 * reach) / _POINTS
    frequencies = 2 * np.pi * np.fft.rfftfreq(_POINTS, step)
    transform = np.ones(len(frequencies), dtype=complex)
    for own, chances in gaps:
        below, above = np.floor(own / step).astype(np.int64), own / step % 1
        places, masses = np.append(below, below + 1) % _POINTS, np.append(chances * (1 - above), chances * above)
        transform *= np.fft.rfft(np.bincount(places, masses, _POINTS))
    rest = max(variance - sum(chances @ own**2 for own, chances in gaps), 0)
    skew = third - sum(chances @ own**3 for own, chances in gaps)
    if rest > 1e-9 * variance and abs(skew) > 1e-4 * rest**1.5:
        scale = skew / rest / 2
        transform *= np.exp(rest / scale**2 * (1j * frequencies * scale - np.log1p(1j * frequencies * scale)))
    else:
        transform *= np.exp(-rest * frequencies**2 / 2)
    reached = np.maximum.accumulate(np.cumsum(np.fft.fftshift(np.fft.irfft(transform))))
    found = step * (np.searchsorted(reached, shares) - _POINTS // 2)
    if rest < 1e-9 * variance:
        possible = [own[chances > 0] for own, chances in gaps]
        found = np.clip(found, sum(own.min() for own in possible), sum(own.max() for own in possible))
    return mean + found
