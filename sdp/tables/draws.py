"""Standard errors and 95 % intervals for any result of a fitted model.

With R Rᵀ the covariance of the estimates, a result is computed at the estimates (lane 0) and at a
small move along each column of R (one lane each): the *draws*. The moves in the result give its
variance, which is the delta method. Results that share draws can be subtracted lane by lane, so a
difference gets the interval that allows for their correlation.

The moves are small on purpose. Full-size draws would make a hazard of low rank negative.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats

#: The size of a draw, in standard errors.
DRAW = 1e-5
#: The 97.5th percentile of the normal distribution.
Z = 1.959963984540054

Scale = Literal["linear", "log", "logit"]


def around(estimate: Floats, root: Floats) -> Floats:
    """The lanes (parameters, 1 + columns of `root`): the estimate, then each draw."""
    return estimate[:, None] + DRAW * np.column_stack([np.zeros(len(estimate)), root])


def deviations(values: Floats) -> Floats:
    """A square root of the covariance of results given on lanes; the inverse of `around`."""
    return (values[..., 1:] - values[..., :1]) / DRAW


def standard_error(values: Floats) -> Floats:
    return np.linalg.norm(deviations(values), axis=-1)


def bounds(values: Floats, scale: Scale = "linear") -> tuple[Floats, Floats]:
    """The 95 % limits of results given on lanes, symmetric on `scale`."""
    if scale == "logit":
        inside = np.clip(values, 1e-12, 1 - 1e-12)
        lower, upper = (np.exp(-np.logaddexp(0, -end)) for end in bounds(np.log(inside / (1 - inside))))
        return lower, upper
    estimate, margin = values[..., 0], Z * standard_error(values)
    if scale == "linear":
        return estimate - margin, estimate + margin
    with np.errstate(over="ignore", invalid="ignore"):
        ratio = np.exp(np.divide(margin, estimate, out=np.zeros_like(margin), where=estimate > 0))
        return estimate / ratio, estimate * ratio


def ratio(top: Floats, bottom: Floats) -> tuple[float, float, float]:
    """The ratio of two results given on lanes, and Fieller's 95 % limits: infinite if `bottom` may be 0."""
    u, v = Z * deviations(top), Z * deviations(bottom)
    a, b, c = bottom[0] ** 2 - v @ v, top[0] * bottom[0] - u @ v, top[0] ** 2 - u @ u
    if a <= 0:
        return top[0] / bottom[0], -np.inf, np.inf
    root = np.sqrt(max(b**2 - a * c, 0)) if u.any() or v.any() else 0
    return top[0] / bottom[0], (b - root) / a, (b + root) / a


def widened(values: Floats, lanes: int) -> Floats:
    """`values` on at least so many lanes. It does not move with the draws that are added."""
    return np.concatenate([values, np.repeat(values[..., :1], max(lanes - values.shape[-1], 0), axis=-1)], axis=-1)


def columns(name: str, values: Floats, scale: Scale = "linear") -> dict[str, Floats]:
    """Table columns for a result: `name`, and `name_lower` and `name_upper` if there are draws."""
    if values.shape[-1] == 1:
        return {name: values[..., 0]}
    lower, upper = bounds(values, scale)
    return {name: values[..., 0], f"{name}_lower": lower, f"{name}_upper": upper}


def summary(names: Sequence[str], estimate: Floats, root: Floats) -> pd.DataFrame:
    """A table of parameters, with their standard errors and limits if `root` has any draws."""
    table = pd.DataFrame({"parameter": names, "estimate": estimate})
    error = np.linalg.norm(root, axis=1)
    return (
        table.assign(standard_error=error, lower=estimate - Z * error, upper=estimate + Z * error)
        if root.size
        else table
    )
