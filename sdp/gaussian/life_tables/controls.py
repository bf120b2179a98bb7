"""A scenario as the controls of the moment equations."""

import numpy as np

from sdp.base.scenario import Scenario, phases_of, reductions_of, set_factors, strength_at
from sdp.gaussian.equations.moments import Controls
from sdp.gaussian.life_tables.course import Course


def controls_of(scenario: Scenario, course: Course) -> Controls:
    """The controls, on one lane or, where a covariate is set, on those of the draws.

    The course must have an edge at each of the scenario's phases.
    """
    controls, factors = course.untouched(), course.model.factors
    (center, scale), fixed = course.units, set_factors(scenario, factors)
    now = strength_at(course.edges, phases_of(scenario, course.ages[0]))[:, None]
    before = np.vstack([[0], now[:-1]])

    def ramp(final: float) -> np.ndarray:
        """What each cell multiplies by, to take a quantity from 1 to `final` along a line."""
        old, new = 1 + before * (final - 1), 1 + now * (final - 1)
        return np.divide(new, old, out=np.ones_like(new), where=now > before)

    for factor in [*scenario.hold_mean, *fixed]:
        controls.hold[:, factors.index(factor)] = now
    for factor, k in (scenario.scale_spread | dict.fromkeys(fixed, 0.0)).items():
        j = factors.index(factor)
        controls.narrow[:, j], controls.spread[:, j] = ramp(k), 1 + now * (k - 1)
    # Each of the next two multiplies the mean's distance from a value: the target, or zero.
    aims = {factor: (value, 0.0) for factor, value in fixed.items()}
    aims |= {factor: (0.0, 1 + percent / 100) for factor, percent in scenario.shift_percent.items()}
    for factor, (value, final) in aims.items():
        j = factors.index(factor)
        controls.pull[:, j] = ramp(final) - 1
        controls.push[:, j] = controls.pull[:, j] * (center[j] - value) / scale[j]
    for factor, amount in scenario.shift.items():
        j = factors.index(factor)
        controls.push[:, j] = (now - before) * amount / scale[j]
    for factor in [*scenario.shift, *scenario.shift_percent]:
        controls.sustain[:, factors.index(factor)] = scenario.sustained

    if covariates := {name: value for name, value in scenario.set.items() if name not in fixed}:
        drift, logs = course.model.change_of(covariates)
        force, ratio = now[..., None] * drift / scale[:, None], np.exp(now[..., None] * logs)
        controls = controls._replace(force=force, selection=ratio, risk=ratio)
    risk = controls.risk * (1 - now * reductions_of(scenario, course.model.causes))[..., None]
    return controls._replace(risk=risk, selection=controls.selection if scenario.independent else risk)
