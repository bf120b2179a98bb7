"""The ages of a cohort, from ages, from times since entry or from calendar dates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.cohorts import dates
from estimation.data.cohorts.outcomes import require_plain_blanks
from estimation.data.cohorts.reading import Reading
from estimation.data.tables.table import Table
from estimation.data.values.dates import YEAR
from estimation.data.values.missing_codes import measurement_codes
from sdp._io.accounts import warn_unused
from sdp._numerics.arrays import Floats, Integers
from sdp.tables.clock import LAST_AGE

_IN_A_YEAR = {"years": 1, "months": 12, "weeks": YEAR / 7, "days": YEAR}
#: Ages closer than this, in years, are the same age: about half a minute.
INSTANT = 1e-6


class Ages(NamedTuple):
    """Years of age, by row. `death` and `last_alive` are NaN where they do not apply."""

    visit: Floats
    exit: Floats
    death: Floats
    last_alive: Floats
    lead: Floats  #: the years by which the visit came before entry, or 0
    notes: list[str]
    detected: dict[str, str | None]  #: the options that the file settled by itself: `age_at` and `date_order`


def read_ages(table: Table, reading: Reading, person: Integers, *, outcomes: bool = True) -> Ages:
    """Without `outcomes`, each person's exit is their last visit."""
    timed = reading.clock == "study" and bool(reading.date or reading.time or reading.exit_time)
    if not (timed or reading.birth_date):
        table.require_column(
            reading.age,
            "Name the ages in `age`, or give `date` and `birth_date`. For a study without ages, set `clock` to study.",
        )
    if outcomes and reading.exit == "exit_age":
        table.require_column("exit_age", "Name the end of follow-up in `exit_age`, `exit_time` or `exit_date`.")
    count = len(person)
    whole, owners = _with_dropped(table, reading, person)
    end = reading.exit
    ends = [end, reading.death_at, reading.last_alive] if outcomes else []
    dated = [name for name in (reading.date, reading.birth_date, *(ends if reading.exit_date else ())) if name]
    calendar, date_order = dates.years(whole, dated) if dated else ({}, None)
    if table.date_order and not dated:
        warn_unused("`date_order`", "no column of dates is named in `date`")
    unit = _IN_A_YEAR[reading.time_unit or "years"]
    for name in filter(None, (reading.date, reading.birth_date)):
        table.labels(name, required=True)

    elapsed, notes, stated_at = np.zeros(len(owners)), [], None
    if reading.date or reading.time:
        elapsed = calendar[reading.date] if reading.date else whole.numbers(reading.time or "", required=True) / unit
    if timed:
        visit = elapsed - (pd.Series(elapsed).groupby(owners).transform("min").to_numpy() if reading.date else 0)
    elif reading.birth_date:
        visit = elapsed - calendar[reading.birth_date]
    else:
        visit = whole.numbers(reading.age, required=not (reading.date or reading.time)) + reading.age_offset
        notes += measurement_codes(reading.age, table.numbers(reading.age), reading.valid, usual_only=True)
        if reading.date or reading.time:
            visit, stated_at = _from_first(whole, reading, owners, visit, elapsed)
        entry = pd.Series(visit).groupby(owners).min().to_numpy()
        if (reading.exit_time or reading.exit_date) and len(entry) > 20 and not (entry % 1).any():
            notes.append("Every age at entry is a whole number. If that is the last birthday, set `age_offset` to 0.5.")
    earliest = pd.Series(visit).groupby(owners).transform("min").to_numpy()[:count]
    visit, elapsed = visit[:count], elapsed[:count]
    lead = np.where(elapsed < -INSTANT, -elapsed, 0) if reading.time else np.zeros(count)
    _require_ages(table, np.maximum(visit, 0) if timed else visit, reading.visit_column)
    table.refuse(
        lead > LAST_AGE, lambda _: f"column '{reading.time}' is more than a lifetime before entry. Check its unit."
    )
    latest = pd.Series(visit + lead).groupby(person).transform("max").to_numpy()

    def age_at(name: str | None) -> Floats:
        if name is None or not outcomes:
            return np.full(len(person), np.nan)
        if reading.exit_date:
            ages = visit - elapsed + calendar[name][:count]
        elif reading.exit_time:
            ages = (visit - elapsed if reading.time else earliest) + table.numbers(name) / unit
        else:
            ages = table.numbers(name) + reading.age_offset
        return _require_ages(table, ages, name)

    exit, death = age_at(end) if outcomes else latest, age_at(reading.death_at)
    if outcomes and reading.death_at and not reading.died:
        require_plain_blanks(table, reading.death_at, np.isnan(death))
    table.refuse(
        (death == 0) & (earliest > 0),
        lambda _: f"column '{reading.death_at}' holds 0. If that is a code for the living, empty those cells.",
    )
    if outcomes and not reading.exit_date:
        notes += measurement_codes(end, table.numbers(end), reading.valid, usual_only=True)
    if late := len(np.unique(person[death > exit + INSTANT])):
        notes.append(
            f"{late:,} of the deaths in '{reading.death_at}' come after '{end}'. Follow-up is taken to run to them."
        )
    exit = np.where(np.isnan(death), exit, death)
    table.refuse(
        np.isnan(exit),
        lambda _: (
            f"column '{end}' is empty, and every row needs the end of its follow-up. If it is for deaths alone, name "
            "it in `death_at`, and give the last contact as the exit."
        ),
    )
    table.refuse(
        (lead > 0) & (exit < visit + lead - INSTANT),
        lambda _: f"column '{end}' is before this person's entry, at a '{reading.time}' of 0. Remove the person.",
    )
    origin = earliest if reading.clock == "study" and not timed else 0
    times = [part - origin for part in (visit, exit, death, age_at(reading.last_alive))]
    return Ages(times[0], times[1], times[2], times[3], lead, notes, {"age_at": stated_at, "date_order": date_order})


def _with_dropped(table: Table, reading: Reading, person: Integers) -> tuple[Table, Integers]:
    """The rows and their people, followed by those people's visits that `where` took out. Ages count from the first."""
    if table.dropped is None or not (reading.date or reading.time or reading.exit_time):
        return table, person
    others, ids = replace(table, frame=table.dropped), pd.Series(person, table.labels(reading.id))
    ids = ids[~ids.index.duplicated()]
    others = others.rows(np.isin(others.labels(reading.id), ids.index))
    # A filter may be there to take out rows whose clock is empty, or holds a code such as -9.
    for name in filter(None, (reading.visit_column, reading.birth_date)):
        others = others.rows(others.labels(name) != "")
    for name in filter(None, (reading.time, None if reading.birth_date else reading.age)):
        values = others.numbers(name)
        others = others.rows(~((values < 0) | (values > (LAST_AGE if name == reading.age else np.inf))))
    whole = replace(table, frame=pd.concat([table.frame, others.frame]))
    return whole, np.append(person, ids.reindex(others.labels(reading.id)).to_numpy(dtype=np.int64))


def _from_first(
    table: Table, reading: Reading, person: Integers, stated: Floats, elapsed: Floats
) -> tuple[Floats, str | None]:
    """The age at each visit, from one stated age a person: that at time 0 if it never changes, else their first.

    It gives the `age_at` too, if the ages show it.
    """
    rows = pd.DataFrame({"age": stated, "elapsed": elapsed, "origin": stated - elapsed}).sort_values("elapsed")
    by_person = rows.groupby(person[rows.index])
    first = by_person.transform("first").sort_index()
    table.refuse(
        first["age"].isna().to_numpy(), lambda _: f"column '{reading.age}' is empty for this person. Fill it in."
    )
    changes = np.abs(stated - first["age"].to_numpy()) > 0
    if reading.age_at == "entry":
        table.refuse(changes, lambda _: f"column '{reading.age}' is not this person's age at entry. Change `age_at`.")
    elif reading.time and not reading.age_at and by_person["age"].count().max() < 2:
        table.refuse(
            ~np.isnan(stated) & (elapsed != 0) & (not (table.other and table.other.find([reading.age]))),
            lambda _: (
                f"column '{reading.age}' may be the age at time 0 or at this visit. Set `age_at` to entry or visit."
            ),
        )
    if not changes.any() and reading.age_at != "visit":
        shown = "entry" if by_person["age"].count().max() > 1 else None
        return first["age"].to_numpy() + elapsed - (first["elapsed"].to_numpy() if reading.date else 0), shown
    ages = first["origin"].to_numpy() + elapsed
    if (np.abs(ages - stated) > 2).mean() > 0.05:
        table.refuse(
            np.abs(ages - stated) > 2,
            lambda row: (
                f"column '{reading.age}' holds {stated[row]:g}, but the time since this person's first visit makes "
                f"them {ages[row]:.1f}. Check `time_unit`, or the dates."
            ),
        )
    return ages, "visit"


def _require_ages(table: Table, ages: Floats, name: str) -> Floats:
    table.refuse(
        (ages < 0) | (ages > LAST_AGE),
        lambda row: f"column '{name}' gives an age of {ages[row]:g}, outside 0 to {LAST_AGE:g} years. Check its unit.",
    )
    return ages
