"""A cohort whose people also jump between living states, at known ages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.clock import read_ages
from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.early_visits import from_entry_on
from estimation.data.cohorts.histories import Histories, with_reading
from estimation.data.cohorts.layouts import options_used, read_visits
from estimation.data.cohorts.outcomes import require_plain_blanks
from estimation.data.cohorts.read_cohort import cohort_of, read_factors
from estimation.data.cohorts.read_panel import MOST_CLASSES, in_order
from estimation.data.cohorts.reading import Reading
from estimation.data.formats.files import Source
from estimation.data.tables.answers import require_answers
from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, counted, names_of, position, warn

FIRST_STATE = "healthy"
_INSTANT = 1e-6


def read_jumps(
    data: Source,
    factors: Sequence[str],
    *,
    state: str | None = None,
    events: Mapping[str, str] | None = None,
    happened: Mapping[str, str] | None = None,
    people_file: Source | None = None,
    **options: object,
) -> Cohort:
    """Read a cohort, with either each row's `state`, which changes at that row's age, or columns of `events`.

    `events` names for each state the column of the time of entering it, on the scale of the exit; before any, people
    are "healthy". The time is empty if it did not happen, unless `happened` names a yes/no column for that state.
    An event at the moment of death is taken as a death from the state before. `options` are those of `read_cohort`.
    """
    if (state is None) == (not events) or options.get("last_alive"):
        raise InputError("Name either the column of the `state` or those of the `events`, and no `last_alive`.")
    if happened and not events:
        raise InputError("`happened` goes with `events`. With a `state` on each row, leave it out.")
    factors, events = names_of(factors), dict(events or {})
    table, reading, notes = read_visits(data, people_file, Reading.of(options), [*factors, *filter(None, [state])])
    table, _, early = from_entry_on(table, reading)
    notes += early
    values, odd = read_factors(table, factors, reading.valid)
    used: Keys = options_used(data, table, Reading.of(options)) | {
        "state": state,
        "events": events,
        "happened": dict(happened or {}),
    }
    if state is not None:
        require_answers(table, state, reading.valid)
        labels = table.measured(state).categories(state, required=True)
        states = in_order(table, state)
        if len(states) > MOST_CLASSES:
            raise InputError(
                f"{table.name}: column '{state}' has {len(states):,} states, and the limit is {MOST_CLASSES}."
            )
        membership = (labels[:, None] == np.array(states)).astype(float)
        cohort = cohort_of(table, reading, factors, values, membership, [*notes, *odd], blank=False)
        return Cohort(with_reading(replace(cohort, conditions=states), used))

    person, ages = pd.factorize(table.labels(reading.id))[0], []
    for name in happened or ():
        position(name, list(events), "state in `happened`:")
    for name, column in events.items():
        age = read_ages(table, reading.model_copy(update={"last_alive": column}), person).last_alive
        if flag := (happened or {}).get(name):
            did = table.shares(flag, crisp=True) > 0
            table.refuse(did & np.isnan(age), lambda _: "an event happened, and its time is empty. Fill it in.")
            age = np.where(did, age, np.nan)
        else:
            require_plain_blanks(table, column, np.isnan(age))
        ages.append(pd.Series(age).groupby(person).transform("min").to_numpy())
    cohort = cohort_of(table, reading, factors, values, np.transpose(ages), [*notes, *odd])
    cohort = _with_events(cohort, cohort.design.conditions[cohort.first])
    return Cohort(with_reading(replace(cohort, conditions=(FIRST_STATE, *events)), used))


def _with_events(cohort: Histories, events: Floats) -> Histories:
    """`cohort` with a row at each of the `events` (people, states) that has none, and each row's state."""
    late = events > cohort.exit_age[:, None] - _INSTANT
    count = counted(int(late.sum()), "event")
    notes = [f"{count} at the moment of exit or later took no part: those deaths are from the state before."] * bool(
        late.any()
    )
    for note in notes:
        warn(note)
    events = np.where(late, np.nan, events)
    who, which = np.nonzero(events > cohort.entry_age[:, None] + _INSTANT)
    person, age = np.append(cohort.person, who), np.append(cohort.age, events[who, which])
    source = np.append(np.arange(cohort.visits), np.full(len(who), -1))
    order = np.lexsort((-source, age.round(5), person))
    order = order[
        (np.diff(person[order], prepend=-1) != 0)
        | (np.diff(age[order].round(5), prepend=-1) != 0)
        | (source[order] >= 0)
    ]
    person, age, source = person[order], age[order], source[order]
    past = np.where(events[person] < age[:, None] + 1e-5, events[person], -np.inf)
    # Of two events at one moment, the one that was named later stands.
    state = past.shape[1] - np.column_stack([np.full(len(age), -1e9), past])[:, ::-1].argmax(1)
    design = cohort.design.take(np.maximum.accumulate(source))._replace(conditions=np.eye(past.shape[1] + 1)[state])
    values = np.where(source[:, None] < 0, np.nan, cohort.values[source])
    return replace(cohort, person=person, age=age, values=values, design=design, notes=(*cohort.notes, *notes))
