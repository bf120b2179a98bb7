"""What a Gaussian model expects for one person, from their visits."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import ALIVE, Cohort
from estimation.data.formats.files import Source
from estimation.gaussian import filter
from estimation.gaussian.frame import Frame, require_gaussian
from estimation.gaussian.likelihood import traced
from estimation.gaussian.slots import in_pieces, slots_of
from estimation.inputs import cohort_for
from sdp import intervals
from sdp.arrays import pad, round_up
from sdp.cells import weighted
from sdp.errors import names_of, position, require_number, warn
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.life_table import LAST_AGE
from sdp.precision import float64


def _until(cohort: Cohort, years: float) -> Cohort:
    """`cohort` with everyone alive until `years` after their last visit."""
    exits = cohort._age[cohort._last] + years
    alive = np.full(cohort.people, ALIVE)
    return dataclasses.replace(cohort, causes=(), _exit_age=exits, _cause=alive, _last_alive=np.nan * exits)


def _warn_of_extremes(model: GaussianModel, cohort: Cohort) -> None:
    """Warn of values that lie beyond the fitted 1st and 99th percentiles by half of the distance between them."""
    for factor, (low, high) in model._origin.factor_ranges.items() if model._origin else ():
        forward, values = (
            transforms.of(model.transforms, factor).forward,
            cohort._values[:, cohort.factors.index(factor)],
        )
        with np.errstate(all="ignore"):
            ends = forward(np.array([low, high]))
            far = np.abs(forward(values) - ends.mean()) > np.ptp(ends)
        if far.any():
            others = len(np.unique(cohort._person[far])) - 1
            warn(
                f"Person '{cohort._ids[cohort._person[far.argmax()]]}' has a '{factor}' of {values[far.argmax()]:g}, "
                f"far from the {low:g} to {high:g} that the model was fitted to"
                f"{f' (and {others:,} more)' * bool(others)}. Check its unit: such predictions are extrapolations."
            )


@float64
def personal_model(model: GaussianModel, cohort: Cohort | Source, person: object, **options: Any) -> GaussianModel:
    """The model of one `person`, by their id, given their visits and that they were alive at the last.

    Start its life tables at that visit's age. Scenarios and values then apply to this person, with intervals.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    cohort = cohort_for(require_gaussian(model), cohort, options, outcomes=False)
    row = position(str(person), cohort._ids.tolist(), "person")
    own = Frame.beside(model, _until(cohort._of_people(np.arange(cohort.people) == row), 0)).cohort
    _warn_of_extremes(model, own)
    fixed = dict(zip(own.covariates, own._design.fixed[0], strict=True))
    model = model.given({name: fixed[name] for name in model.covariates})
    frame = Frame.beside(model, own)
    p, slots = model._lanes(frame.units), slots_of(frame, model.step)._replace(person=None)
    count, lanes = len(slots.s), p.theta.shape[-1]
    chunk = jax.tree.map(
        lambda part: np.repeat(pad(np.moveaxis(part, -1, 0), round_up(count, 16))[..., None], lanes, -1), slots
    )
    found = filter.trace(p, chunk, filter.solved_spans if model.step is None else filter.stepped_spans)
    mean, covariance = (np.asarray(part)[count - 1] for part in (found.mean, found.covariance))
    # What was measured without error is known, whatever rounding leaves of its variance.
    unknown = covariance[..., 0].diagonal() > 1e-10
    known = p._replace(
        entry_mean=mean, entry_age_slope=0 * mean, entry_covariance=covariance * np.outer(unknown, unknown)[..., None]
    )
    age = float(own._age[-1])
    origin = model._origin and model._origin.model_copy(update={"entry_ages": [age, age]})
    personal = model._drawn(model._layout.pack(known))._converted(frame.units.inverse())
    return dataclasses.replace(
        personal, floors={}, _origin=origin, description=f"{model.description} For one person at {age:g}.".strip()
    )


def predict(
    model: GaussianModel, cohort: Cohort | Source, ids: Sequence[object] | None = None, **options: Any
) -> pd.DataFrame:
    """For each of `ids` (by default all), by `years` from their last visit, while 1 in 1,000 would be alive.

    `survival` and `risk_CAUSE` are the chances of being alive and of having died of each cause by then, and `ex` the
    life expectancy; a fitted model adds 95 % limits. `forecast_FACTOR` is a survivor's median true value, and its
    limits hold that value 95 % of the time. The cohort's exits and causes play no part.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    cohort = cohort_for(require_gaussian(model), cohort, options, outcomes=False)
    tables = []
    for person in cohort._ids if ids is None else names_of(ids):
        personal = personal_model(model, cohort, person)
        age = float(cohort._age[cohort._last][cohort._ids.tolist().index(person)])
        cells = personal._modelled.life_table(min(age, LAST_AGE - 1))._cells
        hazard = -cells.log_survival()
        dying = weighted(np.exp(-hazard), cells.deaths)
        risks = np.cumsum(dying, axis=0) - dying
        columns = {"years": np.arange(len(hazard)), "age": cells.ages, **_chances("survival", hazard, alive=True)}
        columns |= intervals.columns("ex", cells.expectancy(), "log")
        for c, cause in enumerate(cells.causes):
            columns |= _chances(f"risk_{cause}", -np.log1p(-np.minimum(risks[:, c], 1 - 1e-15)), alive=False)
        errors = intervals.standard_error(weighted(1 / cells.years, cells.factors.lived))
        for j, factor in enumerate(model.factors):
            margin = intervals.Z * np.sqrt(np.maximum(cells.factors.covariances[:, j, j], 0) + errors[:, j] ** 2)
            for end, sign in [("", 0), ("_lower", -1), ("_upper", 1)]:
                value = np.where(hazard[:, 0] < 7, cells.factors.means[:, j] + sign * margin, 0)
                value = np.maximum(value, 0) if model.transforms.get(factor) == "sqrt" else value
                columns[f"forecast_{factor}{end}"] = transforms.of(model.transforms, factor).inverse(value)
        tables.append(pd.DataFrame({"id": person, **columns}).query("survival >= 0.001"))
    return pd.concat(tables, ignore_index=True)


def _chances(name: str, hazard: np.ndarray, *, alive: bool) -> dict[str, np.ndarray]:
    """Columns of exp(−hazard), or of 1 less that, with limits that stay between 0 and 1."""
    columns = intervals.columns(name, hazard, "log")
    values = [np.exp(-part) if alive else -np.expm1(-part) for part in columns.values()]
    return dict(zip(columns, values[:1] + values[1:][:: -1 if alive else 1], strict=True))


def predict_risk(model: GaussianModel, cohort: Cohort | Source, years: float = 10, **options: Any) -> pd.DataFrame:
    """For everyone at once: `id`, the `age` at their last visit, and their `risk` of death within `years` of it.

    `risk_CAUSE` splits it by cause. It is far faster than `predict`, and has no intervals.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    cohort = cohort_for(require_gaussian(model), cohort, options, outcomes=False)
    frame = Frame.beside(model, _until(cohort, require_number("The years", years, 0.01, 100)))
    model._warn_of_origin()
    _warn_of_extremes(model, cohort)
    ages = cohort._age[cohort._last]
    slots = slots_of(frame, model.step)
    slots = in_pieces(slots, np.where(slots.s + frame.age > ages[slots.person] - 1e-9, max(years / 20, 0.5), np.inf))
    ahead = slots.s + frame.age > ages[slots.person] - 1e-9
    hazards, person = traced(model._lanes(frame.units, draws=False), slots).hazard[:, ahead], slots.person[ahead]
    total = hazards.sum(0)
    before = pd.Series(total).groupby(person).cumsum().to_numpy() - total
    risks = [np.bincount(person, part * np.exp(-before) * -np.expm1(-total) / (total + 1e-300)) for part in hazards]
    by_cause = {f"risk_{cause}": risk for cause, risk in zip(model.causes, risks, strict=True)}
    return pd.DataFrame({"id": cohort._ids, "age": ages, "risk": np.sum(risks, axis=0), **by_cause})
