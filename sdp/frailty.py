"""Michalski's proportional dependent risks: a frailty β, fixed for life, multiplies every net hazard.

With H the sum of the net cumulative hazards, survival is S = E exp(−βH), and a crude rate is the net rate
times the survivors' mean frailty.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from sdp.arrays import Floats
from sdp.documents import Section, plain, validate
from sdp.errors import InputError, position, require_number
from sdp.model import Model

Distribution = Literal["gamma", "exponential", "discrete"]
_KEYS = {"gamma": ("mean", "variance"), "exponential": ("rate",), "discrete": ("values", "shares")}


class FrailtyFile(Section):
    description: str = ""
    distribution: Distribution
    mean: PositiveFloat | None = None
    variance: NonNegativeFloat | None = None
    rate: PositiveFloat | None = None
    values: Annotated[list[PositiveFloat], Field(min_length=1)] | None = None
    shares: list[NonNegativeFloat] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Frailty(Model):
    """The distribution of frailty among those alive at a table's first age."""

    kind: ClassVar[str] = "frailty"
    _file: FrailtyFile

    @classmethod
    def gamma(cls, variance: float, mean: float = 1) -> "Frailty":
        return cls._from_body({"distribution": "gamma", "mean": mean, "variance": variance})

    @classmethod
    def exponential(cls, rate: float) -> "Frailty":
        """Michalski's example: 1 plus an exponential variable. It becomes homogeneous as `rate` grows."""
        return cls._from_body({"distribution": "exponential", "rate": rate})

    @classmethod
    def discrete(cls, values: Any, shares: Any) -> "Frailty":
        return cls._from_body({"distribution": "discrete", "values": values, "shares": shares})

    @classmethod
    def with_variance(cls, variance: float, distribution: Distribution = "gamma") -> "Frailty":
        """The frailty whose variance over its squared mean is `variance`.

        The discrete one has two equal groups. It and the exponential one need a variance below 1.
        """
        position(distribution, list(_KEYS), "frailty distribution")
        variance = require_number("The frailty's variance", variance, 0, 20)
        if distribution == "gamma" or variance == 0:
            return cls.gamma(variance)
        if variance >= 1:
            raise InputError(f"The {distribution} frailty cannot have a variance of {variance:g}. Give one below 1.")
        sd = variance**0.5
        return (
            cls.exponential(1 / sd - 1) if distribution == "exponential" else cls.discrete([1 - sd, 1 + sd], [0.5, 0.5])
        )

    @property
    def distribution(self) -> Distribution:
        return self._file.distribution

    @property
    def mean(self) -> float:
        return float(self._crude_and_slope(np.zeros(1))[1][0])

    @property
    def variance(self) -> float:
        file = self._file
        if file.values is not None:
            return float(np.dot(file.shares or [], (np.array(file.values) - self.mean) ** 2))
        return file.rate**-2 if file.rate else file.variance or 0.0

    def __repr__(self) -> str:
        return f"<Frailty: {self.distribution}, mean {self.mean:.4g}, variance {self.variance:.4g}>"

    def summary(self) -> pd.DataFrame:
        """The `mean`, the `variance`, and the `relative_variance`, which is that of frailty over its mean."""
        estimates = [self.mean, self.variance, self.variance / self.mean**2]
        return pd.DataFrame({"parameter": ["mean", "variance", "relative_variance"], "estimate": estimates})

    def _crude(self, net: Floats) -> Floats:
        """The crude cumulative hazard, −log E exp(−βH), at the net one H."""
        return self._crude_and_slope(net)[0]

    def _crude_and_slope(self, net: Floats) -> tuple[Floats, Floats]:
        file = self._file
        if file.rate is not None:
            return net + np.log1p(net / file.rate), 1 + 1 / (file.rate + net)
        if file.values is not None:
            values, shares = np.array(file.values), np.array(file.shares)
            values, shares = values[shares > 0], shares[shares > 0]
            excess = -net[..., None] * (values - values.min())
            lost, left = np.expm1(excess) @ shares, np.exp(excess) @ shares
            log_left = np.where(lost > -0.5, np.log1p(np.maximum(lost, -0.5)), np.log(left))
            return net * values.min() - log_left, np.exp(excess) @ (shares * values) / left
        mean = file.mean or 1.0
        scale = self.variance / mean
        return (mean * np.log1p(scale * net) / scale if scale else mean * net), mean / (1 + scale * net)

    def _net(self, crude: Floats) -> Floats:
        """The inverse of `_crude`."""
        if self.distribution == "gamma":
            scale = self.variance / self.mean
            if scale * crude.max() / self.mean > 700:
                raise InputError(
                    f"A frailty variance of {self.variance:g} is too large for these rates. Give a smaller one."
                )
            return np.expm1(scale * crude / self.mean) / scale if scale else crude / self.mean
        # The function is concave, so Newton's method climbs to the root from below and never overshoots.
        net = np.zeros_like(crude)
        for _ in range(200):
            value, slope = self._crude_and_slope(net)
            net = net + (crude - value) / slope
            if (crude - value <= 1e-14 * crude).all():
                break
        return net

    def _body(self) -> dict[str, Any]:
        return self._file.model_dump(exclude_defaults=True)

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "Frailty":
        file = validate(FrailtyFile, plain(body))
        for distribution, keys in _KEYS.items():
            for key in keys:
                if distribution != file.distribution and getattr(file, key) is not None:
                    raise InputError(f"The key '{key}' is not for a {file.distribution} frailty. Remove it.")
                if distribution == file.distribution and getattr(file, key) is None and key != "mean":
                    raise InputError(f"The key '{key}' is missing: a {distribution} frailty needs it.")
        if file.values is not None and file.shares is not None:
            if len(file.shares) != len(file.values) or abs(sum(file.shares) - 1) > 1e-6:
                raise InputError("'shares' must hold one share for each of 'values', and they must add up to 1.")
            file.shares = [share / sum(file.shares) for share in file.shares]
        return cls(file)
