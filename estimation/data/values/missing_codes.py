"""Values that look like codes for "missing", among measurements and among categories."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.values.words import says_nothing
from sdp._numerics.arrays import Flags, Floats

_NINES = np.array([10**digits - k for digits in range(2, 8) for k in (1, 2, 3, 4, 5, 0.1, 0.01)])
_REPEATED = np.array([int(digit * count) for digit in "678" for count in (2, 3, 4)])
#: The codes that codebooks use most.
_USUAL = np.concatenate([_NINES, -_NINES, _REPEATED, -_REPEATED, -np.arange(1, 10)])
#: A column with no more values than this, all of them whole, is one of categories.
_FEW_VALUES = 12


def measurement_codes(name: str, values: Floats, valid: Sequence[str] = (), *, usual_only: bool = False) -> list[str]:
    """A note of the values that stand apart from all the others as a code would, unless they are stated `valid`."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    odd = _usual_codes(distinct, counts)
    if (
        not usual_only
        and len(distinct) <= _FEW_VALUES
        and not (distinct % 1).any()
        and counts.sum() > 3 * len(distinct)
    ):
        odd |= _category_codes(distinct)
    elif not usual_only:
        odd[~odd] = _spikes(distinct[~odd], counts[~odd])
    named = odd & ~np.isin(distinct, pd.to_numeric(np.array(valid, dtype=object), errors="coerce"))
    if not named.any() or odd.all():
        return []
    shown, rest = ",".join(f"{value:.10g}" for value in distinct[named]), distinct[~odd]
    return [
        f"'{name}' is {shown} in {counts[named].sum():,} of the rows, and otherwise from {rest[0]:g} to {rest[-1]:g}. "
        "That looks like a code for a missing value, and is used as a number. "
        + ("Correct those rows if it is one." if usual_only else f"If it is one, set `missing` to {shown}.")
    ]


def _usual_codes(distinct: Floats, counts: Floats) -> Flags:
    """Values such as −9 and 999, where they lie apart from the rest."""
    coded = np.isin(distinct.round(3), _USUAL.round(3))
    if not coded.any() or len(rest := np.repeat(distinct[~coded], counts[~coded])) < 5:
        return np.zeros(len(distinct), dtype=bool)
    low, high, reach, suspects = rest[0], rest[-1], np.ptp(rest) / 4, distinct[coded]
    # A heap at the top of a long tail is a code too.
    neighbours = len(rest) - np.searchsorted(rest, 0.9 * suspects, side="right")
    heaped = (counts[coded] > np.maximum(2, 3 * neighbours)) & (suspects > np.quantile(rest, 0.999))
    apart = (suspects > high + reach) | (suspects < low - reach) | (suspects < 0) & (low >= 0) & (suspects < -low / 10)
    coded[coded] = apart | heaped
    return coded


def _spikes(distinct: Floats, counts: Floats) -> Flags:
    """Any few values beyond a wide gap at either end, and 0 or less in what is otherwise far above 0."""
    odd = np.zeros(len(distinct), dtype=bool)
    if len(distinct) < 8:
        return odd
    positive = distinct[distinct > 0]
    if len(positive) >= max(5, len(distinct) - 3):
        lower, upper = np.quantile(np.repeat(positive, counts[distinct > 0]), [0.25, 0.75])
        odd |= (distinct <= 0) & (positive[0] > upper - lower > 0) & (positive[0] > 3 * np.median(np.diff(positive)))
    for size in range(1, 5):
        for end, rest in ((slice(-size, None), distinct[:-size]), (slice(size), distinct[size:])):
            gap = np.abs(distinct[end][:, None] - rest[[0, -1]]).min()
            # One value alone must lie much farther out, since a long tail has wide gaps of its own.
            odd[end] |= gap > np.ptp(rest) * (0.5 if counts[end].max() > 2 else 1 if counts[end].max() > 1 else 3)
    return odd


def category_codes(labels: Sequence[str]) -> Flags:
    """Which of a column's different `labels` look like a missing answer: by their number, or by what they say."""
    numbers = np.asarray(pd.to_numeric(np.array(labels, dtype=object), errors="coerce"), dtype=float)
    numeric = np.isfinite(numbers)
    odd = np.array([says_nothing(label) for label in labels], dtype=bool)
    distinct, places = np.unique(numbers[numeric], return_inverse=True)
    odd[numeric] |= _category_codes(distinct)[places]
    return odd


def _category_codes(codes: Floats) -> Flags:
    """Among rising `codes`: negative ones off the scale, and high ones beyond a gap."""
    steps = np.diff(codes)
    regular = len(codes) > 3 and not np.ptp(steps)
    if not len(codes) or (regular and (codes[0] >= 0 or codes[0] == -codes[-1])):
        return np.zeros(len(codes), dtype=bool)
    odd = codes < 0
    scale = codes[~odd]
    usual = np.isin(scale, [7, 8, 9, *_USUAL])
    for k in range(1, len(scale)):
        gap = scale[k] - scale[k - 1]
        far = k > 1 and scale[k - 1] <= 20 and gap > max(3 * (scale[k - 1] - scale[0]), 20)
        if far or (gap > 1 and usual[k:].all()):
            return odd | (codes >= scale[k])
    return odd
