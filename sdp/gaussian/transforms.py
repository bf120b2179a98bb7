"""Factors that are Gaussian on another scale. The coefficients are for that scale, and all else is for the user's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats, array_module
from sdp.base.scenario import Scenario
from sdp.errors import InputError, position
from sdp.tables.age_cells import Cells, Traits, weighted

Name = Literal["log", "log1p", "sqrt"]


class Transform(NamedTuple):
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]  #: of `forward`, for the likelihood
    bound: float  #: values must lie above this
    #: For z ~ N(m, v): the means of `inverse`, of its first two derivatives, and of each later one.
    means: Callable[[Floats, Floats], Sequence[Floats]]


def _exponential(m: Floats, v: Floats, less: float) -> list[Floats]:
    # At ages that nobody reaches, the moments can grow without bound.
    exponent = m + v / 2
    xp = array_module(exponent)
    mean = xp.exp(xp.where(exponent.real < 300, exponent, 300))
    return [mean - less, mean, mean, mean]


_NONE = Transform(lambda x: x, lambda z: z, np.zeros_like, -np.inf, lambda m, v: [m, 1 + 0 * m, 0 * m, 0 * m])
_TRANSFORMS = {
    "log": Transform(np.log, np.exp, lambda x: -np.log(x), 0, lambda m, v: _exponential(m, v, 0)),
    "log1p": Transform(np.log1p, np.expm1, lambda x: -np.log1p(x), -1, lambda m, v: _exponential(m, v, 1)),
    "sqrt": Transform(
        np.sqrt, np.square, lambda x: -np.log(4 * x) / 2, 0, lambda m, v: [m**2 + v, 2 * m, 2 + 0 * m, 0 * m]
    ),
}


def checked(transforms: Mapping[str, str], factors: Sequence[str]) -> dict[str, str]:
    for factor, name in transforms.items():
        position(factor, factors, "factor in the transforms:")
        position(name, list(_TRANSFORMS), "transform")
    return dict(transforms)


def of(transforms: Mapping[str, str], factor: str) -> Transform:
    return _TRANSFORMS.get(transforms.get(factor, ""), _NONE)


def modelled(transforms: Mapping[str, str], factor: str, value: float) -> float:
    """One of the user's values on the model's scale."""
    if value <= (transform := of(transforms, factor)).bound:
        raise InputError(f"'{factor}' is modelled by its {transforms[factor]}. Give a value above {transform.bound:g}.")
    return float(transform.forward(np.array(value)))


def moments(transforms: Mapping[str, str], factors: Sequence[str], mean: Floats, covariance: Floats) -> list[Floats]:
    """The user's means (cells, n, ...) and covariances (cells, n, n, ...), from the model's, by Hermite's series."""
    xp = array_module(mean, covariance)
    each = [of(transforms, factor).means(mean[:, j], covariance[:, j, j]) for j, factor in enumerate(factors)]
    means, *slopes = (xp.stack(parts, axis=1) for parts in zip(*each, strict=True))
    first, second, later = (slope[:, :, None] * slope[:, None] for slope in slopes)
    rest = xp.expm1(xp.where(covariance.real < 100, covariance, 100)) - covariance - covariance**2 / 2
    return [means, covariance * first + covariance**2 / 2 * second + xp.where(later == 0, 0, rest * later)]


def restored(transforms: Mapping[str, str], cells: Cells) -> Cells:
    """`cells` with their factors in the user's units."""
    if not transforms:
        return cells
    names, means, covariances, lived, products = cells.factors
    middle = weighted(1 / cells.years, lived)
    spread = weighted(1 / cells.years, products) - middle[:, :, None] * middle[:, None]
    middle, spread = moments(transforms, names, middle, spread)
    lived, products = (weighted(cells.years, part) for part in (middle, spread + middle[:, :, None] * middle[:, None]))
    means, covariances = moments(transforms, names, means, covariances)
    return replace(cells, factors=Traits(names, means, covariances, lived, products))


def shift_of(name: str, mean: Floats, variance: Floats, scenario: Scenario, factor: str) -> Floats:
    """The move on the model's scale that changes the user's mean as the `scenario` asks."""
    ratio, amount = 1 + scenario.shift_percent.get(factor, 0) / 100, scenario.shift.get(factor, 0)
    target = ratio * _TRANSFORMS[name].means(mean, variance)[0] + amount
    narrowed = variance * scenario.scale_spread.get(factor, 1) ** 2
    with np.errstate(all="ignore"):
        moved = np.sqrt(target - narrowed) if name == "sqrt" else _TRANSFORMS[name].forward(target) - narrowed / 2
    if not np.isfinite(moved).all():
        raise InputError(f"the mean of '{factor}' cannot fall to {np.min(target):g} on its scale. Shift it less.")
    return moved - mean
