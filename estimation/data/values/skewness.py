"""Factors that are too skewed for a Gaussian model."""

import numpy as np

from sdp._numerics.arrays import Floats

#: A Gaussian model of a factor more skewed than this overstates its spread, and so mortality.
_SKEWED = 2.0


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
