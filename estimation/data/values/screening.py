"""The doubts that a column of numbers can raise: codes for "missing", and values in two units."""

from collections.abc import Sequence

import numpy as np

from estimation.data.values.missing_codes import measurement_codes
from sdp._numerics.arrays import Floats

#: Each of the two groups has at least this many different values.
_FEWEST = 3
#: The values on either side of the gap differ by at least this ratio.
_LEAST_RATIO = 1.5
#: The gap may hold this share of the values, since the tails of a large sample reach into it.
_STRAYS = 0.002


def doubts_about(name: str, values: Floats, valid: Sequence[str] = ()) -> list[str]:
    """Notes on a column of measurements. The `valid` values are no codes."""
    return [*measurement_codes(name, values, valid), *mixed_units(name, values)]


def mixed_units(name: str, values: Floats) -> list[str]:
    """A note if the positive values fall into two groups, as when one clinic reports mg/dL and another mmol/L.

    The gap between the groups must be wide beside their spreads, on the scale of logarithms.
    """
    logs = np.sort(np.log(values[values > 0]))
    rank = np.unique(logs, return_inverse=True)[1]
    if not len(logs) or rank[-1] + 1 < 4 * _FEWEST:
        return []
    step = 1 + int(_STRAYS * len(logs))
    # For a gap from each value to the one `step` later: the rows, and the different values, in the smaller group.
    rows = np.minimum(np.arange(1, len(logs) - step + 1), np.arange(len(logs) - step, 0, -1))
    support = np.minimum(rank[:-step] + 1, rank[-1] + 1 - rank[step:])
    gaps = np.where((support >= _FEWEST) & (rows >= _FEWEST * step), logs[step:] - logs[:-step], 0)
    split = int(gaps.argmax())
    low, high = logs[: split + 1], logs[split + step :]
    spread = max(np.ptp(np.quantile(part, [0.25, 0.75])) for part in (low, high))
    # A few values leave wide gaps by chance.
    if gaps[split] < max(np.log(_LEAST_RATIO), spread * (1.5 + 10 / max(support[split], 1))):
        return []
    (least, below), (above, most) = np.exp(low[[0, -1]]), np.exp(high[[0, -1]])
    return [
        f"'{name}' is from {least:g} to {below:g} in {len(low):,} of the rows, and from {above:g} to {most:g} in "
        f"{len(high):,}. If those are two units, convert one of them."
    ]
