"""One row a person, with an illness whose onset is known only to lie between two visits."""

from dataclasses import replace

import numpy as np

from estimation.data.cohorts.clock import read_ages
from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, Histories, with_reading
from estimation.data.cohorts.layouts import options_used, read_visits
from estimation.data.cohorts.read_cohort import cohort_of
from estimation.data.cohorts.reading import Reading
from estimation.data.formats.files import Source
from estimation.data.tables.table import Table
from estimation.data.values.dates import date_readings
from sdp._numerics.arrays import Floats
from sdp.errors import InputError

STATES, DEAD = ("well", "ill"), "dead"
#: Ages that are out of order by less than this, in years, differ only in their rounding.
_ROUNDING = 1e-3


def read_illness_death(
    data: Source, *, last_well: str, first_ill: str, ill: str, entry: str | None = None, **options: object
) -> Cohort:
    """Read one row a person as a panel with the states "well" and "ill".

    The columns hold the age at `entry`, the age at which the person was `last_well`, whether they were ever found
    `ill`, and if so the age at which they were `first_ill`. Equal ages mean an onset at that very age, and a
    `first_ill` by the age at entry means ill on entry. `options` are those of `read_cohort`, such as `exit_age`, `died`
    and `covariates`. With times or dates for the exit, the last well and the first ill visit are on that scale too.
    """
    if options.get("last_alive") or options.get("layout") not in (None, "single"):
        raise InputError(
            "An illness-death file has one row a person, and exact deaths. Leave out `layout` and `last_alive`."
        )
    given = Reading.of({**options, "layout": "single"} | ({"age": entry} if entry else {}))
    table, reading, notes = read_visits(data, None, given, ())
    if reading.clock == "age" and not reading.birth_date:
        table.require_column(reading.age, "Name the ages at entry in `entry`.")
    onsets = _onsets(table, reading, last_well, first_ill, ill)
    people = cohort_of(table, reading, STATES, np.zeros_like(onsets), onsets, notes, blank=False)
    columns = {"last_well": last_well, "first_ill": first_ill, "ill": ill}
    return Cohort(with_reading(_as_visits(people), options_used(data, table, given) | columns))


def _onsets(table: Table, reading: Reading, last_well: str, first_ill: str, ill: str) -> Floats:
    """For each row, the ages last well and first ill. The first is NaN if ill on entry, and the second if never ill."""
    found = table.shares(ill, crisp=True)
    table.refuse(np.isnan(found), lambda _: f"column '{ill}' is empty. Say whether this person was ever found ill.")
    _require_no_stray_onset(table.rows(found == 0), reading, last_well, first_ill, ill)
    # For those who were never found ill, programs fill the column with all sorts of things.
    table = table.with_column(first_ill, table.column(first_ill).astype(object).mask(found == 0))
    before, after = (
        read_ages(table, reading.model_copy(update={"last_alive": name}), np.arange(len(found)))
        for name in (last_well, first_ill)
    )
    entry, end, well, sick = before.visit, before.exit, before.last_alive, after.last_alive
    table.refuse(
        (found == 1) & np.isnan(sick),
        lambda _: f"this person was found ill, and column '{first_ill}' is empty. Fill it in.",
    )
    on_entry = sick < entry + _ROUNDING
    table.refuse(
        np.isnan(well) & ~on_entry,
        lambda _: (
            f"column '{last_well}' is empty. Give the last visit at which this person was well, if only their entry."
        ),
    )
    for early, late, first, second in [
        (np.where(on_entry, np.nan, entry), well, reading.visit_column, last_well),
        (well, sick, last_well, first_ill),
        (well, end, last_well, reading.exit),
        (sick, end, first_ill, reading.exit),
    ]:
        problem = f"'{first}' comes after '{second}'. Correct one, or check that both columns are on one scale."
        table.refuse(early > late + _ROUNDING, lambda _, problem=problem: problem)  # type: ignore[misc]
    well = np.clip(well, entry, end)
    return np.column_stack([np.where(on_entry, np.nan, well), np.clip(sick, np.where(on_entry, entry, well), end)])


def _require_no_stray_onset(never_ill: Table, reading: Reading, last_well: str, first_ill: str, ill: str) -> None:
    """Refuse what looks like a real onset. A filler is a code, or a copy of the last well visit or of the exit."""
    names = last_well, first_ill, reading.exit
    if not (len(never_ill.frame) and never_ill.find([reading.exit])):
        return
    if reading.exit_date:
        order = int(never_ill.date_order == "mdy")
        well, onset, end = (date_readings(never_ill.labels(name))[:, order] for name in names)
    else:
        well, onset, end = (never_ill.parse(name, never_ill.labels(name)) for name in names)
    # Where most of these cells are empty, a copy of the exit is no filler either.
    margin = _ROUNDING if np.isnan(onset).mean() < 0.5 else -_ROUNDING
    never_ill.refuse(
        (onset > well + _ROUNDING) & (onset < end - margin),
        lambda row: (
            f"column '{ill}' says that this person was never found ill, but column '{first_ill}' holds "
            f"{never_ill.labels(first_ill)[row]}, within their follow-up. Correct one of the two."
        ),
    )


def _as_visits(people: Histories) -> Histories:
    """A visit at entry, at the age last well and at the age first ill, as far as a person has those."""
    well, sick = people.design.conditions.T
    ages = np.column_stack(
        [np.where(np.isnan(well), np.nan, people.age), np.where(well > people.age, well, np.nan), sick]
    )
    person, which = np.nonzero(~np.isnan(ages))
    design = people.design.take(person)._replace(conditions=np.zeros((len(person), 0)))
    cause = np.where(people.cause == ALIVE, ALIVE, 0)
    values = np.eye(2)[which // 2]
    return replace(
        people, person=person, age=ages[person, which], values=values, design=design, causes=(DEAD,), cause=cause
    )


def is_of_onsets(cohort: Histories) -> bool:
    """Whether a panel holds only the two visits around each onset."""
    return "last_well" in cohort.reading
