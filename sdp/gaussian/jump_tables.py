"""From a jump model to the cells of its life table, and to synthetic lives."""

from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from sdp.arrays import Floats, Integers, matrix_root, pad, round_up
from sdp.cells import Cells, States
from sdp.follow_up import FollowUp
from sdp.gaussian import transforms
from sdp.gaussian.controls import controls_of
from sdp.gaussian.jump_moments import Mixture, propagate
from sdp.gaussian.moments import Controls
from sdp.gaussian.tables import LANES, Course
from sdp.multistate.simulation import Process, lives
from sdp.precision import float64
from sdp.scenario import Scenario, strength_at, transition_multipliers

if TYPE_CHECKING:
    from sdp.gaussian.jumps import JumpModel

#: An empty state starts with this share, so that it has moments.
_LEAST = 1e-10


@float64
def follow(model: "JumpModel", ages: Floats, scenario: Scenario) -> Cells:
    phases, shares = scenario._phases(ages[0]), model._shares(ages[:1])[0]
    course, lanes = Course.of(model._models[0]._modelled, ages, np.setdiff1d(phases[0], ages)), shares.shape[-1]
    width = round_up(lanes, LANES)
    multipliers = transition_multipliers(scenario, model.states, model.causes)
    controls = Controls(*(np.repeat(part[:, None], len(shares), 1) for part in controls_of(scenario, course)))
    risk = controls.risk * (1 + strength_at(course.edges, phases)[:, None, None] * (multipliers - 1))[..., None]
    p, moments = jax.tree.map(
        lambda *parts: np.stack(parts), *(course.start(one._lanes(course.units), width) for one in model._models)
    )
    mixture, blocks = Mixture(moments, pad(np.log(np.maximum(shares, _LEAST)), width, -1, repeat=True)), []
    for block, schedule in course.blocks(controls._replace(risk=risk, selection=risk), width):
        mixture, found = propagate(p, mixture, block, schedule)
        blocks.append(found)
    passage, occupied, years = course.joined(blocks, lanes)
    states = States(model.states, occupied[..., 0], years, model.active)
    fine = course._replace(ages=course.edges).cells(passage)
    return replace(fine, causes=model.causes, states=states).merged(np.searchsorted(course.edges, ages))


def simulate(model: "JumpModel", study: FollowUp) -> pd.DataFrame:
    """See `JumpModel.simulate`. The factors move by Heun's rule."""
    first, random = model._models[0], np.random.default_rng(study.seed)
    p = jax.tree.map(
        lambda *parts: np.stack(parts)[..., 0], *(one._layout.unpack(one._vector) for one in model._models)
    )
    roots = (matrix_root(p.entry_covariance), matrix_root(p.diffusion))
    speed = np.abs(np.linalg.eigvals(p.feedback)).max()

    def times(matrices: Floats, vectors: Floats) -> Floats:
        return np.einsum("p...j,pj->p...", matrices, vectors)

    def entered(ages: Floats, k: Integers, random: np.random.Generator) -> Floats:
        mean = p.entry_mean[k] + p.entry_age_slope[k] * (ages - first.reference_age)[:, None]
        return mean + times(roots[0][k], random.normal(size=mean.shape))

    def rates(ages: Floats, k: Integers, x: Floats) -> Floats:
        s = (ages - first.reference_age)[:, None]
        level = p.constant[k] + times(p.linear[k] + times(p.quadratic[k], x) / 2, x)
        return np.exp(p.theta[k] * s) * np.maximum(level, 0) + p.background_level[k] * np.exp(p.background_theta[k] * s)

    def moved(ages: Floats, k: Integers, x: Floats, years: Floats, random: np.random.Generator) -> Floats:
        s, h = (ages - first.reference_age)[:, None], years[:, None]
        feedback = p.feedback[k] + p.feedback_age_slope[k] * s[..., None]
        change = h * (p.intercept[k] + p.age_slope[k] * s + times(feedback, x))
        change += np.sqrt(h) * times(roots[1][k], random.normal(size=x.shape))
        return x + change + h / 2 * times(feedback, change)

    names = model.states, model.causes, model.factors
    process = Process(*names, lambda ages: model._shares(ages)[..., 0], rates, entered, moved, 1 / max(12, 10 * speed))
    table = lives(process, study, random)
    visit = table.pop("visit")
    for factor, variance in zip(model.factors, p.measurement_variance[0], strict=True):
        values = transforms.of(first.transforms, factor).inverse(random.normal(table[factor], np.sqrt(variance)))
        table[factor] = np.where(visit & (random.random(len(table)) >= study.missing_share), values, np.nan)
    return table
