"""How each person left the study, from any coding of it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.cohort import ALIVE, UNKNOWN, UNKNOWN_CAUSE
from estimation.data.reading import Reading
from estimation.data.table import Table
from sdp.arrays import Flags, Integers
from sdp.errors import InputError, counted, listing, suggestion

_CENSORED = ("", "0", "censored")
#: Labels that would become a cause of death, though they hardly mean one.
_LIKELY_ALIVE = re.compile(r"\b(alive|living|surviv\w*|censor\w*|cens|lost|withdr\w+|emigrated)\b|^(none|no|false)$")
_YES_OR_NO = ({"0", "1"}, {"no", "yes"}, {"n", "y"}, {"false", "true"})
_NAMES_THE_LIVING = re.compile("cens|cnsr|alive|living|surviv", re.IGNORECASE)
_UNSAID = frozenset(("?", "missing", "-"))
_DEATH, _POOLED = "death", "other"


def read_outcomes(table: Table, reading: Reading, dated: Flags) -> np.ndarray:
    """Each row's cause of death, empty for someone alive at exit. `dated` rows have a `death_at`."""
    died = dated if reading.death_at else None
    if reading.died:
        table.labels(reading.died, required=True)
        died = table.shares(reading.died, crisp=True) > 0
    if died is not None and not (reading._given("cause") or table.find([reading.cause])):
        return np.where(died, _DEATH, "").astype(object)

    name, recode = reading.cause, {old.lower(): new for old, new in reading.recode.items()}
    codes, distinct = pd.factorize(table.categories(name))
    raw = table.labels(name)[np.unique(codes, return_index=True)[1]]
    spellings = [(label.lower(), code.lower()) for label, code in zip(distinct, raw, strict=True)]
    for old in set(recode) - {spelling for both in spellings for spelling in both}:
        raise InputError(f"{table.name}: column '{name}' never holds '{old}'. {suggestion(old, distinct)}")
    alive = {*(_CENSORED if died is None else ["censored"]), *(label.lower() for label in reading.censored)}
    if died is None and not recode and any({label for label, _ in spellings} - {""} <= pair for pair in _YES_OR_NO):
        recode = _yes_or_no(table, reading, spellings)

    def meaning(label: str, both: tuple[str, str]) -> str:
        new = next((recode[spelling] for spelling in both if spelling in recode), None)
        if new is not None and new.lower() != UNKNOWN_CAUSE:
            return "" if new.lower() in ("", "censored") else new
        if new is None and alive & set(both):
            return ""
        return UNKNOWN_CAUSE if new or both[0] in ("", UNKNOWN_CAUSE, *_UNSAID) else label

    labels = np.array([meaning(*pair) for pair in zip(distinct, spellings, strict=True)], dtype=object)[codes]
    if died is not None:
        table.refuse(
            died & (labels == ""),
            lambda row: (
                f"this person died, but column '{name}' holds '{distinct[codes[row]]}'. Correct one of the two."
            ),
        )
        return np.where(died, labels, "")
    stated = {*(reading.causes or ()), *recode.values()}
    doubtful = np.array(
        [
            bool(label in _UNSAID or _LIKELY_ALIVE.search(label)) and not {label, code} & set(recode)
            for label, code in spellings
        ]
    )
    table.refuse(
        doubtful[codes] & ~np.isin(labels, ["", *stated]),
        lambda row: (
            f"column '{name}' holds '{distinct[codes[row]]}', which would count as a cause of death. If it means "
            "alive at exit, list it in the option `censored`; if not, give it a cause in `recode`."
        ),
    )
    return labels


def _yes_or_no(table: Table, reading: Reading, spellings: list[tuple[str, str]]) -> dict[str, str]:
    """The meaning of a two-valued column's labels. Yes is a death, unless `censored` says which of them is not."""
    stated = {label.lower() for label in reading.censored}
    if not (alive := {label for label, code in spellings if {label, code} & stated}):
        if not stated and _NAMES_THE_LIVING.search(reading.cause):
            raise InputError(
                f"{table.name}: by its name, column '{reading.cause}' may mark the living and not the dead. List the "
                "value that means alive at exit in `censored`."
            )
        alive = {"0", "no", "n", "false"}
    return {label: "censored" if label in alive or not label else _DEATH for label, _ in spellings}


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
    if len(outcomes) > 20 and len(counts) > 1 and (outcomes != "").all():
        notes.append(f"Everyone dies. If one of {listing(counts)} means alive at exit, list it in `censored`.")
    positions = {label: labels.index(label if label in labels else _POOLED) for label in found} | special
    return tuple(labels), pd.Series(outcomes).map(positions).to_numpy(dtype=np.int64), notes
