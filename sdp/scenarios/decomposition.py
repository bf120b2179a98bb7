"""A gain in life expectancy, split by the ages and the causes in which mortality changed."""

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.tables.age_cells import Cells, weighted


def contributions(before: Cells, after: Cells) -> Floats:
    """Each cell's and cause's part (cells, causes, lanes) of the gain at the first age. They add up to it.

    The split by age is Arriaga's. Within an age a cause gets the fall in its death rate, times the years
    lived there after the change, times the life expectancy before it (Pollard's integrand).
    """
    old, alive = before.expectancy(), np.exp(after.log_survival())
    ahead = alive * (after.expectancy() - old)
    by_age = ahead - np.vstack([ahead[1:], np.zeros_like(ahead[:1])])
    fall = weighted(1 / before.years, before.deaths) - weighted(1 / after.years, after.deaths)
    parts = weighted(alive * after.years * (old + np.vstack([old[1:], old[-1:]])) / 2, fall)
    # What the midpoint rule misses, about a thousandth, goes to the causes that changed most.
    size = fall[..., :1] ** 2 + 1e-300
    return parts + size / size.sum(1, keepdims=True) * (by_age - parts.sum(1))[:, None]
