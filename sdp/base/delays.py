"""The years by which an effect follows its exposure."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat
from scipy.special import ndtr

from sdp._io.documents import Declaration
from sdp._numerics.arrays import Floats
from sdp.errors import InputError


class DelayDistribution(Declaration):
    """A delay with this `mean` and `sd`. An exponential one needs only its mean, and a negative delay counts as 0."""

    distribution: Literal["none", "uniform", "normal", "exponential", "lognormal"] = "none"
    mean: NonNegativeFloat = 0
    sd: NonNegativeFloat = 0

    def _check(self) -> None:
        if (self.distribution == "none") != (self.mean == 0) or (self.sd and not self.mean):
            raise InputError("A delay needs both a 'distribution' and a 'mean' above 0, or neither. Give both.")
        if self.distribution == "exponential" and self.sd not in (0, self.mean):
            raise InputError("An exponential delay's 'sd' is its 'mean'. Leave out 'sd'.")

    def pending(self, years: Floats) -> Floats:
        """The chance that the delay is longer than so many `years`. It is 1 where those are negative."""
        since, sd = np.maximum(years, 0), max(self.sd, 1e-12)
        match self.distribution:
            case "uniform":
                longer = np.clip(0.5 + (self.mean - since) / (12**0.5 * sd), 0, 1)
            case "normal":
                longer = ndtr((self.mean - since) / sd)
            case "exponential":
                longer = np.exp(-since / self.mean)
            case "lognormal":
                spread = np.sqrt(np.log1p((sd / self.mean) ** 2))
                longer = ndtr(np.log(self.mean / (since + 1e-300)) / spread - spread / 2)
            case _:
                longer = 0.0 * since
        return np.where(years < 0, 1.0, longer)
