"""Discounting, at a flat rate or along a yield curve."""

from collections.abc import Mapping

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.errors import InputError, require_number

#: An effective yearly rate, such as 0.03, or yearly spot rates by their term in years.
Interest = float | Mapping[float, float]


class Discount:
    """The forward rate is constant between the terms of a curve. Beyond them the spot rate stays level."""

    def __init__(self, interest: Interest) -> None:
        curve = dict(interest.items()) if hasattr(interest, "items") else {1.0: interest}
        if not curve:
            raise InputError("The yield curve is empty. Give a spot rate for at least one term.")
        points = sorted(
            (require_number("A term", term, 1e-6, 1000), require_rate("The interest", rate))
            for term, rate in curve.items()
        )
        self.terms, rates = np.array(points).T
        self._forces = np.log1p(rates)

    def log(self, times: Floats) -> Floats:
        """The log of what 1 paid at each of `times` is worth now."""
        within = np.interp(times, np.append(0, self.terms), np.append(0, self.terms * self._forces))
        return -np.where(times > self.terms[-1], times * self._forces[-1], within)


def require_rate(name: str, rate: object) -> float:
    value = require_number(name, rate)
    if not -0.1 <= value <= 0.5:
        raise InputError(f"{name} is {value:g}: give a yearly rate from -0.1 to 0.5, such as 0.06 for 6 %.")
    return value
