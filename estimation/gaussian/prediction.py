"""What a Gaussian model expects for one person, from their visits."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, Histories
from estimation.data.formats.files import Source
from estimation.gaussian.likelihood.intervals import in_pieces, intervals_of
from estimation.gaussian.likelihood.kalman import compiled_filter, findings_of
from estimation.gaussian.likelihood.plan import exact_crossing
from estimation.gaussian.standardisation import Standardised, require_gaussian
from estimation.inputs.remembered import cohort_for
from sdp._numerics.arrays import Floats, pad, round_up
from sdp._numerics.precision import float64
from sdp.base.origin import warn_of_origin
from sdp.errors import counted, names_of, position, require_number, warn
from sdp.facade import inner
from sdp.gaussian import transforms
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parts.entry import Entry
from sdp.gaussian.process import Process
from sdp.tables import draws
from sdp.tables.age_cells import weighted
from sdp.tables.clock import CLOCKS, LAST_AGE


def _until(cohort: Histories, years: Floats | float) -> Histories:
    """`cohort` with everyone alive until `years` after their last visit, or after their entry if that is later."""
    exits = cohort.latest_age + years
    alive = np.full(cohort.people, ALIVE)
    return dataclasses.replace(cohort, causes=(), exit_age=exits, cause=alive, last_alive=np.nan * exits)


def _warn_of_extremes(model: Process, cohort: Histories) -> None:
    """Warn of values that lie beyond the fitted 1st and 99th percentiles by half of the distance between them."""
    for factor, (low, high) in model.origin.factor_ranges.items() if model.origin else ():
        forward, values = (
            transforms.of(model.transforms, factor).forward,
            cohort.values[:, cohort.factors.index(factor)],
        )
        with np.errstate(all="ignore"):
            ends = forward(np.array([low, high]))
            far = np.abs(forward(values) - ends.mean()) > np.ptp(ends)
        if far.any():
            others = len(np.unique(cohort.person[far])) - 1
            warn(
                f"Person '{cohort.ids[cohort.person[far.argmax()]]}' has a '{factor}' of {values[far.argmax()]:g}, "
                f"far from the {low:g} to {high:g} that the model was fitted to"
                f"{f' (and {others:,} more)' * bool(others)}. Check its unit: such predictions are extrapolations."
            )


def _warn_of_times(model: Process, starts: Floats, years: float) -> None:
    """Warn of risks over `years` that begin before the fitted follow-up did, or end well after it."""
    if model.origin is None:
        return
    first, last, clock = model.origin.entry_ages[0], model.origin.last_age, CLOCKS[model.clock]
    margin = min((last - first) / 10, 5)
    if outside := int(((starts < first - margin) | (starts + years > last + margin)).sum()):
        warn(
            f"The model was fitted to follow-up from {clock.at(first)} to {clock.at(last)}. For "
            f"{counted(outside, 'person', 'people')} the prediction reaches outside that, and is an extrapolation."
        )


def personal_model(model: GaussianModel, cohort: Cohort | Source, person: object, **options: object) -> GaussianModel:
    """The model of one `person`, by their id, given their visits and that they were alive at the last.

    Start its life tables at that visit's age. Scenarios and values then apply to this person, with intervals.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    people = inner(cohort_for(require_gaussian(model), cohort, options, outcomes=False))
    return GaussianModel(_personal(inner(model), people, person))


@float64
def _personal(model: Process, cohort: Histories, person: object) -> Process:
    row = position(str(person), cohort.ids.tolist(), "person")
    own = Standardised.beside(model, _until(cohort.of_people(np.arange(cohort.people) == row), 0)).cohort
    _warn_of_extremes(model, own)
    data = Standardised.beside(model, own)
    p, intervals = model.in_units(data.units).drawn(), intervals_of(data, model.step)._replace(person=None)
    count, lanes = len(intervals.s), p.lanes
    chunk = jax.tree.map(
        lambda part: np.repeat(pad(np.moveaxis(part, -1, 0), round_up(count, 16))[..., None], lanes, -1), intervals
    )
    found = compiled_filter(p, None, chunk, exact_crossing(p.hazards, intervals))
    mean, covariance = (
        np.asarray(part)[count - 1] for part in (found.survivors if own.design.lead[-1] else found.factors)
    )
    # What was measured without error is known, whatever rounding leaves of its variance.
    unknown = covariance[..., 0].diagonal() > 1e-10
    known = p._replace(
        entry=Entry(mean, 0 * mean, covariance * np.outer(unknown, unknown)[..., None]),
        effects=p.effects._replace(entry=0 * p.effects.entry),
        curves=p.curves.straight_at_entry(),
    )
    age = float(own.latest_age[0])
    origin = model.origin and model.origin.model_copy(update={"entry_ages": [age, age]})
    personal = dataclasses.replace(model.with_draws(known).in_units(data.units.inverse()), floors={}, origin=origin)
    latest = dict(zip(own.covariates, own.design.fixed[-1], strict=True))
    personal = personal.given({name: latest[name] for name in model.covariates})
    about = f"{personal.description} For one person at {CLOCKS[model.clock].at(age)}."
    return dataclasses.replace(personal, description=about.strip())


def predict(
    model: GaussianModel, cohort: Cohort | Source, ids: Sequence[object] | None = None, **options: object
) -> pd.DataFrame:
    """For each of `ids` (by default all), by `years` from their last visit, while 1 in 1,000 would be alive.

    `survival` and `risk_CAUSE` are the chances of being alive and of having died of each cause by then, and `ex` the
    life expectancy; a fitted model adds 95 % limits. `forecast_FACTOR` is a survivor's median true value, and its
    limits hold that value 95 % of the time. The cohort's exits and causes play no part.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    histories = inner(cohort_for(require_gaussian(model), cohort, options, outcomes=False))
    tables, clock, calendar = [], CLOCKS[model.clock], inner(model).calendar
    for person in histories.ids if ids is None else names_of(ids):
        personal = _personal(inner(model), histories, person)
        visit = np.flatnonzero(histories.last)[histories.ids.tolist().index(person)]
        age = float(histories.latest_age[histories.person[visit]])
        _warn_of_times(inner(model), np.array([age]), 0)
        # Forecasts go on from the person's own measurements, so they keep the last visit's calendar time.
        offsets = (
            calendar.at(histories.since_entry[[visit]], model.factors)[0] if calendar else [0] * len(model.factors)
        )
        cells = inner(GaussianModel(personal.modelled).life_table(min(age, LAST_AGE - 1))).cells
        hazard = -cells.log_survival()
        dying = weighted(np.exp(-hazard), cells.deaths)
        risks = np.cumsum(dying, axis=0) - dying
        columns = {
            "years": np.arange(len(hazard)),
            clock.column: cells.ages,
            **_chances("survival", hazard, alive=True),
        }
        columns |= draws.columns("ex", cells.expectancy(), "log")
        for c, cause in enumerate(cells.causes):
            columns |= _chances(f"risk_{cause}", -np.log1p(-np.minimum(risks[:, c], 1 - 1e-15)), alive=False)
        errors = draws.standard_error(weighted(1 / cells.years, cells.factors.lived))
        for j, factor in enumerate(model.factors):
            margin = draws.Z * np.sqrt(np.maximum(cells.factors.covariances[:, j, j], 0) + errors[:, j] ** 2)
            for end, sign in [("", 0), ("_lower", -1), ("_upper", 1)]:
                value = np.where(hazard[:, 0] < 7, cells.factors.means[:, j] + offsets[j] + sign * margin, 0)
                value = np.maximum(value, 0) if model.transforms.get(factor) == "sqrt" else value
                columns[f"forecast_{factor}{end}"] = transforms.of(model.transforms, factor).inverse(value)
        tables.append(pd.DataFrame({"id": person, **columns}).query("survival >= 0.001"))
    return pd.concat(tables, ignore_index=True)


def _chances(name: str, hazard: np.ndarray, *, alive: bool) -> dict[str, np.ndarray]:
    """Columns of exp(−hazard), or of 1 less that, with limits that stay between 0 and 1."""
    columns = draws.columns(name, hazard, "log")
    values = [np.exp(-part) if alive else -np.expm1(-part) for part in columns.values()]
    return dict(zip(columns, values[:1] + values[1:][:: -1 if alive else 1], strict=True))


def predict_risk(model: GaussianModel, cohort: Cohort | Source, years: float = 10, **options: object) -> pd.DataFrame:
    """For everyone at once: `id`, the `age` at their last visit, and their `risk` of death within `years` of it.

    `risk_CAUSE` splits it by cause. It is far faster than `predict`, and has no intervals.
    `cohort` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    histories = inner(cohort_for(require_gaussian(model), cohort, options, outcomes=False))
    process = inner(model)
    years, ages = require_number("The years", years, 0.01, 100), histories.latest_age
    followed = np.clip(process.frozen_from - ages, 1e-6, years)
    data = Standardised.beside(process, _until(histories, followed))
    warn_of_origin(process.origin)
    _warn_of_extremes(process, histories)
    _warn_of_times(process, ages, years)
    intervals = intervals_of(data, model.step)
    intervals = in_pieces(
        intervals, np.where(intervals.s + data.age > ages[intervals.person] - 1e-9, max(years / 20, 0.5), np.inf)
    )
    ahead = intervals.s + data.age > ages[intervals.person] - 1e-9
    found, person = findings_of(process.in_units(data.units).estimates(), intervals), intervals.person[ahead]
    # Past the horizon of the study's clock, the hazards stay as they are.
    frozen = found.later_rates[:, np.diff(intervals.person, append=-1) != 0] * (years - followed)
    hazards, person = np.hstack([found.hazard[:, ahead], frozen]), np.append(person, np.arange(len(ages)))
    total = hazards.sum(0)
    before = pd.Series(total).groupby(person).cumsum().to_numpy() - total
    risks = [np.bincount(person, part * np.exp(-before) * -np.expm1(-total) / (total + 1e-300)) for part in hazards]
    by_cause = {f"risk_{cause}": risk for cause, risk in zip(model.causes, risks, strict=True)}
    time = {CLOCKS[model.clock].column: ages}
    return pd.DataFrame({"id": histories.ids, **time, "risk": np.sum(risks, axis=0), **by_cause})
