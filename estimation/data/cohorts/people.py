"""Which rows are people, which belong to one person, and what a person's rows share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.reading import Reading
from estimation.data.tables.table import Table
from estimation.data.tables.where import column_of
from estimation.data.values.cells import Withheld, text_of
from sdp._numerics.arrays import Flags, Integers
from sdp.errors import counted, listing

_PUNCTUATION = r"""[\s'"=]|(?<=[a-z])[-_](?=\d)|(?<=\d),(?=\d{3})"""


def plain_ids(ids: np.ndarray) -> np.ndarray:
    """Identifiers without what spreadsheets and typists change: leading zeros, letter case and punctuation."""
    if all(own.isascii() and own.isdigit() and own[0] != "0" for own in ids):
        return ids
    plain = pd.Series(ids, dtype=object).str.casefold().str.replace(_PUNCTUATION, "", regex=True)
    plain = plain.str.replace(r"(?<!\d)0+(?=\d)", "", regex=True)
    return plain.to_numpy(dtype=object)


def require_one_spelling(table: Table, reading: Reading) -> None:
    """Refuse two identifiers such as 007 and 7, unless the file shows that they are two people."""
    person, ids = pd.factorize(table.labels(reading.id))
    alike = pd.factorize(plain_ids(ids))[0]
    if alike.max() + 1 == len(ids):
        return
    rows = np.bincount(alike)[alike][person] > 1
    own, person = table.rows(rows), person[rows]
    distinct = np.zeros(len(ids), dtype=bool)
    fixed = [] if reading.layout == "stpm" else [reading.exit, reading.cause, reading.died, reading.birth_date]
    for name in (name for name in fixed if name and table.find([name])):
        values = pd.Series(own.categories(name)).replace("", None).groupby(person).first()
        groups = values.groupby(alike[values.index])
        distinct[values.index] |= (groups.transform("nunique") == groups.transform("size")).to_numpy()
    if table.find([reading.visit_column]) and reading.layout != "measurements":
        # One person cannot have two visits at one time.
        visits = pd.DataFrame({"alike": alike[person], "clock": own.labels(reading.visit_column)})
        distinct |= np.isin(alike, visits["alike"][visits.duplicated() & (visits["clock"] != "")])

    def problem(row: int) -> str:
        spellings = listing(ids[alike == alike[person[row]]])
        return (
            f"column '{reading.id}' holds {spellings}, which differ only in leading zeros, letter case or punctuation. "
            "If they are one person, write the identifier in one way. If they are not, change one."
        )

    own.refuse(~distinct[person], problem)


def without_copies(table: Table, keys: Sequence[str]) -> tuple[Table, list[str]]:
    """The table without rows that repeat another in every cell, and a note. Only `keys` can show a row to be a copy."""
    if len(present := _present(table, keys)) < len(keys):
        return table, []
    suspects = table.frame[present].duplicated(keep=False).to_numpy()
    copies = np.zeros(len(suspects), dtype=bool)
    cells = table.frame[suspects].set_axis(range(table.frame.shape[1]), axis=1)
    copies[suspects] = cells.astype(str).duplicated().to_numpy() & (table.rows(suspects).labels(present[0]) != "")
    if not copies.any():
        return table, []
    note = (
        f"{table.name} has {counted(int(copies.sum()), 'exact copy', 'exact copies')} of other rows, the first on "
        f"{table.place(int(copies.argmax()))}. Each row counts once."
    )
    return table.rows(~copies), [note]


def with_shared_values(table: Table, reading: Reading, measured: Sequence[str]) -> Table:
    """Copy to all of a person's rows what stands on only one, as the outcome does in an export from REDCap.

    A row that holds nothing else, with no time and no measurement, is then left out.
    """
    outcome = [reading.exit, reading.cause, reading.died, reading.death_at, reading.last_alive, reading.birth_date]
    named = _present(table, [*outcome, reading.cluster, reading.strata, reading.weight, *reading.group])
    person = pd.factorize(table.labels(reading.id))[0]
    once = [name for name in named if _stands_once(table, name, person)]
    if not once or person.max() + 1 == len(person):
        return table
    visit = np.any(
        [table.labels(name) != "" for name in _present(table, [reading.visit_column, *measured])] or [True], axis=0
    )
    spare = ~visit & np.isin(person, person[visit]) if np.ndim(visit) else np.zeros(len(person), dtype=bool)
    others = [str(column) for column, cells in table.frame.items() if any(map(text_of, cells[spare].dropna()))]
    # A filter on a trait that is recorded once is meant for the person. One that asks for a value is for the row.
    if table.find([reading.exit]) in once:
        conditions = reading.where.split(",") if reading.where else []
        others += _present(table, [column_of(one) for one in conditions if not one.strip().endswith("=")])
    for name in dict.fromkeys([*once, *others]):
        if name in _present(table, measured) or list(table.frame.columns).count(name) > 1:
            continue
        filled = _filled(table, name)
        if name in once or _stands_once(table, name, person):
            source = np.full(person.max() + 1, -1)
            source[person[filled]] = np.flatnonzero(filled)
            rows = np.where(source[person] < 0, np.arange(len(person)), source[person])
            table = table.with_column(name, table.column(name).iloc[rows])
        elif name in named:
            spare &= ~filled
    return replace(table, frame=table.frame[~spare])


def _present(table: Table, names: Sequence[str | None]) -> list[str]:
    return [found for name in names if name and (found := table.find([name]))]


def _filled(table: Table, name: str) -> Flags:
    codes, cells = pd.factorize(table.column(name))
    return np.array([*(isinstance(cell, Withheld) or text_of(cell) != "" for cell in cells.tolist()), False])[codes]


def _stands_once(table: Table, name: str, person: Integers) -> bool:
    """Whether some people have a value in a column, and none has it on two rows."""
    return bool(np.bincount(person, _filled(table, name)).max() == 1)
