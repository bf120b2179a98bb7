"""People with their own ages, covariates and measurements under a Gaussian model, side by side on lanes."""

from collections.abc import Mapping
from dataclasses import replace

import jax
import numpy as np

from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp._numerics.small_matrices import matvec, outer
from sdp.base.covariates import coded, references
from sdp.base.scenario import NOTHING, Scenario, is_screened, phases_of
from sdp.errors import warn
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls, propagate
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.life_tables.controls import controls_of
from sdp.gaussian.life_tables.course import Course
from sdp.gaussian.life_tables.scenarios import modelled
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parts.entry import Entry
from sdp.gaussian.process import Process
from sdp.portfolio.curves import FEWEST, Curves
from sdp.portfolio.policies import Book

#: People are followed this many at a time, and so many cells before it is asked whether any is left.
LANES, _CELLS = 1024, 8
_LONGEST = 200


def suits(scenario: Scenario) -> bool:
    """Whether a scenario is the same for everyone by the time from now."""
    sets_slowly = scenario.phase_in and scenario.set
    return not (is_screened(scenario) or scenario.start_age or sets_slowly) and scenario.spillover


def require_measurements(model: Process, book: Book) -> None:
    for factor, values in book.factors.items():
        scale, column = transforms.of(model.transforms, str(factor)), values.to_numpy()
        name = str(factor).replace("{", "{{").replace("}", "}}")
        book.refuse(column <= scale.bound, f"'{name}' must be above {scale.bound:g}. If it is missing, empty the cell.")
        if model.origin and factor in model.origin.factor_ranges:
            low, high = model.origin.factor_ranges[str(factor)]
            ends = scale.forward(np.array([low, high]))
            if (far := np.abs(scale.forward(column) - ends.mean()) > np.ptp(ends)).any():
                warn(
                    f"Policy '{book.ids[far.argmax()]}' has a '{factor}' of {column[far.argmax()]:g}, far from the "
                    f"{low:g} to {high:g} that the model was fitted "
                    f"to{f' (and {far.sum() - 1:,} more)' * bool(far.sum() > 1)}. Check its unit: such values are "
                    "extrapolations."
                )


def model_of(model: Process, person: Book) -> GaussianModel:
    """The model of one person with measurements, for tables from their start age."""
    age, p = float(person.terms["start_age"].iloc[0]), model.drawn()
    own = _entering(model, p, person.take(np.zeros(p.lanes, dtype=np.int64)))
    own = own._replace(effects=p.effects._replace(entry=0 * p.effects.entry))
    return GaussianModel(replace(model.with_draws(own), reference_age=age))


def curves_of(model: Process, people: Book, scenario: Scenario, years: Floats) -> Curves:
    """For up to `LANES` people, each over at most so many `years`."""
    treated = _followed(model, people, scenario, years)
    if (share := scenario.share) == 1:
        return treated
    others = _followed(model, people, NOTHING, years)
    return Curves(
        lambda *place: share * treated.alive(*place) + (1 - share) * others.alive(*place),
        np.maximum(treated.years, others.years),
    )


def _terms(model: Process, people: Book, changes: Mapping[str, object] | None = None) -> Floats:
    values = (
        references(model.covariates) | {str(name): own for name, own in people.covariates.items()} | dict(changes or {})
    )
    columns = [np.broadcast_to(np.asarray(values[name], dtype=object), len(people.ids)) for name in model.covariates]
    return coded(model.covariates, np.array(columns, dtype=object).reshape(-1, len(people.ids)).T)


def _entering(model: Process, p: Parameters, people: Book) -> Parameters:
    """`p` written for each lane's own age, with the factors there given what was measured. Its drift has no
    covariates.
    """
    s = people.terms["start_age"].to_numpy() - model.reference_age
    mean, covariance = p.entry_at(s)
    mean = mean + matvec(p.effects.entry, _terms(model, people)) if model.covariates else mean
    for factor, values in people.factors.items():
        j, seen = (
            model.factors.index(str(factor)),
            transforms.of(model.transforms, str(factor)).forward(values.to_numpy()),
        )
        gain = covariance[j] / (covariance[j, j] + p.measurement_variance[j] + 1e-300) * ~np.isnan(seen)
        mean, covariance = mean + gain * np.nan_to_num(seen - mean[j]), covariance - outer(gain, covariance[j])
    later = p.later(s)
    # What was measured without error is known, whatever rounding leaves of its variance.
    unknown = covariance.diagonal().T > 1e-12 * p.entry.covariance.diagonal().T
    entry = Entry(mean, 0 * mean, covariance * outer(unknown, unknown))
    return later._replace(entry=entry, curves=later.curves.straight_at_entry())


def _controls(model: Process, course: Course, p: Parameters, scenario: Scenario) -> Controls:
    """A shift of a transformed factor moves each person's own mean as asked, and so differs by lane."""
    moved = [factor for factor in model.transforms if factor in scenario.shift | scenario.shift_percent]
    rest = {
        key: {f: x for f, x in getattr(scenario, key).items() if f not in moved} for key in ("shift", "shift_percent")
    }
    rest["set"] = {name: value for name, value in scenario.set.items() if name in model.factors}
    common = modelled(model, scenario.model_copy(update=rest), 0)
    controls = controls_of(common.model_copy(update={"shift": common.shift | dict.fromkeys(moved, 1.0)}), course)
    sizes = np.ones_like(p.entry.mean)
    for factor in moved:
        j = model.factors.index(factor)
        sizes[j] = transforms.shift_of(
            model.transforms[factor], p.entry.mean[j], p.entry.covariance[j, j], scenario, factor
        )
    return controls._replace(push=controls.push * sizes) if moved else controls


@float64
def _followed(model: Process, people: Book, scenario: Scenario, years: Floats) -> Curves:
    drawn, count = model.drawn(), len(people.ids)
    p = _entering(model, jax.tree.map(lambda part: part[..., people.terms["draw"].to_numpy()], drawn), people)
    changes = {name: value for name, value in scenario.set.items() if name in model.covariates}
    p = p.for_person(_terms(model, people, changes))._replace(entry=p.entry)
    times = np.arange(np.ceil(min(years.max(), _LONGEST)) + 1)
    course = Course.of(
        replace(model.modelled, reference_age=0), times, np.setdiff1d(phases_of(scenario, 0)[0], times), tail=0
    )
    controls = _controls(model, course, p, scenario)
    p, moments = course.start(p.in_units(course.units, model.time.rest), LANES)
    hazards, lived, total = [], [], np.zeros(count)
    for block, schedule in course.blocks(controls, LANES, closed=True, cells=_CELLS):
        if not ((total < -np.log(FEWEST)) & (years > schedule.start[0])).any():
            break
        moments, passage = propagate(p, moments, block, schedule, model.time)
        hazards.append(np.asarray(passage.hazard)[:, :count])
        lived.append(np.asarray(passage.years)[:, :count])
        total = total + hazards[-1].sum(0)
    people.refuse(~np.isfinite(total), "the model's equations overflow for this person. Check the age and the factors.")
    cells = min(len(course.edges) - 1, _CELLS * len(hazards))
    return _interpolated(course.edges[: cells + 1], np.vstack(hazards)[:cells], np.vstack(lived)[:cells])


def _interpolated(edges: Floats, hazards: Floats, lived: Floats) -> Curves:
    """Within a cell the hazard is taken as the line that gives the cell's deaths and its years lived."""
    lengths, before = np.diff(edges), np.cumsum(hazards, axis=0) - hazards
    level = -np.expm1(-hazards) / (hazards + 1e-300)
    tilt = (lived / lengths[:, None] - level) * 6 * np.exp(np.minimum(hazards, 50) / 2) / (1 + hazards**2 / 40)
    tilt = np.clip(tilt, -hazards, hazards)

    def alive(times: Floats, some: slice) -> Floats:
        cell = np.minimum(np.searchsorted(edges, times, side="right"), len(lengths)) - 1
        share, person = np.minimum((times - edges[cell]) / lengths[cell], 1), np.arange(hazards.shape[1])[some]
        return np.exp(-before[cell, person] - share * (hazards[cell, person] + tilt[cell, person] * (share - 1)))

    return Curves(alive, edges[(before < -np.log(FEWEST)).sum(0)])
