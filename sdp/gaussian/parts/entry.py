"""The factors of those who enter at an age: x ~ N(mean + age_slope × s, covariance)."""

from typing import Annotated, NamedTuple

from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import outer
from sdp.gaussian.parts.keys import Key, Normal, Units


class Entry(NamedTuple):
    mean: Annotated[Array, Key("entry.mean", "n")]
    age_slope: Annotated[Array, Key("entry.age_slope", "n")]
    covariance: Annotated[Array, Key("entry.covariance", "nn", symmetric=True, nonnegative=True)]

    def at(self, s: Array) -> Normal:
        return Normal(self.mean + self.age_slope * s, self.covariance)

    def in_units(self, units: Units) -> "Entry":
        center, scale = units.center[:, None], units.scale[:, None]
        return Entry((self.mean - center) / scale, self.age_slope / scale, self.covariance / outer(scale, scale))

    def later(self, years: Array) -> "Entry":
        return self._replace(mean=self.at(years).mean)
