"""From the layouts in which people keep a cohort to one row a visit."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.people import plain_ids, require_one_spelling, with_shared_values, without_copies
from estimation.data.cohorts.reading import FILE_OPTIONS, OF_ONE_FIT, Reading
from estimation.data.formats.data_file import DataFile
from estimation.data.formats.files import Source, read_table
from estimation.data.tables.summary_rows import without_summary_rows
from estimation.data.tables.table import JOINED, MissingColumnError, Table
from estimation.data.tables.where import column_of, filtered, matching
from sdp._io.accounts import warn_unused
from sdp._io.documents import Keys
from sdp._numerics.arrays import Integers
from sdp.errors import InputError, counted, listing, suggestion

_STPM = {"age": "t1", "exit_age": "t2", "cause": "xi"}
#: How a file on the study's clock is read, if it has these columns and no option says otherwise.
USUAL_TIMES = {"time": "time", "exit_time": "exit_time", "time_unit": "years"}
_WAVE_TIME = "time of the wave"


def read_visits(
    data: Source, people_file: Source | None, reading: Reading, measured: Sequence[str]
) -> tuple[Table, Reading, list[str]]:
    """The rows that `where` keeps, how to read them now, and notes. `measured` names the columns that change."""
    table, notes = without_summary_rows(read_table(data, missing=reading.missing).with_spare_columns())
    if (
        reading.clock == "study"
        and not (reading.time_unit or reading.date)
        and table.find(["time"])
        and table.find(["exit_time"])
    ):
        reading = reading.model_copy(update=USUAL_TIMES)
    if reading.layout is None and not table.find([reading.age]) and all(table.find([c]) for c in _STPM.values()):
        reading = reading.model_copy(update={"layout": "stpm"})
    for key in ("measure", "value"):
        if reading.given(key) and reading.layout != "measurements":
            warn_unused(f"`{key}`", "it is for the `layout` measurements")
    by_person = reading.layout in ("single", "wide")
    visit = _STPM["age"] if reading.layout == "stpm" and not reading.given("age") else reading.visit_column
    table, copies = without_copies(table, [reading.id] if by_person else [reading.id, visit])
    notes += copies
    if by_person and not (reading.given("id") or table.find([reading.id])):
        table = replace(table, frame=table.frame.assign(**{reading.id: np.arange(1, len(table.frame) + 1)}))
    if by_person:
        table.require_unique({reading.id: table.labels(reading.id)})

    for name in measured if reading.layout is None else ():
        if not table.find([name]) and len(waves := list(_waves(table, name).values())) > 1:
            raise MissingColumnError(
                f"{table.name} has no column '{name}'. For its waves {listing(waves, 2)}, set `layout` to wide."
            )

    if reading.layout in (None, "long", "measurements") and table.find([reading.id]):
        table = with_shared_values(table, reading, [reading.value] if reading.layout == "measurements" else measured)
    if reading.layout == "stpm":
        keys = {key: name for key, name in _STPM.items() if not reading.given(key) and table.find([name])}
        reading = reading.model_copy(update=keys)
    elif reading.layout == "wide":
        reading = reading.model_copy(update={"time": _WAVE_TIME} if reading.times else {})
        table = _from_wide(table, reading, measured)
    elif reading.layout == "measurements":
        table, reading = _single_lines_filtered(table, reading)
        table = _from_measurements(table, reading, measured)
    if people_file is not None:
        people, more = without_summary_rows(read_table(people_file).with_spare_columns())
        people, copies = without_copies(people, [reading.id])
        table, unseen = _joined(table, people, reading)
        notes += [*more, *copies, *unseen]
    if table.find([reading.id]) and table.find([reading.visit_column]) and not by_person:
        require_one_spelling(table, reading)
    table = filtered(table, reading.where, [*measured, *reading.covariates])
    for name in measured:
        if table.find([name]) and (failed := int(table.errors(name).sum())):
            notes.append(f"'{name}' holds a spreadsheet's error in {counted(failed, 'row')}. Those count as missing.")
    return table, reading, notes


def _require_same_outcome(visits: Table, other: str, name: str, theirs: np.ndarray) -> None:
    own = visits.labels(name)
    visits.refuse(
        (theirs != "") & (pd.Series(own).str.lower() != pd.Series(theirs).str.lower()).to_numpy(),
        lambda row: (
            f"column '{name}' holds '{own[row]}', but {other} has '{theirs[row]}' for this person. Correct one, or "
            "keep that column in one of the two files."
        ),
    )


def _joined(visits: Table, people: Table, reading: Reading) -> tuple[Table, list[str]]:
    """Each visit with its person's columns. Where both files have a column, the visit's is used."""
    key = reading.id
    own, theirs = visits.labels(key, required=True), people.labels(key, required=True)
    people.require_unique({key: theirs})
    rows = pd.Index(theirs).get_indexer(pd.Index(own))
    if (rows < 0).any() and (plain := pd.Index(plain_ids(theirs))).is_unique:
        rows = plain.get_indexer(pd.Index(plain_ids(own)))
    visits.refuse(rows < 0, lambda row: f"person '{own[row]}' is not in {people.name}. Add them, or remove the visit.")
    for name in filter(None, (reading.cause, reading.died, reading.death_at)):
        if visits.find([name]) and people.find([name]):
            _require_same_outcome(visits, people.short_name, name, people.labels(name)[rows])
    extra = people.frame.loc[:, [name != "" and not visits.find([name]) for name in people.frame.columns]]
    added = extra.iloc[rows].assign(**{JOINED: rows})
    frame = pd.concat([part.reset_index(drop=True) for part in (visits.frame, added)], axis=1)
    unseen = len(theirs) - len(np.unique(rows))
    note = f"{counted(unseen, 'person', 'people')} in {people.short_name} had no visit, and took no part."
    joined = replace(
        visits,
        frame=frame.set_axis(visits.frame.index),
        value_labels={**people.value_labels, **visits.value_labels},
        other=replace(people, frame=extra),
    )
    return joined, [note] * bool(unseen)


def _from_wide(table: Table, reading: Reading, measured: Sequence[str]) -> Table:
    """One row for each wave that a person has. A wave's columns carry its mark: age1, age_2, sbp.w3, r4sbp."""
    clock = reading.visit_column
    stems = {
        name: _waves(table, name) for name in {clock, reading.age, *measured, *reading.group, reading.weight or ""}
    }
    waves = sorted({wave for name in ([clock] if not reading.times else measured) for wave in stems[name]})
    for name in [*measured, *([] if reading.times else [clock])]:
        if not stems[name] and (name == clock or not table.find([name])):
            raise MissingColumnError(
                f"{table.name} has no columns for the waves of '{name}', such as {name}1 or {name}_2. "
                f"{suggestion(name, table.frame.columns)}"
            )
        if strays := [column for wave, column in stems[name].items() if wave not in waves]:
            raise InputError(f"In {table.name}, {listing(strays)} has no column of '{clock}' for its wave. Add one.")
    if reading.times and len(reading.times) != len(waves):
        raise InputError(f"{table.name} has {counted(len(waves), 'wave')}: give as many `times`, in their order.")

    for column in (column for own in stems.values() for column in own.values()):
        table = table.decoded(column)
    parts, spent = [], {column for own in stems.values() for column in own.values()}
    fixed = table.frame.loc[:, [column not in spent for column in table.frame.columns]]
    for k, wave in enumerate(waves):
        columns = {name: table.column(own[wave]).array if wave in own else None for name, own in stems.items() if own}
        # What was measured once was measured at the first wave.
        once = {table.find([name]) or name: None for name in measured if k and not stems[name]}
        part = replace(
            table, frame=fixed.assign(**columns, **once, **({_WAVE_TIME: reading.times[k]} if reading.times else {}))
        )
        seen = np.any([part.measured(name).labels(name) != "" for name in measured], axis=0)
        parts.append(part.frame[seen | (k == 0 if reading.times else part.measured(clock).labels(clock) != "")])
    labels = {name: _shared_labels(table, list(own.values())) for name, own in stems.items() if own}
    return replace(table, frame=pd.concat(parts), value_labels={**table.value_labels, **labels})


def _shared_labels(table: Table, columns: Sequence[str]) -> dict[str, str]:
    """The labels of the codes in one variable's waves, which must agree."""
    labels: dict[str, str] = {}
    for column in columns:
        for code, label in table.labels_of_codes(column).items():
            known = labels.setdefault(code, label)
            if known.lower() != label.lower() and known.lower() in map(
                str.lower, table.labels_of_codes(column).values()
            ):
                raise InputError(
                    f"In {table.name}, the code {code} means '{label}' in '{column}' and '{known}' in an earlier wave. "
                    "Code all waves alike."
                )
    return labels


def _waves(table: Table, name: str) -> dict[int, str]:
    """The columns of `name` by their wave's number."""
    stem, mark = re.escape(name), "w|v|t|wave|visit|exam"
    form = re.compile(rf"{stem}[_. ]?(?:{mark})?[_. ]?(\d+)|(?:r|{mark})(\d+)[_. ]?{stem}", re.IGNORECASE)
    found: dict[int, str] = {}
    for column in table.frame.columns if name else ():
        if (parts := form.fullmatch(column)) and found.setdefault(wave := int(parts[1] or parts[2]), column) != column:
            raise InputError(f"In {table.name}, '{found[wave]}' and '{column}' are for one wave. Rename one.")
    if found and (bare := table.find([name])):
        raise InputError(f"{table.name} has both '{bare}' and '{found[min(found)]}'. Give '{bare}' its wave's number.")
    return found


def _visit_keys(table: Table, reading: Reading) -> tuple[dict[str, np.ndarray], Integers]:
    """The columns that tell one visit's measurements from another's, and each line's visit."""
    keys = {name: table.labels(name) for name in (reading.id, reading.visit_column)}
    return keys, pd.DataFrame(keys).groupby(list(keys), sort=False).ngroup().to_numpy()


def _single_lines_filtered(table: Table, reading: Reading) -> tuple[Table, Reading]:
    """Apply the conditions that pick among the measurements of a visit, and leave those that pick whole visits."""
    early: list[str] = []
    late: list[str] = []
    for condition in reading.where.split(",") if reading.where else ():
        met = pd.Series(matching(table, condition) if table.find([column_of(condition)]) else [])
        varies = len(met) and met.groupby(_visit_keys(table, reading)[1]).nunique().max() > 1
        (early if varies else late).append(condition)
    return replace(filtered(table, ",".join(early)), dropped=None), reading.model_copy(update={"where": ",".join(late)})


def _from_measurements(table: Table, reading: Reading, measured: Sequence[str]) -> Table:
    """One row for the measurements that a person had at one time. The other columns are those of its first line."""
    kinds = pd.Series(table.categories(reading.measure)).str.lower().to_numpy()
    table, (keys, visit) = table.decoded(reading.value), _visit_keys(table, reading)
    frame = table.frame.iloc[np.unique(visit, return_index=True)[1]]
    for name in measured:
        if not (own := kinds == name.lower()).any():
            known = pd.unique(table.categories(reading.measure))
            raise InputError(
                f"{table.name}: column '{reading.measure}' never holds '{name}'. {suggestion(name, known)}"
            )
        rows, cells = table.rows(own), np.full(len(frame), None, dtype=object)
        rows.require_unique({key: labels[own] for key, labels in keys.items()})
        cells[visit[own]] = rows.column(reading.value).to_numpy(dtype=object)
        frame = frame.assign(**{name: cells})
    return replace(table, frame=frame)


def options_used(data: Source, table: Table, reading: Reading) -> Keys:
    """The options, of the reading and of the file, by which another file of this layout can be read."""
    options = reading.model_dump(exclude_defaults=True, exclude={*OF_ONE_FIT})
    if isinstance(data, DataFile):
        options |= {key: getattr(data, key) for key in FILE_OPTIONS}
    # A small file may not show its decimal mark, where this one did.
    if table.notation.mark == "," or not table.notation.trusts_points:
        options["decimal"] = table.notation.mark
    return {key: value for key, value in options.items() if value}
