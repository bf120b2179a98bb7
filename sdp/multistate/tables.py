"""The life table of compartments, by matrix exponentials over short cells. Here the lanes are the second axis."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from sdp.arrays import Floats
from sdp.cells import Cells, States, Traits, joined_ages
from sdp.errors import InputError
from sdp.life_table import LAST_AGE
from sdp.scenario import Scenario, strength_at, transition_multipliers

if TYPE_CHECKING:
    from sdp.multistate.model import MultistateModel

#: A rate is cut to this, a year. Nobody stays an hour at that rate, and beyond it survival would underflow.
_FASTEST = 1000.0
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5


def follow(model: "MultistateModel", ages: Floats, scenario: Scenario) -> Cells:
    """The cells that start at `ages`."""
    model._require_mortality(ages[0])
    phases, size, end = scenario._phases(ages[0]), len(model.states), max(ages[-1], LAST_AGE)
    # Chances are followed a step at a time, until the last of the living hardly count.
    steps = np.arange(ages[0], end + (300 if model.step else 0.25), model.step or 0.25)
    breaks = np.array([age for move in model._moves for age in move.by_age or () if age > ages[0]])
    edges, steps = joined_ages(joined_ages(joined_ages(ages, phases[0])[0], breaks)[0], steps)
    lengths, (sources, targets) = np.diff(edges, append=edges[-1]), model._ends

    multipliers = transition_multipliers(scenario, model.states, model.causes)
    multipliers[:, size:] *= 1 - scenario._reductions(model.causes)
    scaling = (1 + strength_at(edges, phases)[:, None, None] * (multipliers - 1))[:, None]
    if model.step is None:
        values = np.mean([model._values(edges + share * lengths) for share in _GAUSS], axis=0)
    else:
        values = model._values(steps)[np.searchsorted(steps, edges, side="right") - 1]
    flows = np.zeros((len(edges), values.shape[-1], size, size + len(model.causes)))
    flows[:, :, sources, targets] = values.swapaxes(1, 2)
    flows[..., :size] *= scaling[..., :size]
    moves = None
    if model.step is not None:
        flows, moves = _from_chances(model, flows, edges)
        moves[~np.isin(np.roll(edges, -1), steps)] = np.eye(size)
    # Deaths are scaled as rates, so that those who are spared within a step can die of something else in it.
    flows[..., size:] *= scaling[..., size:]
    flows *= np.minimum(1, _FASTEST / (flows.sum(-1, keepdims=True) + 1e-300))
    generator = flows[..., :size] - np.eye(size) * flows.sum(-1)[..., None]
    # The upper right block of this exponential is the integral of the upper left one.
    block = np.zeros((*generator.shape[:2], 2 * size, 2 * size))
    block[..., :size, :size], block[..., :size, size:] = generator, np.eye(size)
    both = expm(block * lengths[:, None, None, None])[..., :size, :]

    now, shares, years, alive = model._shares(ages[:1])[0].T, [], [], []
    for k in range(len(edges)):
        shares.append(now.T)
        now, lived = np.split(np.einsum("li,lij->lj", now, both[k]), 2, axis=1)
        years.append(lived)
        alive.append(now.sum(1))
        now = now / alive[-1][:, None]
        now = now if moves is None else np.einsum("li,lij->lj", now, moves[k])
    hazard = -np.log(alive)
    years[-1] = _for_good(generator[-1], shares[-1].T, flows[-1, ..., size:].sum(-1), np.exp(-hazard[:, 0].sum()))
    hazard[-1], deaths = np.inf, np.einsum("cli,clik->ckl", years, flows[..., size:])
    deaths *= (-np.expm1(-hazard) / (deaths.sum(1) + 1e-300))[:, None]
    states = States(model.states, np.array(shares)[..., 0], np.swapaxes(years, 1, 2), model.active)
    none, untreated = Traits.none(*hazard.shape), np.zeros((len(hazard), 2, hazard.shape[1]))
    cells = Cells(edges, hazard, states.years.sum(1), deaths, model.causes, none, untreated, states)
    return cells.merged(np.searchsorted(edges, ages))


def _from_chances(model: "MultistateModel", chances: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Rates of death that hold within a step, and the survivors' moves at its end, which together give `chances`."""
    size = chances.shape[2]
    if (over := chances[:, 0].sum(-1) > 1 + 1e-9).any():
        cell, state = np.argwhere(over)[0]
        # A chance that rises with age without end must stop somewhere.
        if edges[cell] < 100 or not model._coefficients[:, 1].any():
            raise InputError(
                f"At age {edges[cell]:g} the chances of leaving '{model.states[state]}' sum to "
                f"{chances[cell, 0, state].sum():.4g}. Lower them, so that they sum to 1 at the most."
            )
    chances = chances / np.maximum(chances.sum(-1, keepdims=True), 1)
    dying = np.minimum(chances[..., size:].sum(-1, keepdims=True), 1 - 1e-15)
    moves = chances[..., :size] / (1 - dying)
    rates = chances * -np.log1p(-dying) / (dying + 1e-300) / (model.step or 1)
    rates[..., :size] = 0
    return rates, moves + np.eye(size) * (1 - moves.sum(-1))[..., None]


def _for_good(generator: Floats, shares: Floats, dying: Floats, left: float) -> Floats:
    """The years (lanes, states) still to be lived if the last rates hold for good."""
    if not dying.any():
        raise InputError(
            "Nobody dies at the oldest ages in this model, so life expectancy is infinite. Check its rates."
        )
    years = np.linalg.solve(1e-13 * np.eye(len(generator[0])) - generator.swapaxes(1, 2), shares[..., None])[..., 0]
    if left * years[0].sum() > 1e4:
        raise InputError(
            "Some people never die in this model, so life expectancy is infinite. Give each state a way out."
        )
    return years * np.minimum(1, 1e4 / years.sum(1, keepdims=True))
