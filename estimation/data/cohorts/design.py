"""How a cohort was sampled, and the groups that its people belong to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.cohorts.reading import Reading
from estimation.data.tables.table import Table
from estimation.data.values.missing_codes import category_codes, measurement_codes
from estimation.data.values.numerals import readings
from estimation.data.values.screening import doubts_about
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, listing, warn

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
    fixed: np.ndarray  #: (visits, covariates): numbers or labels; each holds until the next visit
    row: np.ndarray  #: its line in the file
    sure: Flags  #: whether its state is known to be recorded rightly
    answers: Integers  #: (visits, items): positions among the answers of the cohort's `profiles`, or −1
    lead: Floats  #: the years by which it came before the person's entry; 0 for a visit from then on

    def take(self, rows: Integers) -> "Design":
        return Design(*(part[rows] for part in self))


def read_design(
    table: Table, reading: Reading, person: Integers, ages: Floats, conditions: Floats, *, changing: bool
) -> tuple[Design, list[str]]:
    """Each row's design, and notes. A covariate that changes gets a note, unless they are known to be `changing`."""
    fixed, notes = np.empty((len(person), len(reading.covariates)), dtype=object), []
    for k, name in enumerate(reading.covariates):
        at_entry = table.find([name]) == table.find([reading.age]) and not changing
        values, filling = _covariate(table.measured(name), name, person, ages, at_entry=at_entry)
        fixed[:, k] = values
        notes += filling
        if not changing and (movers := int((pd.Series(values).groupby(person).nunique() > 1).sum())):
            notes.append(
                f"The covariate '{name}' changes between visits for {counted(movers, 'person', 'people')}. Each value "
                "holds from its visit to the next."
            )
        notes += (
            doubts_about(name, values, reading.valid) if values.dtype.kind == "f" else _unsaid(name, values, reading)
        )
    for name in reading.group:
        notes += _unsaid(name, table.categories(name), reading)
    cluster, stratum, clusters = _clusters(table, person, reading)
    own = np.ones(len(person), dtype=bool)
    weights, groups = read_weights(table, reading.weight), _groups(table, reading.group)
    lines = table.frame.index.to_numpy()
    design = Design(
        weights,
        cluster,
        stratum,
        clusters,
        groups,
        own,
        conditions,
        fixed,
        lines,
        ~own,
        np.zeros((len(own), 0), dtype=np.int8),
        np.zeros(len(own)),
    )
    return design, [*notes, *few_clusters(design, table.name)]


def _unsaid(name: str, labels: np.ndarray, reading: Reading) -> list[str]:
    """A note of the levels of a covariate or a group that look like a missing answer."""
    distinct = pd.unique(labels[labels != ""])
    odd = [label for label in distinct[category_codes(distinct)] if label not in reading.valid]
    note = f"In column '{name}', {listing(odd)} looks like a missing value, and counts as a level of its own."
    return [f"{note} To leave those rows out, use `where`."] * bool(odd)


def few_clusters(design: Design, source: str) -> list[str]:
    """A note if a survey has too few clusters for its intervals to be trusted."""
    if not design.clusters.any() or (count := len(np.unique(design.cluster))) >= _FEW_CLUSTERS:
        return []
    if count < 2:
        raise InputError(
            f"{source} lies in one cluster, which shows no variance. Leave out `cluster`, or merge groups."
        )
    return [f"There are only {count} clusters, so the intervals are likely to be too narrow."]


def _covariate(
    table: Table, name: str, person: Integers, ages: Floats, *, at_entry: bool
) -> tuple[np.ndarray, list[str]]:
    """Each row's value, or that `at_entry`, and notes of the cells that were filled.

    A column is of numbers if most of its cells are, and has no labels for them. An empty cell takes the person's last
    value before it. One before their first value takes that, if it never changes.
    """
    labels = table.categories(name)
    distinct = pd.unique(labels[labels != ""])
    numeric = len(distinct) and np.isfinite(readings(distinct)).any(axis=1).mean() > 0.5
    cells = pd.Series(table.numbers(name)) if numeric else pd.Series(labels, dtype=object).mask(labels == "")
    in_order = cells.iloc[np.argsort(ages, kind="stable")]
    by_person = in_order.groupby(person[in_order.index])
    first = by_person.transform("first")
    values = (first if at_entry else by_person.ffill().mask(by_person.transform("nunique") == 1, first)).sort_index()
    table.refuse(
        values.isna().to_numpy(),
        lambda _: (
            f"the covariate '{name}' is empty for this person. Fill it in, or keep the rest by '{name}!=' in `where`."
        ),
    )
    early = by_person.ffill().isna().sort_index().to_numpy()
    late = cells.isna().to_numpy() & ~early
    notes = []
    if early.any():
        people = counted(len(np.unique(person[early])), "person", "people")
        notes.append(
            f"The covariate '{name}' is empty at {counted(int(early.sum()), 'visit')} of {people} before it is first "
            "given, and takes the later value there. That is wrong for anything that starts during follow-up, such as "
            "a treatment, and makes it seem to protect: fill in those cells."
        )
    if late.any() and not at_entry:
        notes.append(
            f"The covariate '{name}' is empty at {counted(int(late.sum()), 'later visit')}, and keeps its last value "
            "there."
        )
    return values.to_numpy(), notes


def read_weights(table: Table, name: str | None) -> Floats:
    if name is None:
        return np.ones(len(table.frame))
    weights = table.amounts(name)
    for note in measurement_codes(name, weights, usual_only=True):
        warn(note)
    if not weights.any():
        raise InputError(f"{table.name}: every weight in column '{name}' is 0. Check that it is the right column.")
    return weights


def _groups(table: Table, names: list[str]) -> np.ndarray:
    """Each row's group, such as 'sex=female, married=yes'."""
    labels = np.full(len(table.frame), "", dtype=object)
    for k, name in enumerate(names):
        labels = labels + f"{', ' * bool(k)}{name}=" + table.categories(name, required=True)
    return labels


def _clusters(table: Table, person: Integers, reading: Reading) -> tuple[Integers, ...]:
    """Each row's sampling unit, its stratum and the units in that. A label need only be unique within its stratum."""
    cluster, strata = reading.cluster, reading.strata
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
    sizes = _units_sampled(table, cluster or reading.id, strata)
    table.refuse(
        sizes == 1, lambda _: "its stratum has only one cluster, which shows no variance. Merge it with another."
    )
    return units, codes[0], sizes


def _units_sampled(table: Table, unit: str, strata: str | None) -> Integers:
    """The number of units in each row's stratum, counting those that `where` took out.

    The people whom a filter keeps are a domain of the whole sample. How many of them each unit holds is itself
    subject to chance, so a unit that holds none still adds to the variance.
    """
    whole = replace(table, frame=pd.concat([table.frame, table.dropped])) if table.dropped is not None else table
    rows = pd.DataFrame({"unit": whole.labels(unit), "stratum": whole.labels(strata) if strata else ""})
    sizes = rows[rows["unit"] != ""].groupby("stratum")["unit"].nunique()
    return sizes.reindex(rows["stratum"][: len(table.frame)]).to_numpy()
