"""The causes of death that a model gets, with the rare ones pooled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.cohorts.histories import ALIVE, UNKNOWN, UNKNOWN_CAUSE
from sdp._numerics.arrays import Integers
from sdp.errors import counted, listing

_POOLED = "other"


def code_causes(
    outcomes: np.ndarray, kept: Sequence[str] | None, min_deaths: int
) -> tuple[tuple[str, ...], Integers, list[str]]:
    """The causes in order, each person's position among them, and notes of any that were pooled."""
    counts, notes = pd.Series(outcomes[outcomes != ""]).value_counts().to_dict(), []
    special = {"": ALIVE} | ({UNKNOWN_CAUSE: UNKNOWN} if len(counts) > 1 and UNKNOWN_CAUSE not in (kept or ()) else {})
    found = sorted(str(label) for label in counts if label not in special)
    spelt = {label.lower(): label for label in found}
    chosen = found if kept is None else [spelt.get(label.lower(), label) for label in kept]
    labels = [label for label in dict.fromkeys(chosen) if counts.get(label, min_deaths) >= min_deaths]
    if pooled := [label for label in found if label not in labels and label != _POOLED]:
        deaths = counted(sum(counts[label] for label in pooled), "death")
        notes.append(f"{deaths} from {listing(pooled)} count as '{_POOLED}'.")
    if set(found) - set(labels) and _POOLED not in labels:
        labels.append(_POOLED)
    positions = {label: labels.index(label if label in labels else _POOLED) for label in found} | special
    return tuple(labels), pd.Series(outcomes).map(positions).to_numpy(dtype=np.int64), notes
