"""Relative survival: the chance that a patient is alive so many years after diagnosis, over that of their peers."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat

from sdp._io.documents import Keys, Section, plain, validate
from sdp._numerics.arrays import Floats
from sdp.base.shares import shaped
from sdp.errors import InputError
from sdp.facade import Facade

_KEYS = {"cure": ("cured", "rate"), "klementiev": ("alpha", "gamma"), "table": ("years", "ages", "periods", "values")}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class SurvivalCurve(Section):
    """A relative survival, by the keys of its file."""

    form: Literal["cure", "klementiev", "table"]
    cured: Annotated[float, Field(ge=0, lt=1)] | None = None
    rate: PositiveFloat | None = None
    alpha: Annotated[float, Field(gt=0, le=1)] | None = None
    gamma: PositiveFloat | None = None
    years: list[PositiveFloat] | None = None
    ages: list[float] | None = None
    periods: list[float] | None = None
    values: list[list[list[NonNegativeFloat]]] | None = None  #: (periods, ages, years)
    power: PositiveFloat = 1  #: multiplies the excess hazard

    def at(self, years: Floats, age: Floats, period: Floats) -> Floats:
        if self.cured is not None and self.rate:
            values = self.cured + (1 - self.cured) * np.exp(-self.rate * years)
        elif self.alpha and self.gamma:
            values = 1 / (1 + self.alpha * np.expm1(np.minimum(self.gamma * years, 700)))
        else:
            values = self._tabulated(years, age, period)
        return values**self.power

    def _tabulated(self, years: Floats, age: Floats, period: Floats) -> Floats:
        """Log-linear in the years, with the last excess hazard going on; linear in age and period, and level beyond."""
        times = np.array([0, *(self.years or ())])
        logs = np.log(np.maximum(np.pad(np.array(self.values), ((0, 0), (0, 0), (1, 0)), constant_values=1), 1e-12))
        slope = np.minimum((logs[..., -1] - logs[..., -2]) / (times[-1] - times[-2]), 0)
        total = np.zeros(())
        for i, j in np.ndindex(slope.shape):
            weight = _hat(period, self.periods or [0], i) * _hat(age, self.ages or [0], j)
            total = total + weight * np.exp(
                np.interp(years, times, logs[i, j]) + slope[i, j] * np.maximum(years - times[-1], 0)
            )
        return total

    def yearly(self, ages: Floats, periods: Floats, count: int) -> Floats:
        """Its mean (periods, ages, count) over each year since diagnosis. One period stands for all if they agree."""
        periods = periods if len(self.periods or ()) > 1 else periods[:1]
        years = np.arange(count)[:, None] + (1 + _NODES) / 2
        values = self.at(years, ages[:, None, None], periods[:, None, None, None]) @ _WEIGHTS / 2
        return np.broadcast_to(values, (len(periods), len(ages), count))

    def scaled(self, power: float) -> Self:
        return self.model_copy(update={"power": self.power * power})

    @classmethod
    def of(cls, keys: Keys) -> Self:
        file = validate(cls, plain(keys))
        for form, own in _KEYS.items():
            for key in own:
                if (getattr(file, key) is None) == (form == file.form):
                    raise InputError(
                        f"A relative survival of the form '{file.form}' has the keys {', '.join(_KEYS[file.form])}. "
                        "Give those."
                    )
        if file.form == "table":
            axes = file.periods or [], file.ages or [], file.years or []
            if shaped(file.values, tuple(map(len, axes)), "values").max() > 1 or any(
                (np.diff(axis) <= 0).any() for axis in axes
            ):
                raise InputError(
                    "A table of relative survival needs rising 'years', 'ages' and 'periods', and 'values' up to 1."
                )
        return file


class RelativeSurvival(Facade[SurvivalCurve]):
    """Get one from `cure`, `klementiev` or `estimation.read_survival`."""

    @classmethod
    def cure(cls, cured: float, rate: float) -> "RelativeSurvival":
        """cured + (1 − cured) exp(−rate × years)."""
        return cls(SurvivalCurve.of({"form": "cure", "cured": cured, "rate": rate}))

    @classmethod
    def klementiev(cls, alpha: float, gamma: float) -> "RelativeSurvival":
        """1 / (1 + alpha (exp(gamma × years) − 1))."""
        return cls(SurvivalCurve.of({"form": "klementiev", "alpha": alpha, "gamma": gamma}))

    def __repr__(self) -> str:
        return f"<RelativeSurvival: {self.describe()}>"

    def describe(self) -> str:
        """Its formula, in words that a report can show."""
        file = self._inner
        if file.cured is not None:
            return f"{file.cured:g} + {1 - file.cured:g} exp(−{file.rate:g} t)"
        return "from a table" if file.form == "table" else f"1 / (1 + {file.alpha:g} (exp({file.gamma:g} t) − 1))"

    def __call__(self, years: ArrayLike, age: ArrayLike = 60, period: ArrayLike = 2000) -> Floats:
        """Its value so many `years` after a diagnosis at that `age` in that calendar year. They broadcast."""
        return self._inner.at(*(np.asarray(part, dtype=float) for part in (years, age, period)))


def _hat(at: Floats, knots: list[float], k: int) -> Floats | float:
    return np.interp(at, knots, np.arange(len(knots)) == k) if len(knots) > 1 else 1.0
