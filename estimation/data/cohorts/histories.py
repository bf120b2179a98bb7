"""A checked cohort as the packages work with it: people, their visits and how each left the study."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue

from estimation.data.cohorts.design import Design, few_clusters
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, warn
from sdp.fuzzy.gom import Profiles
from sdp.tables.clock import ClockName

#: The `cause` of someone who was alive at exit, and of a death from any of the causes.
ALIVE, UNKNOWN = -1, -2
UNKNOWN_CAUSE = "unknown"
_MOST_GROUPS = 100


class Chain(NamedTuple):
    """For a cohort whose "people" are spells in a state, and whose causes are the ways to leave one."""

    linked: Flags  #: whether each spell goes on from the one before
    exits: Flags  #: (causes, states): those that are open to each state
    state: Integers  #: each spell's
    own_dynamics: tuple[int, ...] = ()  #: the states that do not share those of the first


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """What a `Cohort` holds."""

    source: str  #: the name of the file
    factors: tuple[str, ...]
    causes: tuple[str, ...]
    notes: tuple[str, ...]  #: what was changed or looks odd
    # By visit, in order of person and then age.
    person: Integers
    age: Floats
    values: Floats  #: (visits, factors), NaN where missing
    design: Design
    # By person.
    ids: np.ndarray
    exit_age: Floats
    cause: Integers  #: a position in `causes`, ALIVE or UNKNOWN
    last_alive: Floats  #: where a death is known only to lie between this age and the exit; otherwise NaN
    covariates: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()  #: those that a fuzzy-state fit can remove; or, with jumps, the states
    clock: ClockName = "age"  #: "study" if the ages are years since entry
    uncorrected: Floats | None = None  #: the weights before a correction for non-response
    profiles: Profiles | None = None  #: those by which its scores were graded, if it holds the answers too
    chain: "Chain | None" = None
    whole: "Histories | None" = None  #: the cohort of which it is a group
    reading: Mapping[str, JsonValue] = field(
        default_factory=dict
    )  #: the options that it was read by, for a fit to keep

    @property
    def people(self) -> int:
        return len(self.ids)

    @property
    def visits(self) -> int:
        return len(self.age)

    @property
    def deaths(self) -> dict[str, int]:
        """The number of deaths from each cause, and under "unknown" any that have none."""
        unknown, _, *counts = np.bincount(self.cause - UNKNOWN, minlength=len(self.causes) + 2).tolist()
        return dict(zip(self.causes, counts, strict=True)) | ({UNKNOWN_CAUSE: unknown} if unknown else {})

    @property
    def person_years(self) -> float:
        return float((self.exit_age - self.entry_age).sum())

    def groups(self) -> dict[str, "Histories"]:
        labels = np.unique(self.design.group)
        if len(labels) > _MOST_GROUPS:
            raise InputError(
                f"There are {len(labels):,} groups, and the limit is {_MOST_GROUPS}. Check the group column."
            )
        return {label: self._spells(self.design.group == label, label) for label in labels}

    def _spells(self, inside: Flags, label: str) -> "Histories":
        """Each run of a person's visits that are `inside`, with the visit that ends it, as a person."""
        continued = np.roll(inside, 1) & ~self.first
        rows = np.flatnonzero(inside | continued)
        spell = np.cumsum(~continued[rows]) - 1
        last = rows[np.diff(spell, append=-1) != 0]
        person = self.person[last]
        source = f"{self.source} ({label})" if label else self.source
        design = self.design.take(rows)._replace(own=inside[rows], group=np.full(len(rows), label, dtype=object))
        own = [note for note in few_clusters(design, source) if note not in self.notes]
        for note in own:
            warn(f"{label}: {note}")
        return replace(
            self,
            source=source,
            notes=(*(f"{'All groups: ' * bool(label)}{note}" for note in self.notes), *(f"{label}: {n}" for n in own)),
            whole=self,
            person=spell,
            age=self.age[rows],
            values=self.values[rows],
            design=design,
            ids=self.ids[person],
            exit_age=np.where(inside[last], self.exit_age[person], self.age[last]),
            cause=np.where(inside[last], self.cause[person], ALIVE),
            last_alive=np.where(inside[last], self.last_alive[person], np.nan),
        )

    def of_people(self, chosen: Flags) -> "Histories":
        rows = np.flatnonzero(chosen[self.person])
        by_person = {key: getattr(self, key)[chosen] for key in ("ids", "exit_age", "cause", "last_alive")}
        by_visit = {key: getattr(self, key)[rows] for key in ("age", "values")}
        person = np.cumsum(self.first[rows]) - 1
        return replace(self, person=person, design=self.design.take(rows), **by_visit, **by_person)

    @property
    def owners(self) -> Integers:
        """The real person behind each of its people."""
        return np.arange(self.people) if self.chain is None else np.cumsum(~self.chain.linked) - 1

    @property
    def weights(self) -> Floats:
        """Each person's weight at entry, scaled to a mean of 1."""
        weights = self.design.weight[self.first]
        return weights / weights.mean()

    @property
    def surveyed(self) -> bool:
        """Whether weights, clusters or strata make the people other than a simple sample."""
        design, first = self.design, self.first
        return bool(
            np.ptp(design.weight[first]) or design.stratum.any() or len(np.unique(design.cluster[first])) < self.people
        )

    @cached_property
    def fingerprint(self) -> str:
        """The same for two cohorts on which likelihoods can be compared.

        The digest of the numbers takes a missing value for 0. A second, after a full stop, says which are missing.
        """
        order = np.argsort(self.factors)
        parts: tuple[np.ndarray, ...] = self.age, self.exit_age, self.cause, self.last_alive, self.weights
        parts += (self.values[:, order],)
        parts = (*parts, self.design.lead) if self.design.lead.any() else parts
        numbers = hashlib.sha256(b"".join(np.nan_to_num(part).round(6).tobytes() for part in parts))
        blanks = hashlib.sha256(b"".join(np.isnan(part).tobytes() for part in parts))
        return f"{numbers.hexdigest()[:16]}.{blanks.hexdigest()[:8]}"

    def reweighted(self, correction: Floats) -> "Histories":
        design = self.design._replace(weight=self.design.weight * correction)
        return replace(self, design=design, uncorrected=self.design.weight)

    @cached_property
    def first(self) -> Flags:
        """Whether each visit is its person's first."""
        return np.diff(self.person, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        return np.roll(self.first, -1)

    @property
    def first_age(self) -> Floats:
        """Each person's age at their first visit."""
        return self.age[self.first]

    @property
    def entry_age(self) -> Floats:
        """The age from which each person is at risk: that of their first visit, unless it came before entry."""
        return np.minimum(self.first_age + self.design.lead[self.first], self.exit_age)

    @property
    def latest_age(self) -> Floats:
        """The last age at which each person's visits and entry show them alive."""
        return (self.age + self.design.lead)[self.last]

    @property
    def since_entry(self) -> Floats:
        return self.age - self.entry_age[self.person]

    @cached_property
    def gap(self) -> Floats:
        """The years from each visit to the next or, from the last, to exit."""
        return np.where(self.last, self.exit_age[self.person], np.roll(self.age, -1)) - self.age

    def with_factors(self, factors: Sequence[str]) -> "Histories":
        """The cohort with these of its factors, in this order."""
        columns = [self.factors.index(factor) for factor in factors]
        return replace(self, factors=tuple(factors), values=self.values[:, columns])

    def pairs(self, columns: list[int]) -> tuple[Integers, Integers]:
        """The earlier and later of a person's successive visits at which all of `columns` were measured."""
        seen = np.flatnonzero(~np.isnan(self.values[:, columns]).any(axis=1))
        same = np.diff(self.person[seen]) == 0
        return seen[:-1][same], seen[1:][same]


def with_reading(cohort: Histories, options: Mapping[str, JsonValue]) -> Histories:
    """`cohort`, which remembers these `options` too. Those that are empty are left out."""
    return replace(cohort, reading={**cohort.reading, **{key: value for key, value in options.items() if value}})


def spelt_as(cohort: Histories, names: Sequence[str]) -> Histories:
    """`cohort`, with its causes, states or classes in the letter case of a model's `names`."""
    spelling = {name.lower(): name for name in names} | {name: name for name in names}

    def respelt(own: Sequence[str]) -> tuple[str, ...]:
        return tuple(spelling.get(name, spelling.get(name.lower(), name)) for name in own)

    return replace(cohort, causes=respelt(cohort.causes), factors=respelt(cohort.factors))


def changing_weights(cohort: Histories) -> list[str]:
    """A note for a fit that weighs each person once, if their visits have weights of their own."""
    differs = cohort.design.weight != cohort.design.weight[cohort.first][cohort.person]
    people = counted(len(np.unique(cohort.person[differs])), "person", "people")
    note = f"The weight changes from visit to visit for {people}. Only each person's first weight is used."
    return [note] * bool(differs.any())


def with_visits(cohort: Histories, kept: Flags) -> Histories:
    """`cohort` with only some of its visits, among which each person has one."""
    rows = np.flatnonzero(kept)
    by_visit = {key: getattr(cohort, key)[rows] for key in ("person", "age", "values")}
    return replace(cohort, design=cohort.design.take(rows), **by_visit)
