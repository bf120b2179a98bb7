"""Values that are valid, and yet would mislead a model."""

import numpy as np

from sdp.arrays import Floats

_NINES = np.array([10**digits - k for digits in range(2, 8) for k in (1, 2, 3, 0.1, 0.01)])
_CODES = np.concatenate([_NINES, -_NINES, [88, 888, 8888, 77, 777, 7777, -88, -888, -77, -66], -np.arange(1, 10)])
#: A Gaussian model of a factor more skewed than this overstates its spread, and so mortality.
_SKEWED = 2.0


def missing_codes(name: str, values: Floats) -> list[str]:
    """A note of values such as −9 or 999 that stand apart from all the others, if there are any."""
    seen = values[~np.isnan(values)]
    coded = np.isin(seen.round(6), _CODES.round(6))
    if not coded.any() or len(rest := seen[~coded]) < 5:
        return []
    suspects, counts = np.unique(seen[coded], return_counts=True)
    low, high, reach = rest.min(), rest.max(), np.ptp(rest) / 4
    # A heap at the top of a long tail is a code too.
    heaped = (
        (counts > 2) & (suspects > np.quantile(rest, 0.999)) & (counts > 3 * (rest > 0.9 * suspects[:, None]).sum(1))
    )
    apart = (suspects > high + reach) | (suspects < low - reach) | (suspects < 0) & (low >= 0) & (suspects < -low / 10)
    if not (odd := apart | heaped).any():
        return []
    shown = ",".join(f"{value:g}" for value in suspects[odd])
    return [
        f"'{name}' is {shown} in {counts[odd].sum():,} of the rows, and otherwise from {low:g} to {high:g}. That is "
        f"used as a measurement. If it means missing, set `missing` to {shown}."
    ]


def skewness(name: str, values: Floats) -> list[str]:
    """A note if a factor, as it is modelled, is too skewed."""
    seen = values[~np.isnan(values)]
    if len(seen) < 20 or abs(skew := np.mean((seen - seen.mean()) ** 3) / seen.std() ** 3) <= _SKEWED:
        return []
    transform = "log" if seen.min() > 0 else "log1p"
    remedy = f" Try `transforms` with {name}={transform}." * bool(skew > 0 and seen.min() >= 0)
    return [
        f"'{name}' has a skewness of {skew:.1f}, and the model takes it to be Gaussian. That distorts risk.{remedy}"
    ]
