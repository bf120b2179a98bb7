"""How a cohort was sampled, and the groups that its people belong to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.numerals import readings
from estimation.data.oddities import missing_codes
from estimation.data.reading import Reading
from estimation.data.table import Table
from sdp.arrays import Flags, Floats, Integers
from sdp.errors import InputError


class Design(NamedTuple):
    """Arrays by visit."""

    weight: Floats
    cluster: Integers  #: the unit that was sampled: a person, or a survey's cluster within its stratum
    stratum: Integers
    group: np.ndarray  #: a label; empty if there are no groups
    #: False for a visit that only closes a spell in one group, and belongs to the next.
    own: Flags
    conditions: Floats  #: (visits, conditions): each from 0 to 1
    fixed: np.ndarray  #: (visits, covariates): numbers or labels; the same on all of a person's, unless in a panel
    row: np.ndarray  #: its line in the file

    def take(self, rows: Integers) -> "Design":
        return Design(*(part[rows] for part in self))


def read_design(
    table: Table, reading: Reading, person: Integers, conditions: Floats, *, changing: bool
) -> tuple[Design, list[str]]:
    """Each row's design, and notes. Covariates are fixed, unless they may be `changing`."""
    fixed, notes = np.empty((len(person), len(reading.covariates)), dtype=object), []
    for k, name in enumerate(reading.covariates):
        fixed[:, k] = values = _covariate(table.measured(name), name, np.arange(len(person)) if changing else person)
        notes += missing_codes(name, values) if values.dtype.kind == "f" else []
    units = _clusters(table, person, reading.cluster, reading.strata)
    own = np.ones(len(person), dtype=bool)
    groups = _groups(table, reading.group)
    return Design(
        read_weights(table, reading.weight), *units, groups, own, conditions, fixed, table.frame.index.to_numpy()
    ), notes


def _covariate(table: Table, name: str, person: Integers) -> np.ndarray:
    """Each row's person's one value. A column is of numbers if most of its cells are, and has no labels for them."""
    labels = table.categories(name)
    distinct = pd.unique(labels[labels != ""])
    numeric = len(distinct) and np.isfinite(readings(distinct)).any(axis=1).mean() > 0.5
    cells = pd.Series(table.numbers(name)) if numeric else pd.Series(labels, dtype=object).mask(labels == "")
    values = cells.groupby(person).transform("first")
    table.refuse(
        values.isna().to_numpy(),
        lambda _: (
            f"the covariate '{name}' is empty for this person. Fill it in, or keep the rest with `where` {name}!="
        ),
    )
    table.refuse(
        (cells.notna() & (cells != values)).to_numpy(),
        lambda _: f"the covariate '{name}' differs from this person's other rows. Give one value, or make it a factor.",
    )
    return values.to_numpy()


def read_weights(table: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(table.frame))
    weights = table.amounts(name)
    if not weights.any():
        raise InputError(f"{table.name}: every weight in column '{name}' is 0. Check that it is the right column.")
    return weights


def _groups(table: Table, names: list[str]) -> np.ndarray:
    """Each row's group, such as 'sex=female, married=yes'."""
    labels = np.full(len(table.frame), "", dtype=object)
    for k, name in enumerate(names):
        labels = labels + f"{', ' * bool(k)}{name}=" + table.categories(name, required=True)
    return labels


def _clusters(table: Table, person: Integers, cluster: str | None, strata: str | None) -> tuple[Integers, Integers]:
    """Each row's sampling unit and stratum. A cluster's label need only be unique within its stratum."""
    if not (cluster or strata):
        return person, np.zeros(len(person), dtype=np.int8)
    codes = []
    for name, otherwise in ((strata, 0 * person), (cluster, person)):
        codes.append(otherwise if name is None else pd.factorize(table.labels(name, required=True), sort=True)[0])
        first = np.unique(person, return_index=True)[1]
        table.refuse(
            codes[-1] != codes[-1][first][person],
            lambda _, name=name: f"column '{name}' differs from this person's other rows. Give one value for a person.",  # type: ignore[misc]
        )
    units = np.unique(codes[0] * (codes[1].max() + 1) + codes[1], return_inverse=True)[1]
    if (lonely := np.bincount(codes[0][np.unique(units, return_index=True)[1]]) == 1).any():
        table.refuse(
            lonely[codes[0]],
            lambda _: "its stratum has only one cluster, which shows no variance. Merge it with another.",
        )
    return units, codes[0]
