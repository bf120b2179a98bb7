"""The ways out of a stage, each with the time that it takes."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from sdp._io.documents import Declaration
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing

_KEYS = {
    "fixed": {"years"},
    "exponential": {"mean"},
    "lognormal": {"mean", "sd"},
    "weibull": {"shape", "scale"},
    "pareto": {"shape", "scale"},
    "gompertz": {"rate", "growth"},
}


class Exit(Declaration):
    """A move `to` another stage, after years that are counted from entering this one."""

    to: str
    distribution: Literal["fixed", "exponential", "lognormal", "weibull", "pareto", "gompertz"] = "exponential"
    chance: Annotated[float, Field(gt=0, le=1)] = 1  #: the share of entrants to whom this exit is open
    years: NonNegativeFloat = 0
    mean: PositiveFloat = 1
    sd: PositiveFloat = 1
    shape: PositiveFloat = 1
    scale: PositiveFloat = 1
    rate: PositiveFloat = 1
    growth: PositiveFloat = 1

    def _check(self) -> None:
        if self.model_fields_set - {"to", "distribution", "chance"} != (keys := _KEYS[self.distribution]):
            raise InputError(
                f"the distribution '{self.distribution}' takes {listing(sorted(keys))}. Give those keys, and no others"
            )

    def draw(self, random: np.random.Generator, size: int) -> Floats:
        """The years until this exit, which are infinite for those to whom it is not open."""
        hazard = random.standard_exponential(size)
        with np.errstate(over="ignore"):
            match self.distribution:
                case "fixed":
                    years = np.full(size, float(self.years))
                case "exponential":
                    years = self.mean * hazard
                case "lognormal":
                    variance = np.log1p((self.sd / self.mean) ** 2)
                    years = random.lognormal(np.log(self.mean) - variance / 2, np.sqrt(variance), size)
                case "weibull":
                    years = self.scale * hazard ** (1 / self.shape)
                case "pareto":
                    years = self.scale * np.expm1(hazard / self.shape)
                case "gompertz":
                    years = np.log1p(self.growth * hazard / self.rate) / self.growth
        return years if self.chance == 1 else np.where(random.random(size) < self.chance, years, np.inf)
