"""The moves that a user names, and whether they can explain a panel."""

from collections.abc import Sequence

import numpy as np

from estimation.data.cohorts.histories import UNKNOWN_CAUSE
from estimation.data.cohorts.spans import by_rank
from estimation.multistate.likelihood.forward import Terms, Wiring, evidence
from estimation.multistate.likelihood.segments import Panel
from sdp._numerics.arrays import Flags
from sdp.base.states import ends_of
from sdp.errors import InputError, counted, names_of
from sdp.multistate.compartments import Compartments


def pairs_of(texts: Sequence[str], states: Sequence[str], causes: Sequence[str] = ()) -> dict[str, tuple[int, int]]:
    """Each different move among `texts`, under its name "a -> b"."""
    names, ends = [*states, *causes], [_ends(text, states, causes) for text in names_of(texts)]
    return {f"{names[source]} -> {names[target]}": (source, target) for source, target in ends}


def _ends(text: str, states: Sequence[str], causes: Sequence[str]) -> tuple[int, int]:
    """As `ends_of`, with a bare hyphen for the arrow where that leaves a state on both sides."""
    cuts = [
        (text[:k].strip(), text[k + 1 :].strip()) for k, sign in enumerate(text) if sign == "-" and "->" not in text
    ]
    source, target = next(
        (cut for cut in cuts if cut[0] in states and cut[1] in (*states, *causes)), cuts[0] if cuts else ("", "")
    )
    return ends_of(f"{source} -> {target}" if cuts else text, states, causes)


def impossible(panel: Panel, model: Compartments) -> Flags:
    """The segments whose end the model gives no chance, whatever the sizes of its rates and misreadings."""
    segments, wiring, size = panel.segments, Wiring.of(model), len(model.states)
    allowed = (model.coefficients[:, :1] > 0) * 1.0
    reach = (
        np.linalg.matrix_power(np.eye(size) + np.maximum(wiring.incidence, 0) @ (allowed * wiring.sources), size) > 0
    )
    fitting = evidence(Terms.of(model), wiring, segments, allowed) > 0
    possible, bad = np.zeros_like(fitting), np.zeros(len(segments.s), dtype=bool)
    for rows in by_rank(segments.continues):
        own = segments.take(rows)
        before = np.where(own.continues, possible[:, rows - 1], own.start | own.entering)
        after = np.where(own.length > 0, reach @ before, before) & fitting[:, rows]
        bad[rows] = ~after.any(0)
        possible[:, rows] = np.where(bad[rows], fitting[:, rows], after)
    return bad


def require_possible(panel: Panel, model: Compartments) -> None:
    if not (bad := impossible(panel, model)).any():
        return
    k, cohort = int(bad.argmax()), panel.cohort
    person, own, names = panel.person[k], panel.segments.take(np.array(k)), np.array(model.states)
    dies = bool(own.fatal.any())
    to = [*model.causes, UNKNOWN_CAUSE, ""][cohort.cause[person]] if dies else " or ".join(names[own.seen])
    row = cohort.design.row[panel.opening[k] if dies else panel.closing[k]]
    raise InputError(
        f"{cohort.source}, {'after ' * dies}row {row}: person '{cohort.ids[person]}' goes from "
        f"'{' or '.join(names[own.start])}' to '{to}', which the `transitions` make impossible"
        f"{' after their earlier visits' * bool(own.continues)}. Add a move, correct the row, or allow for wrong "
        f"records with `misread`. The panel has {counted(int(bad.sum()), 'such move')}."
    )
