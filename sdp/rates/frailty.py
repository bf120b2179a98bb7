"""Michalski's proportional dependent risks: a frailty β, fixed for life, multiplies every net hazard.

With H the sum of the net cumulative hazards, survival is S = E exp(−βH), and a crude rate is the net rate
times the survivors' mean frailty.
"""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat

from sdp._io.documents import Keys, Section, plain, validate
from sdp._numerics.arrays import Floats
from sdp.base.model import Model
from sdp.errors import InputError, position, require_number
from sdp.facade import Shown

Distribution = Literal["gamma", "exponential", "discrete"]
_KEYS = {"gamma": ("mean", "variance"), "exponential": ("rate",), "discrete": ("values", "shares")}


class Mixing(Section):
    """The distribution of frailty, by the keys of its file."""

    description: str = ""
    distribution: Distribution
    mean: PositiveFloat | None = None
    variance: NonNegativeFloat | None = None
    rate: PositiveFloat | None = None
    values: Annotated[list[PositiveFloat], Field(min_length=1)] | None = None
    shares: list[NonNegativeFloat] | None = None

    @property
    def average(self) -> float:
        """The mean, whichever keys give it."""
        return float(self.crude_and_slope(np.zeros(1))[1][0])

    @property
    def spread(self) -> float:
        """The variance, whichever keys give it."""
        if self.values is not None:
            return float(np.dot(self.shares or [], (np.array(self.values) - self.average) ** 2))
        return self.rate**-2 if self.rate else self.variance or 0.0

    def crude(self, net: Floats) -> Floats:
        """The crude cumulative hazard, −log E exp(−βH), at the net one H."""
        return self.crude_and_slope(net)[0]

    def crude_and_slope(self, net: Floats) -> tuple[Floats, Floats]:
        if self.rate is not None:
            return net + np.log1p(net / self.rate), 1 + 1 / (self.rate + net)
        if self.values is not None:
            values, shares = np.array(self.values), np.array(self.shares)
            values, shares = values[shares > 0], shares[shares > 0]
            excess = -net[..., None] * (values - values.min())
            lost, left = np.expm1(excess) @ shares, np.exp(excess) @ shares
            log_left = np.where(lost > -0.5, np.log1p(np.maximum(lost, -0.5)), np.log(left))
            return net * values.min() - log_left, np.exp(excess) @ (shares * values) / left
        mean = self.mean or 1.0
        scale = self.spread / mean
        return (mean * np.log1p(scale * net) / scale if scale else mean * net), mean / (1 + scale * net)

    def net(self, crude: Floats) -> Floats:
        """The inverse of `crude`."""
        if self.distribution == "gamma":
            scale = self.spread / self.average
            if scale * crude.max() / self.average > 700:
                raise InputError(
                    f"A frailty variance of {self.spread:g} is too large for these rates. Give a smaller one."
                )
            return np.expm1(scale * crude / self.average) / scale if scale else crude / self.average
        # The function is concave, so Newton's method climbs to the root from below and never overshoots.
        net = np.zeros_like(crude)
        for _ in range(200):
            value, slope = self.crude_and_slope(net)
            net = net + (crude - value) / slope
            if (crude - value <= 1e-14 * crude).all():
                break
        return net

    def body(self) -> Keys:
        return self.model_dump(exclude_defaults=True)

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        file = validate(cls, plain(body))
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
        return file


class Frailty(Model[Mixing]):
    """The distribution of frailty among those alive at a table's first age."""

    kind = "frailty"
    distribution = Shown[Distribution]()

    @classmethod
    def gamma(cls, variance: float, mean: float = 1) -> "Frailty":
        return cls(Mixing.from_body({"distribution": "gamma", "mean": mean, "variance": variance}))

    @classmethod
    def exponential(cls, rate: float) -> "Frailty":
        """Michalski's example: 1 plus an exponential variable. It becomes homogeneous as `rate` grows."""
        return cls(Mixing.from_body({"distribution": "exponential", "rate": rate}))

    @classmethod
    def discrete(cls, values: ArrayLike, shares: ArrayLike) -> "Frailty":
        return cls(Mixing.from_body({"distribution": "discrete", "values": values, "shares": shares}))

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
    def mean(self) -> float:
        return self._inner.average

    @property
    def variance(self) -> float:
        return self._inner.spread

    def __repr__(self) -> str:
        return f"<Frailty: {self.distribution}, mean {self.mean:.4g}, variance {self.variance:.4g}>"

    def summary(self) -> pd.DataFrame:
        """The `mean`, the `variance`, and the `relative_variance`, which is that of frailty over its mean."""
        estimates = [self.mean, self.variance, self.variance / self.mean**2]
        return pd.DataFrame({"parameter": ["mean", "variance", "relative_variance"], "estimate": estimates})
