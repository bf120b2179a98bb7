"""Treating only those past a threshold, which leaves the survivors no longer Gaussian.

Simulation gives what treatment changes: the ratio of each cause's hazard and the difference in the
moments, between the same paths treated and not. Those are applied to the exact untreated table.
"""

import functools
from collections.abc import Mapping

import jax
import numpy as np

from sdp._numerics.arrays import Floats, matrix_root, pad, round_up
from sdp._numerics.precision import float64
from sdp.base.scenario import Scenario, reductions_of, set_factors
from sdp.gaussian import transforms
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.life_tables.course import Course
from sdp.gaussian.life_tables.screened_paths import Sums, Ticks, Treatment, walk
from sdp.gaussian.process import Process
from sdp.tables import draws
from sdp.tables.age_cells import Cells, Traits, joined_ages, weighted
from sdp.tables.life_table import table_ages

_BATCH = 2000
#: Paths are followed while this share of the untreated cohort is alive. Later ages keep the last ratios.
_LEFT = 1e-4
#: The size of a draw here, in standard errors: large enough that people cross the threshold.
_DRAW = 0.1


def follow(model: Process, ages: Floats, scenario: Scenario, scales: Mapping[str, str]) -> Cells:
    """The cells that start at `ages`. Their last lanes hold the error of the simulation."""
    names = tuple(scales.get(factor, "") for factor in model.factors)
    edges, sums, noise = _simulated(model, float(ages[0]), scenario.model_dump_json(), names)
    finer = joined_ages(ages, edges)[0]
    course = Course.of(model, finer)
    base = course.cells(course.follow(model.in_units(course.units).drawn(), course.untouched()))
    base = transforms.restored(scales, base).on_lanes(lambda part: draws.widened(part, sums.alive.shape[-1]))
    tick = np.searchsorted(edges, finer + 1e-9) - 1

    # Each cause's cumulative hazard across a tick, in both arms.
    dying = sums.deaths.sum(2) / sums.alive
    hazards = sums.deaths / sums.alive[:, :, None] * (-np.log1p(-dying) / np.where(dying > 0, dying, 1))[:, :, None]
    ratio = np.divide(hazards[:, 1], hazards[:, 0], out=np.ones_like(hazards[:, 0]), where=hazards[:, 0] > 0)[tick]
    total = base.deaths.sum(1)
    shares = weighted(1 / np.where(total > 0, total, 1), base.deaths) * ratio
    overall = np.where(total > 0, shares.sum(1), 1)
    hazard = base.hazard * overall
    longer = np.vstack([_lived(hazard[:-1]) / _lived(base.hazard[:-1]), 1 / overall[-1:]])
    years, deaths = base.years * longer, weighted(-np.expm1(-hazard) / np.where(overall > 0, overall, 1), shares)

    means = sums.first / sums.alive[:, :, None]
    spread = sums.second / sums.alive[:, :, None, None] - means[:, :, :, None] * means[:, :, None]
    shift, widening = (means[:, 1] - means[:, 0])[tick], (spread[:, 1] - spread[:, 0])[tick]
    old = weighted(1 / base.years, base.factors.lived)
    new = old + shift
    products = weighted(1 / base.years, base.factors.lived_products) + widening + _outer(new) - _outer(old)
    factors = Traits(
        model.factors,
        base.factors.means + shift[..., 0],
        base.factors.covariances + widening[..., 0],
        weighted(years, new),
        weighted(years, products),
    )
    treated = (sums.treated[:, 1] / sums.alive[:, 1, None])[tick]
    treated = np.stack([treated[:, 0] * years, treated[:, 1] * (np.diff(tick, prepend=-1) > 0)[:, None]], axis=1)
    cells = Cells(finer, hazard, years, deaths, model.causes, factors, treated, noise=noise)
    return cells.merged(np.searchsorted(finer, ages))


def _lived(hazard: Floats) -> Floats:
    """The share of a cell that is lived under a constant hazard."""
    return np.divide(-np.expm1(-hazard), hazard, out=np.ones_like(hazard), where=hazard != 0)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None]


@functools.lru_cache(maxsize=8)
@float64
def _simulated(model: Process, start_age: float, declared: str, scales: tuple[str, ...]) -> tuple[Floats, Sums, int]:
    """The ticks' first ages, the `Sums` on lanes, and how many of those lanes are the simulation's error."""
    scenario = Scenario.model_validate_json(declared)
    course, looks = _course(model, start_age, scenario)
    treatment, standard = _treatment(course, scenario), model.in_units(course.units)
    count, size = len(course.edges) - 1, len(model.factors)

    def run(vector: Floats, noise: Floats) -> Sums:
        p = model.layout.unpack(vector)
        entry = p.entry_at(start_age - model.reference_age)
        start = entry.mean + _symmetric_root(entry.covariance[..., 0]) @ noise[0]
        ticks = _ticks(course, p, looks, scenario.spillover)
        sums = walk(ticks, p.hazards.form, treatment, course.units, start, noise[1:], scales)
        return Sums(*(np.asarray(part)[:count] for part in sums))

    batches, drawn = [], []
    for batch in range(-(-scenario.people // _BATCH)):
        noise = np.random.default_rng([scenario.seed, batch]).normal(size=(round_up(count, 64) + 1, size, _BATCH))
        batches.append(run(standard.vector, noise))
        if batch == 0:
            drawn = [run(standard.vector + _DRAW * column, noise) for column in standard.root.T]
    groups = np.array_split(np.arange(len(batches)), min(len(batches), 20))

    def on_lanes(*parts: Floats) -> Floats:
        each, moved = np.array(parts[: len(batches)]), parts[len(batches) :]
        mean = each.mean(0)
        errors = [
            (each[group] - mean).sum(0) / len(each) * np.sqrt(len(groups) / (len(groups) - 1)) for group in groups
        ]
        moves = [0 * mean, *((part - each[0]) / _DRAW for part in moved), *errors]
        return mean[..., None] + draws.DRAW * np.stack(moves, axis=-1)

    return course.edges[:-1], jax.tree.map(on_lanes, *batches, *drawn), len(groups)


def _course(model: Process, start_age: float, scenario: Scenario) -> tuple[Course, Floats]:
    """The ticks, a quarter of a year or less, and the ages at which people are screened."""
    yearly = Course.of(model, table_ages(start_age))
    p = model.in_units(yearly.units).drawn()
    alive = yearly.cells(yearly.follow(p, yearly.untouched())).log_survival()[:, 0]
    first = start_age if scenario.start_age is None else scenario.start_age
    end = max(min(yearly.ages[alive > np.log(_LEFT)][-1], model.frozen_from - 1), first) + 1
    speed = max(np.linalg.norm(p.drift_at(age - model.reference_age)[1][..., 0], 2) for age in (start_age, end))
    tick = 1 / (4 * np.ceil(1 if model.step else np.clip(speed, 1, 25)))
    looks = np.append(first, np.arange(first, end - tick, scenario.screen_every or np.inf))
    return Course.of(model, np.arange(start_age, end + tick / 2, tick), looks, tail=0), looks


def _ticks(course: Course, p: Parameters, looks: Floats, spillover: bool) -> Ticks:
    """Continuous time moves by the implicit midpoint rule, which keeps a stationary variance exactly."""
    model, edges = course.model, course.edges
    s = edges[:-1] - model.reference_age
    length = np.diff(edges)
    eye = np.eye(len(model.factors))
    at = s + length / 2 if model.step is None else s + length - model.step
    intercept, feedback, diffusion = (np.moveaxis(part, -1, 0) for part in p.drift_at(at))
    root, h = _symmetric_root(diffusion), length[:, None, None]
    own = feedback if spillover else feedback * eye
    if model.step is None:
        inverse = np.linalg.inv(eye - h * feedback / 2)
        offset = (inverse @ (h * intercept[..., None]))[..., 0]
        moves = offset, 2 * inverse - eye, inverse @ root * np.sqrt(h), 2 * np.linalg.inv(eye - h * own / 2) - eye
    else:
        steps = course.moves[:-1, None, None]
        moves = steps[:, 0] * intercept, np.where(steps, feedback, eye), steps * root, np.where(steps, own, eye)
    weight, _, background = p.risks_over(s, length)
    ticks = Ticks(s, length, np.isin(edges[:-1], joined_ages(edges, looks)[1]), weight.T, background.T, *moves)
    return jax.tree.map(lambda part: pad(part, round_up(len(s), 64)), ticks)


def _treatment(course: Course, scenario: Scenario) -> Treatment:
    model, (center, scale) = course.model, course.units

    def column(given: dict[str, float], otherwise: float) -> Floats:
        return np.array([given.get(factor, otherwise) for factor in model.factors])

    fixed = set_factors(scenario, model.factors)
    parts = (
        (column(scenario.above, np.inf) - center) / scale,
        (column(scenario.below, -np.inf) - center) / scale,
        column(scenario.shift, 0),
        column(scenario.shift_percent, 0) / 100,
        np.isin(model.factors, [*scenario.shift, *scenario.shift_percent]) & scenario.sustained,
        np.isin(model.factors, list(fixed)),
        (column(fixed, 0) - center) / scale,
        reductions_of(scenario, model.causes),
        (column(dict(model.floors), -np.inf) - center) / scale,
    )
    return Treatment._make([*(part[:, None] for part in parts), max(scenario.phase_in, 1e-12), model.step is not None])


def _symmetric_root(matrix: Floats) -> Floats:
    """The root of each matrix that moves smoothly with it, so that draws share their paths."""
    return matrix_root(matrix) @ np.linalg.eigh(matrix)[1].swapaxes(-1, -2)
