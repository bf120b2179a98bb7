"""Each person's true states, given all of their records: Viterbi's most likely path, and the chance of each state."""

import numpy as np
import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.data.cohorts.spans import by_rank
from estimation.data.formats.files import Source
from estimation.inputs.remembered import cohort_for
from estimation.multistate.forecast import carried
from estimation.multistate.likelihood.forward import Terms, Wiring, evidence, rates_at, starting
from estimation.multistate.likelihood.segments import Panel, Segments
from estimation.multistate.scoring import beside
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError
from sdp.facade import inner
from sdp.multistate.compartments import Compartments
from sdp.multistate.model import MultistateModel
from sdp.tables.clock import CLOCKS

#: Segments are crossed this many at a time.
_BATCH = 2000


def true_states(model: MultistateModel, panel: Cohort | Source, **options: object) -> pd.DataFrame:
    """For each visit with a state: `id`, `age`, the state `recorded`, and the `state` on the person's likeliest path.

    `chance_STATE` is the chance of each true state at that visit, given all of the person's visits and their exit.
    `panel` may be a DataFrame or a file. It is then read as the model's own data were, and by any `options`.
    """
    if not isinstance(model, MultistateModel):
        raise InputError(f"A multistate model is needed, not a {type(model).__name__}.")
    own = beside(inner(model), inner(cohort_for(model, panel, options)))
    cohort, names = own.cohort, np.array(model.states)
    chances = np.nan_to_num(cohort.values)
    states = chances.argmax(1)
    if not is_of_onsets(cohort):
        start, weights = _weights(own, inner(model))
        ends = own.closing >= 0
        states[own.closing[ends]] = _likeliest(own.segments, start, weights)[ends]
        chances[own.closing[ends]] = _smoothed(own.segments, start, weights)[ends]
    patterns, pattern = np.unique(np.nan_to_num(cohort.values) > 0, axis=0, return_inverse=True)
    table = {
        "id": cohort.ids[cohort.person],
        CLOCKS[model.clock].column: cohort.age,
        "recorded": np.array([" or ".join(names[one]) for one in patterns])[pattern],
        "state": names[states],
    }
    table |= {f"chance_{name}": column for name, column in zip(names, chances.T, strict=True)}
    return pd.DataFrame(table).iloc[np.flatnonzero(chances.any(1))].reset_index(drop=True)


def _weights(panel: Panel, model: Compartments) -> tuple[Floats, Floats]:
    """The chances (segments, states) that a run starts with, and those (segments, from, to) of a segment's end."""
    segments, terms, wiring = panel.segments, Terms.of(model), Wiring.of(model)
    parts, order = [], np.argsort(segments.length)
    for rows in np.array_split(order, -(-len(order) // _BATCH)):
        own = segments.take(rows)
        moved = carried(np.eye(len(model.states))[..., None], terms.log_rates, wiring, own.s, own.length, own.terms)
        ending = evidence(terms, wiring, own, rates_at(terms.log_rates, wiring, own.s + own.length, own.terms))
        parts.append(np.moveaxis(np.maximum(moved, 0) * ending, -1, 0))
    weights = np.concatenate(parts)[np.argsort(order)]
    # At an exit no state is asked for, so the paths through every state count together.
    exits = panel.closing < 0
    weights[exits] = weights[exits].sum(-1, keepdims=True)
    return starting(terms, wiring, segments).T, weights


def _likeliest(segments: Segments, start: Floats, weights: Floats) -> Integers:
    """The state at each segment's end."""
    best, came_from, ranks = 0 * start, np.zeros(start.shape, dtype=np.int64), list(by_rank(segments.continues))
    for rank, rows in enumerate(ranks):
        paths = (best[rows - 1] if rank else start[rows])[:, :, None] * weights[rows]
        best[rows], came_from[rows] = paths.max(1) / (paths.max((1, 2))[:, None] + 1e-300), paths.argmax(1)
    states = best.argmax(1)
    for rows in ranks[:0:-1]:
        states[rows - 1] = came_from[rows, states[rows]]
    return states


def _smoothed(segments: Segments, start: Floats, weights: Floats) -> Floats:
    """The chance of each state at each segment's end, by the forward and the backward recursion."""
    forward, backward, ranks = 0 * start, 1 + 0 * start, list(by_rank(segments.continues))
    for rank, rows in enumerate(ranks):
        forward[rows] = _shares(np.einsum("si,sij->sj", forward[rows - 1] if rank else start[rows], weights[rows]))
    for rows in ranks[:0:-1]:
        backward[rows - 1] = _shares(np.einsum("sij,sj->si", weights[rows], backward[rows]))
    return _shares(forward * backward)


def _shares(values: Floats) -> Floats:
    return values / (values.sum(1, keepdims=True) + 1e-300)
