"""From a user's table to a checked `Cohort`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.causes import code_causes
from estimation.data.cohorts.clock import INSTANT, Ages, read_ages
from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.design import read_design
from estimation.data.cohorts.early_visits import early_visits_note
from estimation.data.cohorts.histories import Histories, with_reading
from estimation.data.cohorts.layouts import USUAL_TIMES, options_used, read_visits
from estimation.data.cohorts.outcomes import read_outcomes
from estimation.data.cohorts.reading import Reading
from estimation.data.cohorts.vital_status import Exits
from estimation.data.formats.files import Source
from estimation.data.tables.table import Table
from estimation.data.values.screening import doubts_about
from estimation.data.values.words import says_nothing
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, names_of, warn

MOST_FACTORS = 30
#: A survivor's visit may come this long after their stated exit.
_GRACE = 0.1


def read_cohort(
    data: Source, factors: Sequence[str], *, people_file: Source | None = None, outcomes: bool = True, **options: object
) -> Cohort:
    """Read and check a file or a DataFrame. By default it has a row a visit, with ages in years.

    `factors` names the columns of risk factors. The others are `id`, `age`, `exit_age` and `cause`, where
    `censored`, 0 or nothing means alive at exit. `people_file` is a second table with one row a person. Without
    `outcomes`, as for a prediction, the exit and the cause are not read. The manual's page on reading data lists the
    `options`: other layouts, times and dates, codings of the outcome, `where`, `covariates`, `weight` and `group`.
    """
    factors = names_of(factors)
    table, reading, notes = read_visits(data, people_file, Reading.of(options), factors)
    values, odd = read_factors(table, factors, reading.valid)
    cohort = cohort_of(table, reading, factors, values, values[:, :0], [*notes, *odd], outcomes=outcomes)
    return Cohort(with_reading(cohort, options_used(data, table, Reading.of(options))))


def read_factors(table: Table, factors: Sequence[str], valid: Sequence[str]) -> tuple[Floats, list[str]]:
    """Their values (rows, factors), and notes of any that look like codes."""
    if not 0 < len(factors) <= MOST_FACTORS:
        raise InputError(f"{len(factors)} factors were named. Give from 1 to {MOST_FACTORS} columns of measurements.")
    values = np.column_stack([table.measured(factor).numbers(factor) for factor in factors])
    notes = []
    for name, column in zip(factors, values.T, strict=True):
        notes += doubts_about(name, column, valid)
        notes += [
            f"In '{name}', {code} has the label '{label}', and is used as a number. If it is missing, add it to "
            "`missing`."
            for code, label in table.labels_of_codes(name).items()
            if says_nothing(label) and code not in valid and (column == pd.to_numeric(code, errors="coerce")).any()
        ]
    return values, notes


def cohort_of(
    table: Table,
    reading: Reading,
    factors: tuple[str, ...],
    values: Floats,
    conditions: Floats,
    notes: list[str],
    *,
    outcomes: bool = True,
    changing: bool = False,
    blank: bool = True,
) -> Histories:
    """The cohort whose rows have these `values` (rows, factors) and `conditions`. It warns of its notes.

    Covariates may be `changing`, and `blank` says whether a row with no values deserves a note.
    """
    columns = [
        reading.id,
        *[reading.age] * (reading.clock == "age"),
        reading.exit_age,
        reading.cause,
        *factors,
        *reading.covariates,
    ]
    for name in columns:
        if [table.find([column]) or column for column in columns].count(table.find([name]) or name) > 1:
            raise InputError(
                f"Column '{name}' is named twice among the factors, the covariates and the id, age, exit age and "
                "cause. Name each once; age is always in the model."
            )
    table.require_column(reading.id, "Name the column that identifies a person in `id`.")
    ids = table.labels(reading.id)
    table.refuse(ids == "", lambda _: f"column '{reading.id}' is empty. Every row needs its person's identifier.")
    # A fixed order of people and visits makes every result independent of the order of the rows.
    person, names = pd.factorize(ids, sort=True)
    ages = read_ages(table, reading, person, outcomes=outcomes or reading.layout == "stpm")
    ends = np.full(len(ids), "", dtype=object)
    if outcomes:
        ends = read_outcomes(table, reading, _exits(reading, person, ages), ~np.isnan(ages.death))
    design, more = read_design(table, reading, person, ages.visit, conditions, changing=changing)
    design = design._replace(lead=ages.lead)
    if reading.layout == "stpm":
        table.refuse(ages.lead > 0, lambda _: "this interval starts before entry. Start it at a time of 0 or more.")
        rows, ages, ends, values = _from_intervals(table, factors, person, ages, ends, values)
        table = replace(table, frame=table.frame.iloc[rows])
        ids = ids[rows]
        person = person[rows]
        design = design.take(rows)
        if not outcomes:
            ages = ages._replace(exit=pd.Series(ages.visit).groupby(person).transform("max").to_numpy())

    order, first = np.lexsort((ages.visit, person)), np.unique(person, return_index=True)[1]
    exit_column, own = reading.exit, first[person]
    _require_one_value(table, exit_column, np.abs(ages.exit - ages.exit[own]) > INSTANT, ids, own)
    _require_one_value(table, reading.died or reading.cause, ends != ends[own], ids, own)
    ages = _seen_alive(ages, person, ends == "")
    _require_visits_in_order(table, ids, person, ages, order)
    causes, codes, pooling = code_causes(ends[first], reading.causes, reading.min_deaths)
    notes = [*notes, *ages.notes, *more, *pooling]
    if blank and (empty := int(np.isnan(values).all(axis=1).sum())):
        notes.append(
            f"Nothing was measured at {counted(empty, 'visit')}. Such a visit shows only that the person was alive."
        )
    exits = ages.exit[first]
    by_visit = person[order], np.minimum(ages.visit, exits[person])[order], values[order], design.take(order)
    by_person = names, exits, codes, _last_alive(table, ages, person, ends != "")
    cohort = Histories(
        table.short_name, factors, causes, tuple(notes), *by_visit, *by_person, tuple(reading.covariates)
    )
    cohort = replace(cohort, clock=reading.clock, notes=(*notes, *early_visits_note(cohort)))
    for note in cohort.notes:
        warn(note)
    # A file for prediction has no column of exits, so it cannot show this layout by itself.
    if all(getattr(reading, key) == value for key, value in USUAL_TIMES.items()):
        cohort = with_reading(cohort, USUAL_TIMES)
    return with_reading(cohort, ages.detected | {"causes": list(causes) if pooling else None})


def _exits(reading: Reading, person: Integers, ages: Ages) -> Exits:
    first, last = (pd.Series(ages.visit).groupby(person).transform(end).to_numpy() for end in ("min", "max"))
    follow_up = ages.exit - first - pd.Series(ages.lead).groupby(person).transform("max").to_numpy()
    planned = np.abs(ages.exit - last) < INSTANT, follow_up > follow_up.max() - 0.002
    return Exits(person, (ages.visit == last) | (reading.layout != "stpm"), *planned)


def _from_intervals(
    table: Table, factors: tuple[str, ...], person: Integers, ages: Ages, ends: np.ndarray, values: Floats
) -> tuple[Integers, Ages, np.ndarray, Floats]:
    """Visits from rows that are intervals: the row behind each, and its ages, its person's outcome and its values.

    An interval's end is a visit too if it has values, in columns such as y1.next, and no interval starts there.
    """
    order = np.lexsort((ages.visit, person))
    following = np.empty_like(order)
    following[order] = np.roll(order, -1)
    last = order[np.diff(person[order], append=-1) != 0][person]
    is_last, gap = last == np.arange(len(person)), ages.visit[following] - ages.exit
    table.refuse(~is_last & (ends != ""), lambda _: "this person dies here, yet has a later interval. Correct one.")
    table.refuse(~is_last & (gap < -INSTANT), lambda _: "this interval overlaps the person's next. Correct one.")
    later = np.full_like(values, np.nan)
    for j, name in enumerate(f"{factor}.next" for factor in factors):
        if table.find([name]):
            later[:, j] = table.measured(name).numbers(name)
    extra = np.flatnonzero((is_last | (gap > INSTANT)) & ~np.isnan(later).all(axis=1) & (ages.exit > ages.visit))
    rows = np.append(np.arange(len(person)), extra)
    whole = (part[last[rows]] for part in (ages.exit, ages.death, ages.last_alive))
    visits = Ages(np.append(ages.visit, ages.exit[extra]), next(whole), next(whole), next(whole), *ages[4:])
    return rows, visits, ends[last[rows]], np.vstack([values, later[extra]])


def _seen_alive(ages: Ages, person: Integers, alive: Flags) -> Ages:
    """`ages`, with a survivor's exit moved to a visit that comes just after it."""
    late = alive & (ages.visit > ages.exit + INSTANT) & (ages.visit < ages.exit + _GRACE)
    if not late.any():
        return ages
    exits = pd.Series(np.where(late, ages.visit, ages.exit)).groupby(person).transform("max").to_numpy()
    people = counted(len(np.unique(person[late])), "survivor")
    return ages._replace(
        exit=exits, notes=[*ages.notes, f"{people} had a visit just after their exit, which moves to it."]
    )


def _last_alive(table: Table, ages: Ages, person: Integers, died: Flags) -> Floats:
    """For each person whose death is known only to an interval, the age at which that starts; otherwise NaN."""
    stated = np.where(died, ages.last_alive, np.nan)
    if np.isnan(stated).all():
        return np.full(person.max() + 1, np.nan)
    table.refuse(
        stated > ages.exit + INSTANT, lambda _: "this person was last seen alive after their death. Correct it."
    )
    each = pd.DataFrame({"stated": stated, "visit": ages.visit, "exit": ages.exit}).groupby(person).max()
    start = np.maximum(each["stated"].to_numpy(), each["visit"].to_numpy())
    return np.where(start < each["exit"].to_numpy() - INSTANT, start, np.nan)


def _require_one_value(table: Table, name: str, differs: Flags, ids: np.ndarray, first: Integers) -> None:
    def problem(row: int) -> str:
        shown = table.labels(name)
        return (
            f"person '{ids[row]}' has '{shown[row]}' in column '{name}', but '{shown[first[row]]}' on "
            f"{table.place(first[row])}. Give the same {name} on all of a person's rows or, if rows are intervals, "
            "set `layout` to stpm."
        )

    table.refuse(differs, problem)


def _require_visits_in_order(table: Table, ids: np.ndarray, person: Integers, ages: Ages, order: Integers) -> None:
    visit = ages.visit
    table.refuse(
        visit > ages.exit + INSTANT,
        lambda row: (
            f"person '{ids[row]}' has a visit at age {visit[row]:.8g}, after their exit at {ages.exit[row]:.8g}. "
            "Correct the visit or the exit, or remove the visit."
        ),
    )
    previous = np.empty_like(order)
    previous[order] = np.roll(order, 1)
    repeated = (person[previous] == person) & (np.abs(visit - visit[previous]) <= INSTANT)
    repeated[order[0]] = False
    table.refuse(
        repeated,
        lambda row: (
            f"person '{ids[row]}' has a second visit at age {visit[row]:.8g} (see {table.place(previous[row])}). "
            "Remove the repeated row, merge the two, or give exact ages or times."
        ),
    )
