"""From a jump model to the cells of its life table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np

from sdp._numerics.arrays import Floats, pad, round_up
from sdp._numerics.precision import float64
from sdp.base.covariates import warn_of_reference_person
from sdp.base.mortality import Extent, MortalityLaw
from sdp.base.origin import warn_of_origin
from sdp.base.scenario import NOTHING, Scenario, phases_of, strength_at, transition_multipliers
from sdp.errors import InputError
from sdp.gaussian import transforms
from sdp.gaussian.equations.moments import Controls
from sdp.gaussian.life_tables.controls import controls_of
from sdp.gaussian.life_tables.course import LANES, Course
from sdp.gaussian.life_tables.scenarios import GaussianLaw, modelled
from sdp.jumps.moments import Mixture, propagate
from sdp.jumps.process import JumpProcess
from sdp.tables.age_cells import Cells, States

#: An empty state starts with this share, so that it has moments.
_LEAST = 1e-10


@dataclass(frozen=True)
class JumpLaw(MortalityLaw):
    model: JumpProcess
    scenario_keys = (
        *("hold_mean", "scale_spread", "set", "shift", "shift_percent", "sustained"),
        *("transitions", "mortality"),
    )

    def extent(self, start_age: float) -> Extent:
        warn_of_origin(self.model.origin, start_age)
        warn_of_reference_person(self.model.covariates)
        return super().extent(start_age)

    def check(self, scenario: Scenario, ages: Floats) -> None:
        GaussianLaw(self.model.models[0]).check(scenario, ages)
        transition_multipliers(scenario, self.model.states, self.model.causes)
        if set(scenario.set) - set(self.model.factors):
            raise InputError("with jumps, a scenario cannot set a covariate. Compare the tables `given` each value.")
        if scenario.independent:
            raise InputError(
                "with jumps, causes always depend on one another through the states. Remove 'independent'."
            )

    def caution(self, scenario: Scenario) -> str:
        return GaussianLaw(self.model.models[0]).caution(scenario)

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        first, baseline = self.model.models[0], functools.partial(_follow, self.model, scenario=NOTHING)
        followed = [_follow(self.model, ages, modelled(first, one, ages[0], baseline)) for one in scenarios]
        return [transforms.restored(first.transforms, cells) for cells in followed]


@float64
def _follow(model: JumpProcess, ages: Floats, scenario: Scenario) -> Cells:
    phases, shares = phases_of(scenario, ages[0]), model.shares(ages[:1])[0]
    course, lanes = Course.of(model.models[0].modelled, ages, np.setdiff1d(phases[0], ages)), shares.shape[-1]
    width = round_up(lanes, LANES)
    multipliers = transition_multipliers(scenario, model.states, model.causes)
    controls = Controls(*(np.repeat(part[:, None], len(shares), 1) for part in controls_of(scenario, course)))
    risk = controls.risk * (1 + strength_at(course.edges, phases)[:, None, None] * (multipliers - 1))[..., None]
    p, moments = jax.tree.map(
        lambda *parts: np.stack(parts),
        *(course.start(one.in_units(course.units).drawn(), width) for one in model.models),
    )
    mixture, blocks = Mixture(moments, pad(np.log(np.maximum(shares, _LEAST)), width, -1, repeat=True)), []
    for block, schedule in course.blocks(controls._replace(risk=risk, selection=risk), width):
        mixture, found = propagate(p, mixture, block, schedule)
        blocks.append(found)
    passage, occupied, years = course.joined(blocks, lanes)
    states = States(model.states, occupied[..., 0], years, model.active)
    fine = course._replace(ages=course.edges).cells(passage)
    return replace(fine, causes=model.causes, states=states).merged(np.searchsorted(course.edges, ages))
