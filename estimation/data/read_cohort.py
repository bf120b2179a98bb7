"""From a table in the cohort layout to a checked `Cohort`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimation.data.cohort import ALIVE, Cohort
from estimation.data.design import Design, read_clusters, read_groups, read_weights
from estimation.data.reading import Reading
from estimation.data.table import Source, Table, read_table
from sdp.arrays import Floats, Integers
from sdp.errors import InputError, counted, listing, names_of, warn
from sdp.life_table import LAST_AGE

_CENSORED = ("", "0", "0.0", "censored")
#: Labels that would become a cause of death, though they hardly mean one.
_LIKELY_ALIVE = (
    "alive",
    "living",
    "survived",
    "censor",
    "cens",
    "lost",
    "withdrawn",
    "emigrated",
    "none",
    "no",
    "false",
)
#: Ages closer than this, in years, are the same age: about half a minute.
_INSTANT = 1e-6
_POOLED = "other"


def read_cohort(data: Source, factors: Sequence[str], **options: Any) -> Cohort:
    """Read and check a CSV file or a DataFrame with one row a visit.

    `factors` names the columns of risk factors, where an empty cell, or any of `missing`, is a missing value.
    `id`, `age`, `exit_age` and `cause` name the other columns; ages are in years. A cause of `censored`, 0 or
    nothing means alive at exit, and so does any label in `censored`. Every other label is a cause of death, unless
    `causes` lists those to keep apart: the rest are then pooled as `other`. `where` picks rows. `weight`, `cluster`
    and `strata` name the columns of a survey's design, and `group` those that `Cohort.groups` splits by.
    """
    factors, reading = names_of(factors), reading_of(options)
    if not factors:
        raise InputError("No factor was named. Give at least one column of measurements in `factors`.")
    table = read_table(data, reading.where, reading.missing)
    values = np.column_stack([table.measured(factor).numbers(factor) for factor in factors])
    return cohort_of(table, reading, factors, values, values[:, :0])


def reading_of(options: Mapping[str, Any]) -> Reading:
    """The options, checked. Where a list is wanted, one bare name or number will do."""
    lists = [key for key, field in Reading.model_fields.items() if "list[str]" in str(field.annotation)]
    given = {key: value for key, value in options.items() if value is not None}
    given |= {key: names_of(np.atleast_1d(given[key])) for key in lists if key in given}
    return Reading(**given)


def cohort_of(table: Table, reading: Reading, factors: tuple[str, ...], values: Floats, conditions: Floats) -> Cohort:
    """The cohort whose rows have these `values` (rows, factors) and `conditions`."""
    id, age, exit_age, cause, causes = reading.id, reading.age, reading.exit_age, reading.cause, reading.causes
    columns = [id, age, exit_age, cause, *factors]
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(
                f"Column '{name}' is named twice among the factors and the id, age, exit age and cause. "
                "Name each once; age is always in the model."
            )
    ids, ages, exits = table.labels(id), _ages(table, age), _ages(table, exit_age)
    outcomes = _outcomes(table, cause, reading.censored, listed=causes or ())
    table.refuse(ids == "", lambda _: f"column '{id}' is empty. Every row needs its person's identifier.")

    # A fixed order of people and visits makes every result independent of the order of the rows.
    person, names = pd.factorize(ids, sort=True)
    order = np.lexsort((ages, person))
    first = np.unique(person, return_index=True)[1]
    for name, differs, shown in [
        (exit_age, np.abs(exits - exits[first][person]) > _INSTANT, exits),
        (cause, outcomes != outcomes[first][person], table.labels(cause)),
    ]:
        _require_one_value(table, name, differs, shown, ids, first[person])
    _require_visits_in_order(table, ids, person, ages, exits, order)

    labels, codes, notes = _causes(outcomes[first], causes)
    if blank := int(np.isnan(values).all(axis=1).sum()):
        notes.append(f"Nothing was measured at {counted(blank, 'visit')}. Those show only that the person was alive.")
    for note in notes:
        warn(note)
    exit_ages = exits[first]
    ages = np.minimum(ages, exit_ages[person])
    weights, units = read_weights(table, reading.weight), read_clusters(table, person, reading.cluster, reading.strata)
    design = Design(weights, *units, read_groups(table, reading.group), np.ones(len(ages), dtype=bool), conditions)
    by_visit = person[order], ages[order], values[order], design.take(order)
    return Cohort(table.short_name, factors, labels, tuple(notes), *by_visit, names, exit_ages, codes)


def _ages(table: Table, name: str) -> Floats:
    ages = table.numbers(name, required=True)
    table.refuse(
        (ages < 0) | (ages > LAST_AGE),
        lambda row: f"column '{name}' holds {ages[row]:g}. Give ages in years, from 0 to {LAST_AGE:g}.",
    )
    return ages


def _outcomes(table: Table, name: str, censored: Sequence[str], listed: Sequence[str]) -> np.ndarray:
    """Each row's cause of death, empty for someone alive at exit."""
    codes, distinct = pd.factorize(table.labels(name))
    alive = {*_CENSORED, *(label.lower() for label in censored)}
    labels = np.array(["" if label.lower() in alive else label for label in distinct], dtype=object)
    table.refuse(
        np.array([label.lower() in _LIKELY_ALIVE and label not in listed for label in labels])[codes],
        lambda row: (
            f"column '{name}' holds '{labels[codes[row]]}', which would count as a cause of death. If it "
            "means alive at exit, list it in the option `censored`; if not, in `causes`."
        ),
    )
    spellings: dict[str, str] = {}
    for label in labels:
        if spellings.setdefault(label.lower(), label) != label:
            raise InputError(
                f"{table.name}: column '{name}' has both '{spellings[label.lower()]}' and '{label}'. "
                "Spell each cause one way."
            )
    return labels[codes]


def _require_one_value(
    table: Table, name: str, differs: np.ndarray, shown: np.ndarray, ids: np.ndarray, first: Integers
) -> None:
    table.refuse(
        differs,
        lambda row: (
            f"person '{ids[row]}' has '{shown[row]}' in column '{name}', but '{shown[first[row]]}' on "
            f"{table.place(first[row])}. Give the same {name} on all of a person's rows."
        ),
    )


def _require_visits_in_order(
    table: Table, ids: np.ndarray, person: Integers, ages: Floats, exits: Floats, order: Integers
) -> None:
    table.refuse(
        ages > exits + _INSTANT,
        lambda row: (
            f"person '{ids[row]}' has a visit at age {ages[row]:.8g}, after their exit at {exits[row]:.8g}. "
            "Correct the age or the exit age, or remove the visit."
        ),
    )
    previous = np.empty_like(order)
    previous[order] = np.roll(order, 1)
    repeated = (person[previous] == person) & (np.abs(ages - ages[previous]) <= _INSTANT)
    repeated[order[0]] = False
    table.refuse(
        repeated,
        lambda row: (
            f"person '{ids[row]}' has a second visit at age {ages[row]:.8g} (see {table.place(previous[row])}). "
            "Remove the repeated row, merge the two, or give exact ages."
        ),
    )


def _causes(outcomes: np.ndarray, kept: Sequence[str] | None) -> tuple[tuple[str, ...], Integers, list[str]]:
    """The causes in order, each person's position among them, and a note of any that were pooled."""
    found = sorted(set(outcomes) - {""})
    labels, notes = list(dict.fromkeys(found if kept is None else kept)), []
    if pooled := [label for label in found if label not in labels and label != _POOLED]:
        deaths = counted(int(np.isin(outcomes, pooled).sum()), "death")
        notes.append(f"{deaths} from {listing(pooled)} count as '{_POOLED}'.")
    if set(found) - set(labels) and _POOLED not in labels:
        labels.append(_POOLED)
    positions = {label: labels.index(label if label in labels else _POOLED) for label in found} | {"": ALIVE}
    return tuple(labels), pd.Series(outcomes).map(positions).to_numpy(dtype=np.int64), notes
