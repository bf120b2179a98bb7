"""A Gaussian model for those who have no cohort: published U-shaped relative risks, scaled to national rates."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from estimation.data.formats.files import Source, read_table
from estimation.data.rates.causes import ALL_CAUSES
from estimation.data.tables.table import Table
from estimation.gaussian import nearest_hazard
from estimation.gaussian.calibration import calibrate
from estimation.inputs.checked import as_rates
from estimation.search.result import Fit
from sdp._io.accounts import accounting
from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, position, warn
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process
from sdp.rates.model import Rates
from sdp.tables.life_table import require_start_age

RelativeTo = Literal["lowest", "average"]
#: Curves are refused if the nearest hazard typically misses them by more than this share of the average risk.
_FARTHEST = 0.25
#: Nobody is taken to lie more than so many standard deviations from a factor's mean.
_NOBODY = 6


class _Curves(NamedTuple):
    """One cause's, over the factors that it has."""

    factors: list[str]
    mean: Floats
    sd: Floats
    lowest: Floats
    coefficient: Floats

    @property
    def excess(self) -> float:
        """The mean of the curves' sum, above its value where every factor is at its `lowest`."""
        return float(self.coefficient @ ((self.mean - self.lowest) ** 2 + self.sd**2))

    def risk(self, least: float, origin: Floats | float = 0, unit: Floats | float = 1) -> Floats:
        """The matrix A of the risk [1, z]ᵀ A [1, z], with z = (x − origin) / unit."""
        risk = np.diag([least + self.coefficient @ (origin - self.lowest) ** 2, *(self.coefficient * unit**2)])
        risk[0, 1:] = risk[1:, 0] = self.coefficient * (origin - self.lowest) * unit
        return risk


@accounting()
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

    A curve with a negative coefficient, or a nearly straight one, gives some people a negative risk. The hazard is then
    the nearest one that is never negative. A note says how near, and `details["curves"]` sets the two side by side.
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
    table.refuse(
        (coefficient < 0) & (relative_to == "lowest"),
        lambda _: (
            "the coefficient is negative, so this curve has no lowest risk to be relative to. Give the curves relative "
            "to the average, or remove the row."
        ),
    )
    table.refuse(np.minimum(sd, reversion)[factor] < 0, lambda _: "`sd` and `reversion` cannot be negative.")
    table.require_unique({"factor": names, "cause": labels})

    hazards: Keys = {}
    far = (np.abs(lowest - mean[factor]) > _NOBODY * sd[factor]) & (sd[factor] > 0) & (coefficient > 0)
    notes = [
        f"The risk of '{labels[row]}' is lowest at {names[row]} = {lowest[row]:g}, which nobody has. Taken as relative "
        "to that risk, the curve is flatter than one relative to the average. Check which the source means."
        for row in np.flatnonzero(far & (relative_to == "lowest"))
    ]
    compared: list[Keys] = []
    for cause in dict.fromkeys(labels.tolist()):
        rows = labels == cause
        own = factor[rows]
        given = _Curves(factors[own].tolist(), mean[own], sd[own], lowest[rows], coefficient[rows])
        least = 1 if relative_to == "lowest" else 1 - given.excess
        if least < 0 or (given.coefficient < 0).any():
            part, note, side_by_side = _never_negative(given, cause, table.name)
            notes.append(note)
            compared += side_by_side
        else:
            part = given.risk(least)
        risk = np.zeros((len(factors) + 1,) * 2)
        risk[np.ix_([0, *(own + 1)], [0, *(own + 1)])] = part
        terms = {"constant": risk[0, 0], "linear": 2 * risk[0, 1:], "quadratic": risk[1:, 1:] + risk[1:, 1:].T}
        hazards[cause] = {"theta": 0.085} | {key: (0.003 * value).tolist() for key, value in terms.items()}
    named = {c for members in (causes or {}).values() for c in ([members] if isinstance(members, str) else members)}
    if ALL_CAUSES not in hazards and "other" not in hazards and set(schedule.causes) - named - set(hazards):
        hazards["other"] = {"theta": 0.085, "constant": 0.003}

    body = {
        "description": f"Built from the relative risks in {table.short_name}, taken as relative to the {relative_to}."
        + " Curves that would go below zero are replaced by the nearest that do not." * bool(compared),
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
    fit = calibrate(GaussianModel(Process.from_body(body)), Rates(schedule), start_age, to_age=to_age, causes=causes)
    for note in notes:
        warn(note)
    details = {**fit.details, **({"curves": compared} if compared else {})}
    return dataclasses.replace(fit, notes=(*notes, *fit.notes), details=details)


def _never_negative(curves: _Curves, cause: str, source: str) -> tuple[Floats, str, list[Keys]]:
    """For curves relative to the average: the nearest hazard's matrix for [1, x], a note, and the two side by side."""
    if not curves.sd.all():
        raise InputError(f"{source}: the curves of '{cause}' give negative risks. Give every factor an `sd` above 0.")
    printed = curves.risk(1 - curves.excess, curves.mean, curves.sd)
    used = nearest_hazard.nearest(printed)
    if (typical := nearest_hazard.typical_gap(printed, used)) > _FARTHEST:
        raise InputError(
            f"{source}: the curves of '{cause}' give negative risks, and the nearest hazard that does not would miss "
            f"them by {typical:.2f} of the average risk. Check the units, and whether the risks are relative to the "
            "average."
        )
    z, rows, worst = np.linspace(-nearest_hazard.SPREADS, nearest_hazard.SPREADS, 41), [], (0.0, "")
    for k, factor in enumerate(curves.factors):
        values = curves.mean[k] + curves.sd[k] * z
        given, found = (nearest_hazard.along(risk, k, z) for risk in (printed, used))
        at = np.abs(found - given).argmax()
        place = f"at {factor} = {values[at]:.4g} it has {found[at]:.2f} in place of {given[at]:.2f}"
        worst = max(worst, (abs(found[at] - given[at]), place))
        rows += [
            {"cause": cause, "factor": factor, "value": value, "printed": one, "used": other}
            for value, one, other in np.transpose([values, given, found]).tolist()
        ]
    note = (
        f"As printed, the curves of '{cause}' give some people a negative risk, so the model has the nearest hazard "
        f"that is never negative. Its relative risks differ from the printed ones by {typical:.3f} (the root mean "
        f"square over people). The largest gap on one factor's curve, within {nearest_hazard.SPREADS} standard "
        f"deviations of the mean, is {worst[0]:.3f}: {worst[1]}."
    )
    standardise = np.diag([1, *(1 / curves.sd)])
    standardise[1:, 0] = -curves.mean / curves.sd
    return standardise.T @ used @ standardise, note, rows


def _of_factor(table: Table, name: str, first: Floats, factor: Floats) -> Floats:
    """A column that describes the factor, and so must agree on all its rows."""
    if name in ("age_slope", "reversion") and not table.find([name]):
        return np.zeros(len(first))
    values = table.numbers(name, required=True)
    table.refuse(values != values[first][factor], lambda _: f"column '{name}' differs from this factor's other rows.")
    return values[first]
