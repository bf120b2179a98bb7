"""Synthetic cohorts: who enters when, when they are seen, and what is written down."""

import jax
import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers, matrix_root, round_up
from sdp._numerics.compilation import Compiled
from sdp._numerics.precision import float64
from sdp.base.follow_up import FollowUp
from sdp.errors import InputError, listing
from sdp.gaussian import transforms
from sdp.gaussian.equations import kernel
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.process import Process
from sdp.gaussian.simulation.paths import Ticks, live

#: People are followed in batches of one size, so that one compilation serves any number.
_BATCH = 2048
_COLUMNS = ("id", "age", "exit_age", "cause")
_solved = Compiled(kernel.solved)


@float64
def simulate_cohort(model: Process, plan: FollowUp) -> pd.DataFrame:
    """See `GaussianModel.simulate`."""
    people, seed = plan.people, plan.seed
    if clashes := [name for name in model.factors if name in _COLUMNS]:
        raise InputError(f"The cohort layout has its own column {listing(clashes)}. Rename that factor in the model.")
    units = model.standard_units()
    p = model.in_units(units).estimates()
    grid = _ticks(model, p, plan)
    batches = []
    for first in range(0, people, _BATCH):
        person, age, values, exit_age, cause = _batch(p, grid, plan, np.random.default_rng([seed, first]))
        frame = pd.DataFrame(units.center + units.scale * values, columns=list(model.factors))
        frame.insert(0, "id", first + person + 1)
        frame.insert(1, "age", age + model.reference_age)
        frame["exit_age"] = exit_age + model.reference_age
        frame["cause"] = np.array([*model.causes, "censored"])[cause]
        batches.append(frame[frame["id"] <= people])
    frame = pd.concat(batches, ignore_index=True)
    if model.calendar:
        since = frame["age"] - frame.groupby("id")["age"].transform("min")
        frame[list(model.factors)] += model.calendar.at(since.to_numpy(), model.factors)
    for factor in model.transforms:
        frame[factor] = transforms.of(model.transforms, factor).inverse(frame[factor].to_numpy())
    return frame.rename(columns={"age": "time", "exit_age": "exit_time"} if model.clock == "study" else {})


def _ticks(model: Process, p: Parameters, plan: FollowUp) -> Ticks:
    """Ticks of a month or less: short beside the visits, and beside the fastest feedback."""
    start, span = plan.youngest - model.reference_age, plan.oldest + plan.follow_up - plan.youngest
    if model.step:
        period = int(np.ceil(12 * model.step))
        tick = model.step / period
    else:
        speed = max(np.linalg.norm(p.drift_at(s).feedback[..., 0], 2) for s in (start, start + span))
        period, tick = 1, 1 / (12 * np.ceil(np.clip(max(speed / 3, 0.5 / plan.visit_interval), 1, 100)))
    s = np.minimum(start + tick * np.arange(round_up(int(span / tick) + 3, 512)), start + span + 1)
    if model.step:
        offset, transition, noise = p.drift_at(s + tick - model.step)
    else:
        _, offset, transition, noise = _solved(p.immortal(), s, tick)
    noise = np.moveaxis(np.broadcast_to(noise, transition.shape), -1, 0)
    _require_finite(noise)
    root = np.moveaxis(matrix_root(noise), 0, -1)
    return Ticks(start, tick, offset, transition, root, period, model.step is not None)


def _batch(
    p: Parameters, grid: Ticks, plan: FollowUp, random: np.random.Generator
) -> tuple[Integers, Floats, Floats, Floats, Integers]:
    """The visits of one batch: person, s, measurements (visits, n), s at exit, and cause (-1 if alive)."""
    size, end = p.size, plan.follow_up / grid.tick
    entry = random.integers(0, int((plan.oldest - plan.youngest) / grid.tick + 1e-9) + 1, _BATCH)
    entry_s = grid.start + entry * grid.tick
    mean, covariance = p.entry_at(entry_s)
    noise = matrix_root(np.moveaxis(covariance, -1, 0)) @ random.normal(size=(size, _BATCH)).T[..., None]
    start = mean + noise[..., 0].T

    number = np.arange(int(plan.follow_up / plan.visit_interval) + 3)[:, None]
    early_or_late = random.uniform(-0.2, 0.2, (len(number), _BATCH)) * (number > 0) * (not grid.held)
    visits = np.round((number + early_or_late) * plan.visit_interval / grid.tick).astype(np.int64)
    visits[-1] = np.iinfo(np.int32).max
    key = jax.random.key(random.integers(2**31))
    lives = jax.tree.map(np.asarray, live(p, grid, key, start, entry, visits, int(np.ceil(end - 1e-9))))

    leaves = np.minimum(lives.death, end)
    person, visit = np.nonzero(((visits < leaves - 1e-9) | (number == 0)).T)
    values = lives.seen[visit, :, person]
    _require_finite(values)
    values = values + np.sqrt(p.measurement_variance[:, 0]) * random.normal(size=values.shape)
    values[random.random(values.shape) < plan.missing_share] = np.nan
    cause = np.where(lives.death <= end, lives.cause, -1)
    age = entry_s[person] + visits[visit, person] * grid.tick
    return person, age, values, (entry_s + leaves * grid.tick)[person], cause[person]


def _require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError("The simulated factors overflow. Check the model's `feedback`, which is a rate a year.")
