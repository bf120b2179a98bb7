"""Calendar time: changes in the measurements that all ages share from one examination to the next.

They are not aging, so they are taken off the measurements and play no part in a life table.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveFloat

from sdp._io.documents import Section
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, position


class Calendar(Section):
    """The key `calendar`. An offset is 0 at entry, linear between the `years` since entry, and level after the last."""

    years: list[PositiveFloat]
    offsets: dict[str, list[float]]  #: by factor, on the scale on which it is modelled

    def at(self, years: Floats, factors: Sequence[str]) -> Floats:
        """The offsets (visits, factors) so many `years` after entry."""
        none = [0.0] * len(self.years)
        return np.column_stack([np.interp(years, [0, *self.years], [0, *self.offsets.get(f, none)]) for f in factors])

    def check(self, factors: Sequence[str]) -> None:
        for factor, offsets in self.offsets.items():
            position(factor, factors, "factor in 'calendar.offsets':")
            if len(offsets) != len(self.years) or (np.diff(self.years) <= 0).any():
                raise InputError(f"'calendar.offsets.{factor}' needs a number for each of the rising 'calendar.years'.")
