"""Amounts that change in steps: a payment or a rate by age, or births by year."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from sdp._numerics.arrays import Floats


def numeric_keys(value: object) -> object:
    """A table's keys as numbers: those of TOML and JSON are always text."""
    if not isinstance(value, dict):
        return value
    try:
        return {float(key): item for key, item in value.items()}
    except ValueError:
        raise ValueError('its keys should be numbers, as in { 30 = 500, "62.5" = 0 }') from None


#: One amount, or amounts by age: each holds from its age to the next, and before the first there is none.
Amount = Annotated[float | dict[float, float], BeforeValidator(numeric_keys)]


def amounts_at(amount: float | dict[float, float], ages: Floats) -> Floats:
    if not isinstance(amount, dict):
        return np.full(len(ages), amount)
    starts = sorted(amount)
    return np.array([0, *(amount[age] for age in starts)])[np.searchsorted(starts, ages + 1e-9)]
