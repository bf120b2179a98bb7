"""Synthetic lives with risk factors and jumps between states."""

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers, matrix_root
from sdp._numerics.small_matrices import matvec
from sdp.base.follow_up import FollowUp
from sdp.base.state_histories import Rules, histories
from sdp.gaussian import transforms
from sdp.gaussian.equations.parameters import Parameters
from sdp.jumps.process import JumpProcess


def simulate_jumps(model: JumpProcess, study: FollowUp) -> pd.DataFrame:
    """See `JumpModel.simulate`. The factors move by Heun's rule."""
    first, random = model.models[0], np.random.default_rng(study.seed)
    # Each state's coefficients stand on a lane of their own.
    by_state = np.column_stack([one.vector for one in model.models])
    diffusion_roots = matrix_root(np.moveaxis(first.layout.unpack(by_state).dynamics.diffusion, -1, 0))
    speed = max(np.abs(np.linalg.eigvals(one.estimates().dynamics.feedback[..., 0])).max() for one in model.models)

    def of_people(states: Integers) -> Parameters:
        return first.layout.unpack(by_state[:, states])

    def noise(roots: Floats, random: np.random.Generator) -> Floats:
        return np.einsum("pij,pj->ip", roots, random.normal(size=roots.shape[:2]))

    def entered(ages: Floats, states: Integers, random: np.random.Generator) -> Floats:
        mean, covariance = of_people(states).entry_at(ages - first.reference_age)
        return (mean + noise(matrix_root(np.moveaxis(covariance, -1, 0)), random)).T

    def rates(ages: Floats, states: Integers, x: Floats) -> Floats:
        return np.maximum(of_people(states).risks_at(ages - first.reference_age).at(x.T), 0).T

    def moved(ages: Floats, states: Integers, x: Floats, years: Floats, random: np.random.Generator) -> Floats:
        intercept, feedback, _ = of_people(states).drift_at(ages - first.reference_age)
        change = years * (intercept + matvec(feedback, x.T)) + np.sqrt(years) * noise(diffusion_roots[states], random)
        return x + (change + years / 2 * matvec(feedback, change)).T

    names = model.states, model.causes, model.factors
    rules = Rules(*names, lambda ages: model.shares(ages)[..., 0], rates, entered, moved, 1 / max(12, 10 * speed))
    table = histories(rules, study, random)
    visit = table.pop("visit")
    for factor, variance in zip(model.factors, first.estimates().measurement_variance[:, 0], strict=True):
        values = transforms.of(first.transforms, factor).inverse(random.normal(table[factor], np.sqrt(variance)))
        table[factor] = np.where(visit & (random.random(len(table)) >= study.missing_share), values, np.nan)
    return table
