"""How a cohort was sampled, and the groups that its people belong to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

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

    def take(self, rows: Integers) -> "Design":
        return Design(*(part[rows] for part in self))


def read_weights(table: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(table.frame))
    weights = table.amounts(name)
    if not weights.any():
        raise InputError(f"{table.name}: every weight in column '{name}' is 0. Check that it is the right column.")
    return weights


def read_groups(table: Table, names: list[str]) -> np.ndarray:
    """Each row's group, such as 'sex=female, married=yes'."""
    labels = np.full(len(table.frame), "", dtype=object)
    for k, name in enumerate(names):
        labels = labels + f"{', ' * bool(k)}{name}=" + table.labels(name, required=True)
    return labels


def read_clusters(table: Table, person: Integers, cluster: str | None, strata: str | None) -> tuple[Integers, Integers]:
    """Each row's sampling unit and stratum. A cluster's label need only be unique within its stratum."""
    codes = []
    for name, otherwise in ((strata, 0 * person), (cluster, person)):
        codes.append(otherwise if name is None else pd.factorize(table.labels(name, required=True), sort=True)[0])
        first = np.unique(person, return_index=True)[1]
        table.refuse(
            codes[-1] != codes[-1][first][person],
            lambda _, name=name: f"column '{name}' differs from this person's other rows. Give one value for a person.",  # type: ignore[misc]
        )
    units = np.unique(codes[0] * (codes[1].max() + 1) + codes[1], return_inverse=True)[1]
    if (lonely := np.bincount(codes[0][np.unique(units, return_index=True)[1]]) == 1).any() and (cluster or strata):
        table.refuse(
            lonely[codes[0]],
            lambda _: "its stratum has only one cluster, which shows no variance. Merge it with another.",
        )
    return units, codes[0]
