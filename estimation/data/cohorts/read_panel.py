"""A cohort whose measurements are grades of membership in classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.clock import read_ages
from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.early_visits import from_entry_on
from estimation.data.cohorts.histories import with_reading
from estimation.data.cohorts.items import profiles_behind, read_answers
from estimation.data.cohorts.layouts import options_used, read_visits
from estimation.data.cohorts.read_cohort import cohort_of
from estimation.data.cohorts.reading import Reading
from estimation.data.formats.files import Source
from estimation.data.tables.answers import require_answers
from estimation.data.tables.table import Table
from estimation.data.tables.where import matching
from estimation.data.values.words import says_dead
from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, counted, listing, names_of, position, warn
from sdp.facade import inner
from sdp.fuzzy.gom import GomModel

MOST_CLASSES = 20
_OF_EXITS = ("exit_age", "exit_time", "exit_date", "cause", "died", "death_at", "censored", "recode")
_NOT_AMONG_DEAD = (
    "this state reads as a death, and would count as a state of the living. Add it to `dead`, or to `valid`."
)


def read_panel(
    data: Source,
    scores: Sequence[str] | pd.DataFrame | GomModel = (),
    *,
    state: str | None = None,
    dead: Sequence[str] = (),
    conditions: Sequence[str] = (),
    sure: str | None = None,
    unsure: Mapping[str, Sequence[str]] | None = None,
    outcomes: bool = True,
    people_file: Source | None = None,
    **options: object,
) -> Cohort:
    """Read survey waves in the cohort layout, with `scores` for factors; or with one crisp `state` a row.

    `scores` names columns that add up to 1, or is a Grade of Membership model whose items the file holds, or the
    table that `grades` gave for the same rows. With those two, a fit works from the answers themselves. A row without
    scores is a wave at which the person was alive and gave no answer. Each of `conditions` is a column of yes/no
    or of shares, or a test such as "marital=single"; the fit then also gives the population without it.
    If death is a row of its own, `dead` lists the states that stand for it, and no exit or cause is read.
    `unsure` gives the states that a code stands for, as in {"99": ["1", "2"]}. `sure` names a yes/no column that marks
    the visits whose state cannot be misread. Without `outcomes`, the panel says nothing of deaths.
    `options` are those of `read_cohort`; `covariates` may change from row to row.
    """
    if options.get("last_alive"):
        raise InputError("A panel of classes or states needs exact deaths, and takes no `last_alive`. Leave it out.")
    if (isinstance(scores, GomModel) or bool(len(scores))) == (state is not None):
        raise InputError("Name either the columns of `scores` or the one column of the `state`.")
    if isinstance(scores, GomModel):
        measured = (*scores.items, *filter(None, [scores.crisp]))
    else:
        measured = scores.attrs.get("items", ()) if isinstance(scores, pd.DataFrame) else names_of(state or scores)
    table, reading, joining = read_visits(data, people_file, Reading.of(options), measured)
    used: Keys = options_used(data, table, Reading.of(options)) | {"state": state, "sure": sure}
    if isinstance(scores, pd.DataFrame) and not scores.index.equals(table.frame.index):
        raise InputError(f"The scores are not for the rows of {table.name}. Read both with the same `where`.")
    table, kept, early = from_entry_on(table, reading)
    sets = {str(code): list(names_of(members)) for code, members in (unsure or {}).items()}
    if (sets or sure) and state is None:
        raise InputError("`sure` and `unsure` are for a column of the `state`. Name that column.")
    if state is not None and outcomes and not np.size(dead) and reading.exit == "exit_age":
        table.require_column(
            "exit_age",
            "Name the end of follow-up in `exit_age`, `exit_time` or `exit_date`. If a death is a row of its own, list "
            "its state in `dead`.",
        )
    if state is not None:
        require_answers(table.measured(state), state, [*reading.valid, *sets, *names_of(np.atleast_1d(dead))])
    if dead := names_of(np.atleast_1d(dead)):
        if state is None:
            raise InputError("`dead` lists labels in the column of the `state`. Name that column.")
        table, reading = _with_exits(table, reading, state, dead)
    profiles = (
        profiles_behind(scores)
        if isinstance(scores, GomModel) or all(table.find([name]) for name in measured)
        else None
    )
    answers, rough = read_answers(table, profiles) if profiles else np.zeros((2, len(table.frame), 0))
    if state is not None:
        classes, values = _states(table, state, sets, reading.valid)
    elif isinstance(scores, GomModel):
        classes, values = inner(scores).all_classes, rough
    elif isinstance(scores, pd.DataFrame):
        classes, values = tuple(scores.columns), scores.to_numpy(dtype=float)[kept]
    else:
        classes = names_of(scores)
        values = np.column_stack([table.measured(name).numbers(name) for name in classes])
    if not 1 + (state is None) <= len(set(classes)) == len(classes) <= MOST_CLASSES:
        raise InputError(f"There must be from 2 to {MOST_CLASSES} different classes, not {listing(classes)}.")
    values, notes = (values, []) if state else _on_simplex(table, classes, values)
    conditions = names_of(conditions)
    shares = np.array([_condition(table, text, values) for text in conditions]).reshape(-1, len(values)).T
    marks = np.nan_to_num(table.measured(sure).shares(sure, crisp=True)) > 0 if sure else np.zeros(len(values), bool)
    if not outcomes and (ends := table.heading([reading.died or reading.death_at or reading.cause])):
        notes.append(
            f"Column '{ends}' is not used, so any deaths in this panel are left out, and the model's mortality is that "
            "of a published table. To fit the panel's own deaths, leave out `mortality`."
        )
    # What belongs to each row is put in the order of the visits along with the conditions.
    carried = np.column_stack([marks, answers, shares])
    cohort = cohort_of(
        table, reading, classes, values, carried, [*joining, *early, *notes], changing=True, outcomes=outcomes
    )
    marks, answers, shares = np.split(cohort.design.conditions, [1, 1 + answers.shape[1]], axis=1)
    design = cohort.design._replace(conditions=shares, sure=marks[:, 0] > 0, answers=answers.astype(np.int8))
    cohort = replace(cohort, design=design, profiles=profiles)
    used |= {"dead": list(dead), "unsure": sets}
    return Cohort(with_reading(replace(cohort, conditions=conditions), used))


def _states(
    table: Table, state: str, unsure: Mapping[str, Sequence[str]], valid: Sequence[str]
) -> tuple[tuple[str, ...], Floats]:
    """The states, and for each row a 1 for each state that it may be in."""
    column = table.measured(state)
    labels, codes = column.categories(state), column.labels(state)
    rows = {code: (_lower(labels) == code.lower()) | (_lower(codes) == code.lower()) for code in unsure}
    plain = ~np.any([np.zeros(len(labels), dtype=bool), *rows.values()], axis=0)
    states = in_order(column.rows(plain), state)
    values = np.where((labels == "")[:, None], np.nan, labels[:, None] == np.array(states[: MOST_CLASSES + 1]))
    spelt = dict(zip(_lower(codes[plain]), labels[plain], strict=True)) | {name.lower(): name for name in states}
    for code, members in unsure.items():
        if not rows[code].any() and code not in valid:
            raise InputError(f"{table.name}: column '{state}' never holds '{code}'. Correct `unsure`.")
        for name in members:
            k = position(spelt.get(name.lower(), name), states[:MOST_CLASSES], "living state in `unsure`:")
            values[rows[code], k] = 1
    return states, values


def _lower(labels: np.ndarray) -> np.ndarray:
    return pd.Series(labels, dtype=object).str.lower().to_numpy()


def _with_exits(table: Table, reading: Reading, state: str, dead: tuple[str, ...]) -> tuple[Table, Reading]:
    """The rows of the living, each with its age and with its person's exit and cause from their last row."""
    if given := [f"`{key}`" for key in _OF_EXITS if reading.given(key)]:
        raise InputError(f"With `dead`, a person's last row is their exit. Leave out {' and '.join(given)}.")
    ids = table.labels(reading.id, required=True)
    labels = table.measured(state).categories(state)
    person, codes = pd.factorize(ids)[0], table.labels(state)
    ages = read_ages(table, reading, person, outcomes=False)
    dies = np.zeros(len(ids), dtype=bool)
    for name in dead:
        if name not in reading.valid or name.lower() in map(str.lower, {*labels, *codes}):
            dies |= matching(table, f"{state}={name}")
    for label in pd.unique(labels[~dies]):
        if says_dead(label) and label not in reading.valid:
            table.refuse(labels == label, lambda _: _NOT_AMONG_DEAD)
    table.refuse(
        dies & ((ages.visit < ages.exit) | pd.Index(np.where(dies, person, -1)).duplicated()),
        lambda row: (
            f"person '{ids[row]}' is in the dead state '{codes[row]}', and has a later row. Remove one of them."
        ),
    )
    table.refuse(
        ~np.isin(person, person[~dies]), lambda row: f"person '{ids[row]}' is never seen alive. Remove the row."
    )
    if table.dropped is not None:
        others = replace(table, frame=table.dropped)
        gone = np.isin(others.labels(state), dead) | np.isin(others.categories(state), dead)
        if lost := int((gone & np.isin(others.labels(reading.id), ids)).sum()):
            warn(f"`where` takes out the deaths of {counted(lost, 'person', 'people')}, who then count as survivors.")
    cause = np.full(person.max() + 1, "censored", dtype=object)
    cause[person[dies]] = labels[dies]
    visit, end = ("age", "exit_age") if reading.clock == "age" else ("time", "exit_time")
    columns: Keys = {visit: f"{visit} in years", end: f"{visit} at the last row", "cause": "state at the last row"}
    frame = table.frame.assign(**dict(zip(columns.values(), (ages.visit, ages.exit, cause[person]), strict=True)))
    kept: Keys = reading.model_dump(
        include={"id", "covariates", "weight", "cluster", "strata", "group", "causes", "min_deaths", "valid", "clock"}
    ) | {"time_unit": None if reading.clock == "age" else "years"}
    # The rows that `where` took out have already been allowed for in these ages.
    dropped = None if table.dropped is None else table.dropped.assign(**dict.fromkeys(columns.values(), np.nan))
    return replace(table, frame=frame[~dies], dropped=dropped), Reading(
        **kept, **columns, recode={label: label for label in labels[dies]}
    )


def in_order(table: Table, name: str) -> tuple[str, ...]:
    """A column's different labels: by the size of their numbers or codes, and words with the most common first."""
    labels, codes = table.categories(name), table.labels(name)
    distinct, first, counts = np.unique(labels, return_index=True, return_counts=True)
    order = np.lexsort((-counts, pd.to_numeric(codes[first], errors="coerce")))
    return tuple(label for label in distinct[order].tolist() if label)


def _on_simplex(table: Table, classes: tuple[str, ...], values: Floats) -> tuple[Floats, list[str]]:
    blank, total = np.isnan(values), values.sum(axis=1)
    table.refuse(
        blank.any(axis=1) & ~blank.all(axis=1),
        lambda row: f"the score '{classes[blank[row].argmax()]}' is empty. Give all of a row's scores, or none.",
    )
    table.refuse(
        (values < -1e-6).any(axis=1),
        lambda row: f"the score '{classes[values[row].argmin()]}' is {values[row].min():g}. Scores cannot be negative.",
    )
    # Scores written with two decimals can each be off by 0.005.
    table.refuse(
        np.abs(total - 1) > min(0.005 * len(classes), 0.03) + 1e-9,
        lambda row: (
            f"the scores {listing(classes)} sum to {total[row]:g}, not to 1. Name every class, and give shares "
            "rather than percentages."
        ),
    )
    rounded = int((np.abs(total - 1) > 1e-3).sum())
    note = f"In {counted(rounded, 'row')} the scores miss a sum of 1 by rounding, and were scaled to it."
    values = np.maximum(values, 0)
    return values / values.sum(axis=1, keepdims=True), [note] * bool(rounded)


def _condition(table: Table, text: str, values: Floats) -> Floats:
    shares = (
        matching(table, text).astype(float)
        if text not in table.frame and set(text) & set("=<>")
        else table.shares(text)
    )
    answered = ~np.isnan(values[:, 0])
    table.refuse(
        np.isnan(shares) & answered, lambda _: f"the condition '{text}' is empty. Fill it in, or drop the row."
    )
    if (shares[answered] == 1).all() or not shares[answered].any():
        raise InputError(f"In {table.name}, everyone or no one has the condition '{text}'. Leave it out.")
    return np.nan_to_num(shares)
