"""Death rates that depend on the time since a state was entered.

A log rate has `at_onset` added when the state is entered, and half as much after each half-life. Those who entered in
each cell of age are followed apart. Their mean rate then stands for the state's, which leaves the table as it is.
"""

import numpy as np

from sdp._numerics.arrays import Array, Floats, array_module
from sdp.multistate.compartments import Compartments
from sdp.multistate.equations import as_flows, occupancy


def ratio_after(years: Array, at_onset: Array, half_life: Array) -> Array:
    """What multiplies a rate so many `years` after the onset."""
    xp = array_module(years, at_onset)
    return xp.exp(at_onset * xp.exp2(-years / half_life))


def with_mean_ratios(model: Compartments, flows: Floats, start: Floats, lengths: Floats) -> Floats:
    """`flows` (cells, lanes, states, states and causes), each times the mean ratio of those who are in its state.

    Someone who is in that state at the `start` is taken to have just entered it.
    """
    size, at_onset = len(model.states), model.lanes()[0][None, :, -1]
    at_onset = as_flows(at_onset, model.ends, size, len(model.causes))[0]
    state = int(np.abs(at_onset[0]).sum(-1).argmax())
    # Nobody leaves that state alive, so those who enter it do not depend on its rates.
    lives = occupancy(start, flows, None, lengths)
    alive = np.exp(lives.hazard - np.cumsum(lives.hazard, axis=0))
    entering = np.vstack([start[:, state], alive * (lives.years * lives.flows[..., state]).sum(-1)])
    middles = np.cumsum(lengths) - lengths / 2
    onsets, logs = np.append(0, middles), np.log(entering + 1e-300)
    flows = flows.copy()
    for cell, length in enumerate(lengths):
        # Those who enter in this cell spend half of it in the state, and on average a third of it has then passed.
        exposure = np.append(np.full(cell + 1, length), length / 2)[:, None]
        since = np.append(middles[cell] - onsets[: cell + 1], length / 3)
        rates = flows[cell, :, state] * ratio_after(since[:, None, None], at_onset[:, state], model.half_life)
        hazards = exposure * rates.sum(-1) + 1e-12
        present = logs[: cell + 2]
        years = np.exp(present - present.max(0)) * (exposure + 1e-12) * -np.expm1(-hazards) / hazards
        flows[cell, :, state] = (years[..., None] * rates).sum(0) / years.sum(0)[:, None]
        present -= hazards
    return flows
