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

_FEW_CLUSTERS = 20


class Design(NamedTuple):
    """Arrays by visit."""

    weight: Floats
    cluster: Integers  #: the unit that was sampled: a person, or a survey's cluster within its stratum
    stratum: Integers
    #: The clusters of its stratum in the whole sample, of which a group may hold only some. 0 without a design.
    clusters: Integers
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
    cluster, stratum, clusters = _clusters(table, person, reading.cluster, reading.strata)
    own = np.ones(len(person), dtype=bool)
    weights, groups = read_weights(table, reading.weight), _groups(table, reading.group)
    design = Design(weights, cluster, stratum, clusters, groups, own, conditions, fixed, table.frame.index.to_numpy())
    return design, [*notes, *few_clusters(design, table.name)]


def few_clusters(design: Design, source: str) -> list[str]:
    """A note if a survey has too few clusters for its intervals to be trusted."""
    if not design.clusters.any() or (count := len(np.unique(design.cluster))) >= _FEW_CLUSTERS:
        return []
    if count < 2:
        raise InputError(
            f"{source} lies in one cluster, which shows no variance. Leave out `cluster`, or merge groups."
        )
    return [f"There are only {count} clusters, so the intervals are likely to be too narrow."]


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
            f"the covariate '{name}' is empty for this person. Fill it in, or keep the rest by '{name}!=' in `where`."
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


def _clusters(table: Table, person: Integers, cluster: str | None, strata: str | None) -> tuple[Integers, ...]:
    """Each row's sampling unit, its stratum and the units in that. A label need only be unique within its stratum."""
    if not (cluster or strata):
        return person, *np.zeros((2, len(person)), dtype=np.int8)
    codes = []
    for name, otherwise in ((strata, 0 * person), (cluster, person)):
        codes.append(otherwise if name is None else pd.factorize(table.labels(name, required=True), sort=True)[0])
        first = np.unique(person, return_index=True)[1]
        table.refuse(
            codes[-1] != codes[-1][first][person],
            lambda _, name=name: f"column '{name}' differs from this person's other rows. Give one value for a person.",  # type: ignore[misc]
        )
    units = np.unique(codes[0] * (codes[1].max() + 1) + codes[1], return_inverse=True)[1]
    sizes = np.bincount(codes[0][np.unique(units, return_index=True)[1]])[codes[0]]
    table.refuse(
        sizes == 1, lambda _: "its stratum has only one cluster, which shows no variance. Merge it with another."
    )
    return units, codes[0], sizes
