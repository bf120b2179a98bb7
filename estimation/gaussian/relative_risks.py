"""A Gaussian model for those who have no cohort: published U-shaped relative risks, scaled to national rates."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from estimation.data.formats.files import Source, read_table
from estimation.data.rates.causes import ALL_CAUSES
from estimation.data.tables.table import Table
from estimation.gaussian.calibration import calibrate
from estimation.inputs.checked import as_rates
from estimation.search.result import Fit
from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, position
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process
from sdp.rates.model import Rates
from sdp.tables.life_table import require_start_age

RelativeTo = Literal["lowest", "average"]


def fit_relative_risks(
    curves: Source,
    rates: Rates | Source,
    start_age: float,
    *,
    relative_to: RelativeTo,
    to_age: float | None = None,
    causes: Mapping[str, str | Sequence[str]] | None = None,
) -> Fit[GaussianModel]:
    """Build a hazard from curves r + coefficient × (x − lowest)², after Prokhorskas, and `calibrate` it.

    `curves` has a row for each `factor`, and for each `cause` if it has that column: `lowest`, `coefficient`, and
    the factor's `mean` and `sd` at `start_age`. Optional are the mean's `age_slope` and the `reversion` of a
    person's value to it, both a year; without them people keep their values for life. Risks are `relative_to`
    the "lowest" (r = 1) or to the population's "average". Factors are independent, and their excess risks add.
    """
    position(relative_to, ("lowest", "average"), "choice of `relative_to`:")
    schedule = as_rates(rates)
    start_age, table = require_start_age(start_age), read_table(curves)
    names = table.labels("factor", required=True)
    labels = table.labels("cause", required=True) if table.find(["cause"]) else np.full(len(names), ALL_CAUSES)
    factors, first, factor = np.unique(names, return_index=True, return_inverse=True)
    mean, sd, slope, reversion = (_of_factor(table, c, first, factor) for c in ("mean", "sd", "age_slope", "reversion"))
    lowest = table.numbers("lowest", required=True)
    coefficient = table.numbers("coefficient", required=True)
    table.refuse(coefficient < 0, lambda _: "the coefficient is negative, so risk would fall below 0. Remove the row.")
    table.refuse(np.minimum(sd, reversion)[factor] < 0, lambda _: "`sd` and `reversion` cannot be negative.")
    table.require_unique({"factor": names, "cause": labels})

    hazards: Keys = {}
    for cause in dict.fromkeys(labels.tolist()):
        best, curvature = np.zeros((2, len(factors)))
        best[factor[labels == cause]] = lowest[labels == cause]
        curvature[factor[labels == cause]] = coefficient[labels == cause]
        excess = curvature @ ((mean - best) ** 2 + sd**2)
        if relative_to == "average" and excess > 1:
            raise InputError(
                f"{table.name}: the excess risks of '{cause}' average {excess:.2f}, so the lowest risk would be "
                "negative. Check the units, and whether the risks are relative to the average."
            )
        least = 1 if relative_to == "lowest" else 1 - excess
        terms = {
            "constant": least + curvature @ best**2,
            "linear": -2 * curvature * best,
            "quadratic": np.diag(2 * curvature),
        }
        hazards[cause] = {"theta": 0.085} | {key: (0.003 * value).tolist() for key, value in terms.items()}
    named = {c for members in (causes or {}).values() for c in ([members] if isinstance(members, str) else members)}
    if ALL_CAUSES not in hazards and "other" not in hazards and set(schedule.causes) - named - set(hazards):
        hazards["other"] = {"theta": 0.085, "constant": 0.003}

    body = {
        "description": f"Built from the relative risks in {table.short_name}, taken as relative to the {relative_to}.",
        "factors": factors.tolist(),
        "reference_age": start_age,
        "entry": {"mean": mean.tolist(), "age_slope": slope.tolist(), "covariance": np.diag(sd**2).tolist()},
        "dynamics": {
            "intercept": (slope + reversion * mean).tolist(),
            "age_slope": (reversion * slope).tolist(),
            "feedback": np.diag(-reversion).tolist(),
            "diffusion": np.diag(2 * reversion * sd**2).tolist(),
        },
        "causes": hazards,
    }
    return calibrate(GaussianModel(Process.from_body(body)), Rates(schedule), start_age, to_age=to_age, causes=causes)


def _of_factor(table: Table, name: str, first: Floats, factor: Floats) -> Floats:
    """A column that describes the factor, and so must agree on all its rows."""
    if name in ("age_slope", "reversion") and not table.find([name]):
        return np.zeros(len(first))
    values = table.numbers(name, required=True)
    table.refuse(values != values[first][factor], lambda _: f"column '{name}' differs from this factor's other rows.")
    return values[first]
