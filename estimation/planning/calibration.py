"""The decay and the power of a gravity model, from observed flows: the maximum of Σ observed · log T."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import xlogy

from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem, maximize
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, warn
from sdp.planning.gravity import Gravity, Network, log_shares

#: The search sees flows with this total, so that its tolerance does not depend on their unit.
_TOTAL = 1e6
#: Information that has fallen to this share of its usual size is none.
_FLAT = 1e-7


class Calibration(NamedTuple):
    model: Gravity
    fitted: Floats  #: by pair, with the fixed totals as they were observed
    errors: tuple[float | None, float | None]  #: of the decay and the power; None if fixed or unknown
    dispersion: float | None  #: Pearson's χ² over its degrees of freedom
    deviance_explained: float | None  #: against flows that are shared equally within each fixed total


def calibrate_gravity(network: Network, observed: Floats, start: Gravity, free: Integers) -> Calibration:
    """Estimate the `free` ones of the decay (0) and the power (1). The others stay as in `start`."""
    group, _, size = network.sides(start.fixed)
    totals = np.bincount(group, observed)[group]
    live = (size > 0) & (totals > 0)
    group, flows, totals = np.unique(group[live], return_inverse=True)[1], observed[live], totals[live]
    terms = np.column_stack([-network.separation(start.deterrence)[live], np.log(size[live])])
    terms = _centred(terms, 1 / np.bincount(group)[group], group)
    equal, weight = totals / np.bincount(group)[group], _TOTAL / flows.sum()

    def information(expected: Floats) -> Floats:
        centred = _centred(terms[:, free], expected / totals, group)
        return centred.T * expected @ centred

    def evaluate(vector: Floats) -> Evaluation:
        logs = log_shares(terms @ vector, group)
        return Evaluation(weight * flows * logs, weight * (flows - totals * np.exp(logs)) @ terms)

    estimate = np.array([start.decay, start.power], dtype=float)
    if len(free):
        _require_identified(usual := information(equal), terms[:, free], free, start)
        scale = np.ones(2)
        scale[free] = (weight * usual.diagonal()) ** -0.5
        maximum = maximize(Problem(evaluate, estimate, free, scale))
        estimate = maximum.estimate
    fitted = totals * np.exp(log_shares(terms @ estimate, group))
    if len(free) and (maximum.failure or scipy.linalg.eigvalsh(information(fitted), usual)[0] < _FLAT):
        raise InputError(
            "The flows have no best fit: the estimates grow without limit, as when everyone uses the nearest site. "
            "Give `decay` and `need_power`, or flows that cross boundaries."
        )

    errors: list[float | None] = [None, None]
    dispersion = None
    if (spare := len(flows) - group.max() - 1 - len(free)) > 0:
        dispersion = float(((flows - fitted) ** 2 / np.maximum(fitted, 1e-100)).sum() / spare)
        for k, variance in zip(free, np.linalg.inv(information(fitted)).diagonal(), strict=True):
            errors[k] = float(np.sqrt(dispersion * variance))
    elif len(free):
        warn("There are no more flows than unknowns, so the fit is exact and has no standard errors.")
    left, null = (xlogy(flows, flows / np.maximum(one, 1e-100)).sum() for one in (fitted, equal))
    by_pair = np.zeros(len(observed))
    by_pair[live] = fitted
    model = start._replace(decay=float(estimate[0]), power=float(estimate[1]))
    return Calibration(model, by_pair, (errors[0], errors[1]), dispersion, float(1 - left / null) if null > 0 else None)


def _centred(terms: Floats, shares: Floats, group: Integers) -> Floats:
    """`terms` (pairs, columns), less their means within each group."""
    means = np.zeros((group.max() + 1, terms.shape[1]))
    np.add.at(means, group, shares[:, None] * terms)
    centred = terms - means[group]
    return np.where(np.abs(centred) > 1e-12 * np.abs(terms), centred, 0)


def _require_identified(information: Floats, terms: Floats, free: Integers, start: Gravity) -> None:
    place, size = ("destination", "need") if start.fixed == "destinations" else ("origin", "capacity")
    for k in free[~terms.any(0)]:
        what, option = [("travel cost", "decay"), (size, "need_power")][k]
        raise InputError(
            f"The {what} is the same in all the rows of each {place}, so the flows cannot show its effect. Give "
            f"`{option}`, or add the pairs whose flow is 0."
        )
    if len(free) == 2 and information[0, 1] ** 2 > (1 - 1e-9) * information.diagonal().prod():
        raise InputError(
            f"Travel cost and {size} rise and fall together, so the flows cannot tell their effects apart. Give "
            "`need_power`, such as 1."
        )
