"""The life table of compartments, as it is and under a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.base.covariates import warn_of_reference_person
from sdp.base.mortality import Extent, MortalityLaw, study_extent
from sdp.base.origin import warn_of_origin
from sdp.base.scenario import NOTHING, Scenario, phases_of, reductions_of, strength_at, transition_multipliers
from sdp.errors import InputError
from sdp.multistate.compartments import Compartments
from sdp.multistate.equations import GAUSS, as_flows, crossings, for_good, from_chances, occupancy
from sdp.multistate.onsets import with_mean_ratios
from sdp.tables.age_cells import Cells, States, Traits, joined_ages
from sdp.tables.chain import Chain
from sdp.tables.clock import LAST_AGE

#: Rates are taken as constant over cells of this many years, at the most.
CELL = 0.25
#: Chances are followed a step at a time for so many years past the table, until the last of the living hardly count.
TAIL = 300.0


@dataclass(frozen=True)
class MultistateLaw(MortalityLaw):
    model: Compartments
    scenario_keys = ("transitions", "mortality")

    def extent(self, start_age: float) -> Extent:
        warn_of_reference_person(self.model.covariates)
        if self.model.clock == "study":
            return study_extent(start_age, self.model.horizon, self.model.origin)
        warn_of_origin(self.model.origin, start_age if self.model.state is None else None)
        return super().extent(start_age)

    def check(self, scenario: Scenario, ages: Floats) -> None:
        transition_multipliers(scenario, self.model.states, self.model.causes)

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return [_follow(self.model, ages, scenario) for scenario in scenarios]

    def chain(self, ages: Floats, scenario: Scenario) -> Chain | None:
        return None if self.model.half_life else _chain(self.model, ages, scenario)


def _edges(model: Compartments, ages: Floats, scenario: Scenario, last: float) -> tuple[Floats, Floats]:
    """`ages`, cut wherever a rate changes, and the starts of the steps or short cells before `last`."""
    model.require_mortality(ages[0])
    breaks = np.append(phases_of(scenario, ages[0])[0], model.rates(model.coefficients[..., None]).breaks)
    edges = joined_ages(ages, np.unique(breaks[(breaks > ages[0]) & (breaks < last)]))[0]
    return joined_ages(edges, np.arange(ages[0], last, model.step or CELL))


def _flows(
    model: Compartments, values: Floats, edges: Floats, steps: Floats, scenario: Scenario
) -> tuple[Floats, Floats | None]:
    """The rates in each cell, and the moves at the ends of steps, from each move's `values` and the scenario."""
    size, multipliers = len(model.states), transition_multipliers(scenario, model.states, model.causes)
    multipliers[:, size:] *= 1 - reductions_of(scenario, model.causes)
    scaling = (1 + strength_at(edges, phases_of(scenario, edges[0]))[:, None, None] * (multipliers - 1))[:, None]
    flows, moves = as_flows(values, model.ends, size, len(model.causes)), None
    flows[..., :size] *= scaling[..., :size]
    if model.step is not None:
        _require_chances(model, flows, edges)
        flows, moves = from_chances(flows, model.step, np.isin(np.roll(edges, -1), steps))
    # Deaths are scaled as rates, so that those who are spared within a step can die of something else in it.
    flows[..., size:] *= scaling[..., size:]
    return flows, moves


def _chain(model: Compartments, ages: Floats, scenario: Scenario) -> Chain:
    edges, steps = _edges(model, ages, scenario, ages[-1] + 1e-9)
    rates, lengths = model.rates(model.lanes()[0]), np.diff(edges, append=edges[-1])
    if model.step is None:
        early, late = (_flows(model, rates.at(edges + share * lengths), edges, steps, scenario)[0] for share in GAUSS)
        jumps = None
    else:
        chances = rates.at(steps[np.searchsorted(steps, edges, side="right") - 1])
        early, jumps = _flows(model, chances, edges, steps, scenario)
        late = early
    ending, years, flows = crossings(early, late, lengths)
    start = model.shares(ages[:1])[0].T
    jumps = np.broadcast_to(np.eye(len(model.states)), ending.shape) if jumps is None else jumps
    return Chain(model.states, model.causes, edges, start, ending, years, flows, jumps, model.step is not None)


def _follow(model: Compartments, ages: Floats, scenario: Scenario) -> Cells:
    """The cells that start at `ages`."""
    edges, steps = _edges(model, ages, scenario, max(ages[-1], LAST_AGE) + (TAIL if model.step else CELL))
    rates, lengths, size = model.rates(model.lanes()[0]), np.diff(edges, append=edges[-1]), len(model.states)
    if model.step is None:
        values = rates.across(edges, lengths)
    else:
        values = rates.at(steps[np.searchsorted(steps, edges, side="right") - 1])
    flows, moves = _flows(model, values, edges, steps, scenario)
    start = model.shares(ages[:1])[0].T
    flows = with_mean_ratios(model, flows, start, lengths) if model.half_life else flows
    shares, years, hazard, flows = occupancy(start, flows, moves, lengths)
    years[-1] = _last_years(flows[-1], shares[-1], np.exp(-hazard[:, 0].sum()))
    hazard[-1], deaths = np.inf, np.einsum("cli,clik->ckl", years, flows[..., size:])
    deaths *= (-np.expm1(-hazard) / (deaths.sum(1) + 1e-300))[:, None]
    states = States(model.states, shares[:, 0], years.swapaxes(1, 2), model.active)
    none, untreated = Traits.none(*hazard.shape), np.zeros((len(hazard), 2, hazard.shape[1]))
    cells = Cells(edges, hazard, states.years.sum(1), deaths, model.causes, none, untreated, states)
    return cells.merged(np.searchsorted(edges, ages))


def chances_of_entering(model: Compartments, age: float) -> dict[str, Floats]:
    """For each state, on lanes: the chance that someone who is outside it at `age` ever enters it."""
    edges, steps = _edges(model, np.array([age]), NOTHING, LAST_AGE + CELL)
    lengths, found = np.diff(edges, append=edges[-1]), {}
    flows = _flows(model, model.rates(model.lanes()[0]).across(edges, lengths), edges, steps, NOTHING)[0]
    for k, name in enumerate(model.states):
        others = np.delete(np.arange(len(model.states)), k)
        start = model.shares(edges[:1])[0].T[:, others]
        if start[0].sum() < 1e-9 or not flows[..., k].any():
            continue
        # The state counts as one more cause of death.
        ways = np.concatenate([others, np.arange(len(model.states), flows.shape[-1]), [k]])
        shares, years, hazard, rates = occupancy(
            start / start.sum(1, keepdims=True), flows[:, :, others][..., ways], None, lengths
        )
        years[-1] = for_good(rates[-1], shares[-1])
        found[name] = (np.exp(hazard - np.cumsum(hazard, axis=0)) * (years * rates[..., -1]).sum(-1)).sum(0)
    return found


def _require_chances(model: Compartments, chances: Floats, edges: Floats) -> None:
    if (over := chances[:, 0].sum(-1) > 1 + 1e-9).any():
        cell, state = np.argwhere(over)[0]
        # A chance that rises with age without end must stop somewhere.
        if edges[cell] < 100 or not model.coefficients[:, 1].any():
            raise InputError(
                f"At age {edges[cell]:g} the chances of leaving '{model.states[state]}' sum to "
                f"{chances[cell, 0, state].sum():.4g}. Lower them, so that they sum to 1 at the most."
            )


def _last_years(flows: Floats, shares: Floats, left: float) -> Floats:
    """The years (lanes, states) lived in the open cell, which a share `left` of the cohort reaches."""
    if not flows[..., flows.shape[1] :].any():
        raise InputError(
            "Nobody dies at the oldest ages in this model, so life expectancy is infinite. Check its rates."
        )
    years = for_good(flows, shares)
    if left * years[0].sum() > 1e4:
        raise InputError(
            "Some people never die in this model, so life expectancy is infinite. Give each state a way out."
        )
    return years * np.minimum(1, 1e4 / years.sum(1, keepdims=True))
