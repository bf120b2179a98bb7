"""Relative survival: the chance that a patient is alive so many years after diagnosis, over that of their peers."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from sdp.arrays import Floats
from sdp.documents import Section, plain, validate
from sdp.errors import InputError
from sdp.shares import shaped

_KEYS = {"cure": ("cured", "rate"), "klementiev": ("alpha", "gamma"), "table": ("years", "ages", "periods", "values")}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class SurvivalFile(Section):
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


@dataclass(frozen=True, eq=False, repr=False)
class RelativeSurvival:
    """Get one from `cure`, `klementiev` or `estimation.read_survival`."""

    _file: SurvivalFile

    @classmethod
    def cure(cls, cured: float, rate: float) -> "RelativeSurvival":
        """cured + (1 − cured) exp(−rate × years)."""
        return cls._of({"form": "cure", "cured": cured, "rate": rate})

    @classmethod
    def klementiev(cls, alpha: float, gamma: float) -> "RelativeSurvival":
        """1 / (1 + alpha (exp(gamma × years) − 1))."""
        return cls._of({"form": "klementiev", "alpha": alpha, "gamma": gamma})

    def __repr__(self) -> str:
        return f"<RelativeSurvival: {self.describe()}>"

    def describe(self) -> str:
        """Its formula, in words that a report can show."""
        file = self._file
        if file.cured is not None:
            return f"{file.cured:g} + {1 - file.cured:g} exp(−{file.rate:g} t)"
        return "from a table" if file.form == "table" else f"1 / (1 + {file.alpha:g} (exp({file.gamma:g} t) − 1))"

    def __call__(self, years: Any, age: Any = 60, period: Any = 2000) -> Floats:
        """Its value so many `years` after a diagnosis at that `age` in that calendar year. They broadcast."""
        file, years = self._file, np.asarray(years, dtype=float)
        if file.cured is not None and file.rate:
            values = file.cured + (1 - file.cured) * np.exp(-file.rate * years)
        elif file.alpha and file.gamma:
            values = 1 / (1 + file.alpha * np.expm1(np.minimum(file.gamma * years, 700)))
        else:
            values = self._tabulated(years, np.asarray(age, dtype=float), np.asarray(period, dtype=float))
        return values**file.power

    def _tabulated(self, years: Floats, age: Floats, period: Floats) -> Floats:
        """Log-linear in the years, with the last excess hazard going on; linear in age and period, and level beyond."""
        file = self._file
        times = np.array([0, *(file.years or ())])
        logs = np.log(np.maximum(np.pad(np.array(file.values), ((0, 0), (0, 0), (1, 0)), constant_values=1), 1e-12))
        slope = np.minimum((logs[..., -1] - logs[..., -2]) / (times[-1] - times[-2]), 0)
        total: Any = 0
        for i, j in np.ndindex(slope.shape):
            weight = _hat(period, file.periods or [0], i) * _hat(age, file.ages or [0], j)
            total = total + weight * np.exp(
                np.interp(years, times, logs[i, j]) + slope[i, j] * np.maximum(years - times[-1], 0)
            )
        return total

    def _yearly(self, ages: Floats, periods: Floats, count: int) -> Floats:
        """Its mean (periods, ages, count) over each year since diagnosis. One period stands for all if they agree."""
        periods = periods if len(self._file.periods or ()) > 1 else periods[:1]
        years = np.arange(count)[:, None] + (1 + _NODES) / 2
        values = self(years, ages[:, None, None], periods[:, None, None, None]) @ _WEIGHTS / 2
        return np.broadcast_to(values, (len(periods), len(ages), count))

    def _scaled(self, power: float) -> "RelativeSurvival":
        return RelativeSurvival(self._file.model_copy(update={"power": self._file.power * power}))

    @classmethod
    def _of(cls, keys: dict[str, Any]) -> "RelativeSurvival":
        file = validate(SurvivalFile, plain(keys))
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
        return cls(file)


def _hat(at: Floats, knots: list[float], k: int) -> Floats | float:
    return np.interp(at, knots, np.arange(len(knots)) == k) if len(knots) > 1 else 1.0
