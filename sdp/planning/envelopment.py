"""Data envelopment analysis: minimise θ with Xλ ≤ θ x_r, Yλ ≥ y_r and λ ≥ 0; then hold θ and maximise the slacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, linprog

from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, context
from sdp.planning.plan import Plan

#: A share of a unit's own values that is below this is the solver's rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class Efficiency(Plan):
    """Get one from `estimation.plan_efficiency`."""

    #: A row a unit: its id, `efficiency`, whether it is `efficient` (a score of 1 and no slack), its `peers` in words,
    #: and for each input and output the `slack_NAME` and the `target_NAME`.
    efficiency: pd.DataFrame
    #: A row for each `unit` and `peer`, with the peer's `weight`.
    peers: pd.DataFrame
    variable_returns: bool


class _Score(NamedTuple):
    efficiency: float
    peers: Integers
    weights: Floats


def envelop(inputs: pd.DataFrame, outputs: pd.DataFrame, *, variable_returns: bool) -> Efficiency:
    """Score every unit. The tables share an index of names, and each unit has an input above 0."""
    names, values = [str(name) for name in inputs.index], np.hstack([inputs, outputs])
    is_input = np.arange(values.shape[1]) < inputs.shape[1]
    standard = (values / values.mean(0)).T
    candidates, scores = np.ones(len(names), dtype=bool), []
    for unit, name in enumerate(names):
        with context(f"Unit '{name}'"):
            scores.append(_score(standard, is_input, unit, candidates, variable_returns))
        # A unit inside the frontier is nobody's peer, so later programmes can do without it.
        candidates[unit] = scores[-1].efficiency == 1

    efficiency = np.array([score.efficiency for score in scores])
    radial = values * np.where(is_input, efficiency[:, None], 1)
    slacks = (np.array([score.weights @ values[score.peers] for score in scores]) - radial) * np.where(is_input, -1, 1)
    slacks[slacks <= 10 * _ROUNDING * radial] = 0
    targets, columns = radial + slacks * np.where(is_input, -1, 1), [*inputs, *outputs]
    table = pd.DataFrame(
        {
            "efficiency": efficiency,
            "efficient": (efficiency == 1) & ~slacks.any(1),
            "peers": [_in_words(score, names) for score in scores],
            **{f"slack_{name}": slacks[:, k] for k, name in enumerate(columns)},
            **{f"target_{name}": targets[:, k] for k, name in enumerate(columns)},
        }
    )
    table.insert(0, "id" if inputs.index.name in table else str(inputs.index.name), pd.Series(names))
    pairs = [
        (name, names[peer], weight)
        for name, score in zip(names, scores, strict=True)
        for peer, weight in zip(score.peers, score.weights, strict=True)
    ]
    return Efficiency(table, pd.DataFrame(pairs, columns=["unit", "peer", "weight"]), variable_returns)


def _in_words(score: _Score, names: Sequence[str]) -> str:
    return "; ".join(f"{names[score.peers[k]]} ({score.weights[k]:.4g})" for k in np.argsort(-score.weights))


def _score(values: Floats, is_input: Flags, unit: int, candidates: Flags, variable_returns: bool) -> _Score:
    """`values` is (inputs and outputs, units), with each row over its mean."""
    own = values[:, unit]
    # Whoever uses an input that this unit does without cannot be its peer.
    peers = np.flatnonzero(candidates & ~values[is_input & (own == 0)].any(0))
    # The solver's tolerances are absolute, so each row is put in units of this unit, and each peer scaled to its size.
    sign, rows = np.where(is_input, 1.0, -1.0), own > 0
    relative = values[np.ix_(rows, peers)] / own[rows, None]
    size = relative[is_input[rows]].max(0)
    matrix, limits = sign[rows, None] * relative / size, -1.0 * ~is_input[rows]
    convex = (1 / size)[None][: int(variable_returns)]

    first = _solved(
        np.append(1, 0 * size),
        np.column_stack([-1.0 * is_input[rows], matrix]),
        limits,
        np.pad(convex, ((0, 0), (1, 0))),
    )
    efficiency = 1.0 if first.x[0] > 1 - _ROUNDING else max(0.0, first.x[0])
    # Only a peer whose reduced cost is 0 can take part in a solution with this θ.
    tied = (first.lower.marginals[1:] < 10 * _ROUNDING) | (first.x[1:] > 0)
    weights = first.x[1:][tied]
    if tied.sum() > 1:
        held = np.maximum(limits + first.x[0] * is_input[rows], matrix[:, tied] @ weights)
        gain = sign @ values[:, peers[tied]] / size[tied]
        weights = _solved(gain / (np.abs(gain).max() or 1), matrix[:, tied], held, convex[:, tied]).x
    matters = weights * np.abs(np.vstack([matrix, convex])[:, tied]).max(0) > _ROUNDING
    return _Score(efficiency, peers[tied][matters], (weights / size[tied])[matters])


def _solved(objective: Floats, matrix: Floats, limits: Floats, convex: Floats) -> OptimizeResult:
    for presolve in (False, True):
        found = linprog(objective, matrix, limits, convex, np.ones(len(convex)), options={"presolve": presolve})
        if found.success:
            return found
    raise InputError(
        "its linear programme cannot be solved, as happens when units differ in size by many powers of ten. Check "
        "its row, or compare units of like size."
    )
