"""Carrying a Gaussian model to another population, by each cause's level and Gompertz slope."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from estimation.data.formats.files import Source
from estimation.inputs.checked import as_rates
from estimation.search.result import Fit, announced, verdict
from sdp._numerics.arrays import Floats, round_up
from sdp.errors import InputError, listing, position, require_number
from sdp.facade import inner
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.life_tables.course import LANES, Course
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.process import Process
from sdp.rates.model import Rates
from sdp.rates.schedule import RateSchedule
from sdp.tables.life_table import age_column

_REST = "other"
_DIFFERENCE = 1e-6
#: A gap in life expectancy above this, in years, is noted.
_GAP = 0.5


class Calibration(NamedTuple):
    """The `data` of a calibrated fit."""

    rates: Rates
    start_age: float
    table: pd.DataFrame  #: by `age` and `cause`: the `target` rate and the `fitted` one
    changes: pd.DataFrame  #: by `cause`: the `level_ratio` at the reference age, and `theta` before and after


def calibrate(
    model: GaussianModel,
    rates: Rates | Source,
    start_age: float,
    *,
    to_age: float | None = None,
    causes: Mapping[str, str | Sequence[str]] | None = None,
) -> Fit[GaussianModel]:
    """Scale and tilt each cause's hazard so that the life table from `start_age` meets `rates` up to `to_age`.

    `causes` names, for each of the model's, the causes in `rates` that make it up. Causes of the same name match
    by themselves, and all the rest go to the model's cause that has none, or to `other`. Rates without causes
    move all causes alike. The factors' dynamics and relative risks stay, with their uncertainty.
    """
    if not isinstance(model, GaussianModel):
        raise InputError("Calibration takes a Gaussian model and a table of rates, in that order.")
    return _calibrate(inner(model), as_rates(rates), start_age, to_age, causes or {})


def _calibrate(
    model: Process,
    rates: RateSchedule,
    start_age: float,
    to_age: float | None,
    causes: Mapping[str, str | Sequence[str]],
) -> Fit[GaussianModel]:
    start_age = require_number("The start age, for these rates,", start_age, rates.ages[0], rates.ages[-1])
    last = rates.ages[-1] if to_age is None else require_number("The last age", to_age, start_age)
    ages = np.append(start_age, rates.ages[(rates.ages > start_age) & (rates.ages <= last)])
    if len(ages) < 4:
        raise InputError(
            f"From age {start_age:g} to {last:g} the rates have under 3 closed age groups. Widen the ages."
        )
    names, own, theirs = _matched(model, rates, causes)
    target = inner(Rates(rates).life_table(start_age)).source(ages)
    exposure = (np.exp(target.log_survival()) * target.years)[:-1]
    wanted = (target.deaths[:-1, :, 0] / target.years[:-1]) @ theirs
    if not wanted.any(axis=0).all():
        raise InputError(f"The rates have no deaths from '{names[np.argmin(wanted.any(axis=0))]}' at these ages.")

    course = Course.of(model.modelled, ages)
    width = round_up(max(model.root.shape[1], 2 * len(names)) + 1, LANES)
    size = 2 * len(names)

    def fitted(p: Parameters, x: Floats) -> Floats:
        """The model's rates (groups, causes, lanes) after the changes x (2 × causes, lanes)."""
        cells = course.cells(course.follow(_tilted(p, own, x), course.untouched(), width=width, closed=True))
        return np.einsum("gcl,ck->gkl", cells.deaths[:-1] / cells.years[:-1, None], own)

    def residuals(p: Parameters, x: Floats) -> Floats:
        """Near their optimum, squared differences of roots are Poisson's deviance on the target's life table."""
        return (np.sqrt(exposure[..., None]) * (np.sqrt(fitted(p, x)) - np.sqrt(wanted[..., None]))).reshape(
            wanted.size, -1
        )

    one = model.in_units(course.units).estimates()

    def jacobian(x: Floats) -> Floats:
        moved = residuals(one, x[:, None] + _DIFFERENCE * np.eye(size, size + 1, 1))
        return (moved[:, 1:] - moved[:, :1]) / _DIFFERENCE

    def trial(x: Floats) -> Floats:
        try:
            return residuals(one, x[:, None])[:, 0]
        except InputError:
            return np.full(wanted.size, np.nan)

    start = fitted(one, np.zeros((size, 1)))[..., 0]
    if not start.any(axis=0).all():
        raise InputError(f"The model has no hazard of '{names[np.argmin(start.any(axis=0))]}' to scale.")
    first = np.append(np.log((exposure * wanted).sum(0) / (exposure * start).sum(0)), np.zeros(len(names)))
    # Every report imports this module, and few need an optimiser that takes a third of a second to load.
    from scipy import optimize

    found = optimize.least_squares(trial, first, jacobian, x_scale=np.repeat([1, 0.05], len(names)), gtol=1e-12)

    # Each draw is calibrated anew, to first order: the target rates are taken as known.
    drawn = residuals(model.in_units(course.units).drawn(), found.x[:, None])
    x = found.x[:, None] - np.linalg.lstsq(found.jac, drawn - drawn[:, :1], rcond=None)[0]
    tilted = model.with_draws(_tilted(model.drawn(), own, x))
    source = rates.description.removeprefix("Read from ").rstrip(".") or "a table of rates"
    origin = model.origin and model.origin.model_copy(update={"converged": model.origin.converged and found.success})
    carried = dataclasses.replace(
        tilted,
        origin=origin,
        description=f"{model.description} Calibrated to {source} for life tables from age {start_age:g}.".strip(),
    )

    table = pd.DataFrame({"age": age_column(np.repeat(ages[:-1], len(names))), "cause": names * (len(ages) - 1)})
    table = table.assign(target=wanted.ravel(), fitted=fitted(one, found.x[:, None]).ravel())
    thetas = {name: m.vector[m.layout.index.hazards.theta] for name, m in [("theta_before", model), ("theta", carried)]}
    changes = pd.DataFrame({"cause": model.causes, "level_ratio": np.exp(own @ found.x[: len(names)]), **thetas})
    # Rates that stop early have no life expectancy of their own.
    goal = np.nan if rates.early_stop(start_age) else float(target.expectancy()[0, 0])
    reached = GaussianModel(carried).life_table(start_age).life_expectancy()
    note = (
        f"Life expectancy at {start_age:g} is {reached:.2f}, and {goal:.2f} by the rates, which are far from Gompertz."
    )
    fit = Fit(
        GaussianModel(carried),
        Calibration(Rates(rates), start_age, table, changes),
        bool(found.success),
        verdict("" if found.success else "the search ran out of steps", "Try a narrower range of ages.", found.nfev),
        parameters=size,
        notes=(note,) * (abs(reached - goal) > _GAP),
        details={
            "method": "calibration",
            "start_age": start_age,
            "life_expectancy": reached,
            "target_life_expectancy": goal,
        },
    )
    return announced(fit)


def _tilted(p: Parameters, own: Floats, x: Floats) -> Parameters:
    """`p` with each cause's log level and slope moved by x, on the lanes of either."""
    level, slope = np.split(x, 2)
    ratio, slope = np.exp(own @ level), own @ slope
    hazards = p.hazards.scaled(ratio)._replace(
        theta=p.hazards.theta + slope,
        background_theta=p.hazards.background_theta + slope * (p.hazards.background_level[:, :1] > 0),
    )
    p = p._replace(hazards=hazards)
    return jax.tree.map(lambda part: np.broadcast_to(part, (*part.shape[:-1], p.lanes)), p)


def _matched(
    model: Process, rates: RateSchedule, given: Mapping[str, str | Sequence[str]]
) -> tuple[list[str], Floats, Floats]:
    """The causes to match, and which of the model's and of the rates' belong to each (causes, matched)."""
    if len(rates.causes) == 1 and not given:
        return ["all"], np.ones((len(model.causes), 1)), np.ones((1, 1))
    theirs = np.zeros((len(rates.causes), len(model.causes)))
    groups = {cause: [cause] for cause in model.causes if cause in rates.causes} | dict(given)
    for cause, members in groups.items():
        for member in [members] if isinstance(members, str) else members:
            row = position(member, rates.causes, "cause in the rates:")
            if theirs[row].any():
                raise InputError(f"The rates' cause '{member}' is given to two of the model's. Give it to one.")
            theirs[row, position(cause, model.causes, "cause in the model:")] = 1
    unmatched, rest = [cause for cause in model.causes if cause not in groups], ~theirs.any(axis=1)
    taker = unmatched[0] if unmatched else _REST
    if len(unmatched) > 1 or (rest.any() and taker not in model.causes) or (unmatched and not rest.any()):
        raise InputError(
            f"Say in `causes` which of the rates' causes ({listing(rates.causes, 20)}) make up each of the model's "
            f"({listing(model.causes)}), as in {model.causes[0]}={rates.causes[0]}. One may be left to take the rest."
        )
    if rest.any():
        theirs[rest, model.causes.index(taker)] = 1
    return list(model.causes), np.eye(len(model.causes)), theirs
