"""Answers to a set of items, one row a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimation.data.cohorts.design import read_weights
from estimation.data.cohorts.items import positions_of
from estimation.data.cohorts.layouts import options_used, read_visits
from estimation.data.cohorts.reading import Reading
from estimation.data.formats.files import Source
from estimation.data.tables.answers import require_answers
from estimation.data.tables.table import JOINED, Table
from sdp._io.documents import Keys
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, listing, names_of, warn
from sdp.facade import Facade, Shown

_MOST_ANSWERS, _MOST_ITEMS = 30, 500


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """What a `Survey` holds."""

    items: tuple[str, ...]
    crisp: str | None  #: the column that marks the members of a class of their own
    table: Table
    labels: np.ndarray  #: (records, items): in lower case, and empty where missing
    weights: Floats  #: with a mean of 1
    in_crisp: Flags
    reading: Keys  #: the options that it was read by, for a fit to keep

    @property
    def source(self) -> str:
        return self.table.short_name

    @property
    def records(self) -> int:
        return len(self.labels)

    @property
    def graded(self) -> Flags:
        """The records that have an answer and are not in the crisp class."""
        return (self.labels != "").any(axis=1) & ~self.in_crisp & (self.weights > 0)

    def answers(self) -> dict[str, list[str]]:
        """Each item's answers, numbers in their order and words in the alphabet's, checked for a fit."""
        answers = {}
        for item, labels in zip(self.items, self.labels[self.graded].T, strict=True):
            found = pd.Series(sorted(set(labels) - {""}), dtype=object)
            answers[item] = found[pd.to_numeric(found, errors="coerce").sort_values(kind="stable").index].tolist()
            if len(found) < 2:
                seen = f"only the answer '{found[0]}'" if len(found) else "no answers"
                raise InputError(
                    f"In {self.source}, the item '{item}' has {seen}, so it tells no one apart. Leave it out."
                )
            if len(found) > _MOST_ANSWERS:
                raise InputError(
                    f"In {self.source}, the item '{item}' has {len(found):,} different answers, and the limit is "
                    f"{_MOST_ANSWERS}. Group its values, or leave it out."
                )
        return answers

    def codes(self, answers: Mapping[str, Sequence[str]]) -> Integers:
        """Each record's position (records, items) among each item's `answers`."""
        if set(answers) - set(self.items):
            raise InputError(
                f"The survey was read without some of the model's items. Read it with {listing(answers, 50)}."
            )
        graded = self.graded
        return np.column_stack([positions_of(self.table, item, [*known], graded) for item, known in answers.items()])

    def rows(self, rows: Flags) -> "Records":
        table = self.table.rows(rows)
        weights = self.weights[rows] / self.weights[rows].mean()
        return Records(self.items, self.crisp, table, self.labels[rows], weights, self.in_crisp[rows], self.reading)


class Survey(Facade[Records]):
    """Records of answers. Get one from `read_survey`."""

    source = Shown[str]()
    items = Shown[tuple[str, ...]]()
    crisp = Shown[str | None]()  #: the column that marks the members of a class of their own
    records = Shown[int]()

    def __repr__(self) -> str:
        return f"<Survey of {counted(self.records, 'record')}; items {listing(self.items)}>"

    def beside(self, scores: pd.DataFrame) -> pd.DataFrame:
        """The rows as they were read, followed by their `scores`. An old column of a score's name gets `_before`."""
        rows = self._inner.table.frame.drop(columns=JOINED, errors="ignore").rename(
            columns={name: f"{name}_before" for name in scores}
        )
        return rows.assign(**{str(name): column.to_numpy() for name, column in scores.items()}).reset_index(drop=True)


def read_survey(
    data: Source,
    items: Sequence[str],
    *,
    crisp: str | None = None,
    people_file: Source | None = None,
    **options: object,
) -> Survey:
    """Read the answers to `items`, which may be yes/no or have many values. An empty cell is a missing answer.

    `crisp` names a yes/no column whose members, such as people in an institution, form a class of their own.
    `options` are those of `read_cohort`, of which `weight`, `missing`, `valid`, `where` and the layout apply.
    """
    items = names_of(items)
    if not 2 <= len(items) <= _MOST_ITEMS or len({*items, crisp}) <= len(items):
        raise InputError(f"Name from 2 to {_MOST_ITEMS} items, each once, and none of them as the crisp class too.")
    table, reading, notes = read_visits(data, people_file, Reading.of(options), [*items, *filter(None, [crisp])])
    for item in items:
        require_answers(table.measured(item), item, reading.valid)
    for note in notes:
        warn(note)
    labels = np.column_stack(
        [pd.Series(table.measured(item).labels(item)).str.lower().to_numpy(dtype=object) for item in items]
    )
    weights = read_weights(table, reading.weight)
    members = (
        np.nan_to_num(table.measured(crisp).shares(crisp, crisp=True)) > 0
        if crisp
        else np.zeros(len(labels), dtype=bool)
    )
    used = options_used(data, table, Reading.of(options))
    return Survey(Records(items, crisp, table, labels, weights / weights.mean(), members, used))
