"""A checked cohort: people, their visits and how each left the study."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.data.cohorts.design import Design, few_clusters
from estimation.data.cohorts.identifiability import require_fit
from sdp.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted, listing, warn

#: The `cause` of someone who was alive at exit, and of a death from any of the causes.
ALIVE, UNKNOWN = -1, -2
UNKNOWN_CAUSE = "unknown"
_MOST_GROUPS = 100


class Chain(NamedTuple):
    """For a cohort whose "people" are spells in a state, and whose causes are the ways to leave one."""

    linked: Flags  #: whether each spell goes on from the one before
    exits: Flags  #: (causes, states): those that are open to each state
    state: Integers  #: each spell's


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """People followed through visits to death or censoring. Get one from `read_cohort`."""

    source: str  #: the name of the file
    factors: tuple[str, ...]
    causes: tuple[str, ...]
    notes: tuple[str, ...]  #: what was changed or looks odd
    # By visit, in order of person and then age.
    _person: Integers
    _age: Floats
    _values: Floats  #: (visits, factors), NaN where missing
    _design: Design
    # By person.
    _ids: np.ndarray
    _exit_age: Floats
    _cause: Integers  #: a position in `causes`, ALIVE or UNKNOWN
    _last_alive: Floats  #: where a death is known only to lie between this age and the exit; otherwise NaN
    covariates: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()  #: those that a fuzzy-state fit can remove; or, with jumps, the states
    _uncorrected: Floats | None = None  #: the weights before a correction for non-response
    _chain: "Chain | None" = None
    _whole: "Cohort | None" = None  #: the cohort of which it is a group
    _reading: Mapping[str, Any] = field(default_factory=dict)  #: the options that it was read by, for a fit to keep

    @property
    def people(self) -> int:
        return len(self._ids)

    @property
    def visits(self) -> int:
        return len(self._age)

    @property
    def deaths(self) -> dict[str, int]:
        """The number of deaths from each cause, and under "unknown" any that have none."""
        unknown, _, *counts = np.bincount(self._cause - UNKNOWN, minlength=len(self.causes) + 2).tolist()
        return dict(zip(self.causes, counts, strict=True)) | ({UNKNOWN_CAUSE: unknown} if unknown else {})

    @property
    def person_years(self) -> float:
        return float((self._exit_age - self._entry_age).sum())

    def __repr__(self) -> str:
        people = counted(self.people, "person", "people")
        deaths = counted(sum(self.deaths.values()), "death")
        return f"<Cohort of {people}, {counted(self.visits, 'visit')}, {deaths}; factors {listing(self.factors)}>"

    def summary(self) -> pd.DataFrame:
        """What was read, one row an `item`: its `count` and, for ages and factors, its mean and range."""
        rows: list[dict[str, object]] = [
            {"item": "people", "count": self.people},
            {"item": "visits", "count": self.visits},
        ]
        rows.append({"item": "deaths", "count": sum(self.deaths.values())})
        rows += [{"item": f"deaths: {cause}", "count": count} for cause, count in self.deaths.items()]
        measures = [("age at entry", self._entry_age), ("age at exit", self._exit_age)]
        for item, values in [*measures, *zip(self.factors, self._values.T, strict=True)]:
            seen = pd.Series(values).dropna()
            statistics = {"mean": seen.mean(), "sd": seen.std(), "min": seen.min(), "max": seen.max()}
            rows.append({"item": item, "count": len(seen), "missing": len(values) - len(seen), **statistics})
        return pd.DataFrame(rows).astype({"missing": "Int64"})

    def check(self) -> None:
        """Raise `InputError` if no model can be fitted: a constant or redundant factor, no deaths."""
        require_fit(self)

    def groups(self) -> dict[str, "Cohort"]:
        """A cohort for each value of the columns that were read as `group`.

        Someone who changes group, as by being widowed, counts in each until the visit that shows the change.
        """
        labels = np.unique(self._design.group)
        if len(labels) > _MOST_GROUPS:
            raise InputError(
                f"There are {len(labels):,} groups, and the limit is {_MOST_GROUPS}. Check the group column."
            )
        return {label: self._spells(self._design.group == label, label) for label in labels}

    def _spells(self, inside: Flags, label: str) -> "Cohort":
        """Each run of a person's visits that are `inside`, with the visit that ends it, as a person."""
        continued = np.roll(inside, 1) & ~self._first
        rows = np.flatnonzero(inside | continued)
        spell = np.cumsum(~continued[rows]) - 1
        last = rows[np.diff(spell, append=-1) != 0]
        person = self._person[last]
        source = f"{self.source} ({label})" if label else self.source
        design = self._design.take(rows)._replace(own=inside[rows], group=np.full(len(rows), label, dtype=object))
        own = [note for note in few_clusters(design, source) if note not in self.notes]
        for note in own:
            warn(f"{label}: {note}")
        return replace(
            self,
            source=source,
            notes=(*(f"{'All groups: ' * bool(label)}{note}" for note in self.notes), *(f"{label}: {n}" for n in own)),
            _whole=self,
            _person=spell,
            _age=self._age[rows],
            _values=self._values[rows],
            _design=design,
            _ids=self._ids[person],
            _exit_age=np.where(inside[last], self._exit_age[person], self._age[last]),
            _cause=np.where(inside[last], self._cause[person], ALIVE),
            _last_alive=np.where(inside[last], self._last_alive[person], np.nan),
        )

    def _of_people(self, chosen: Flags) -> "Cohort":
        rows = np.flatnonzero(chosen[self._person])
        by_person = {key: getattr(self, key)[chosen] for key in ("_ids", "_exit_age", "_cause", "_last_alive")}
        by_visit = {key: getattr(self, key)[rows] for key in ("_age", "_values")}
        person = np.cumsum(self._first[rows]) - 1
        return replace(self, _person=person, _design=self._design.take(rows), **by_visit, **by_person)

    @property
    def _owners(self) -> Integers:
        """The real person behind each of its people."""
        return np.arange(self.people) if self._chain is None else np.cumsum(~self._chain.linked) - 1

    @property
    def _weights(self) -> Floats:
        """Each person's weight at entry, scaled to a mean of 1."""
        weights = self._design.weight[self._first]
        return weights / weights.mean()

    @property
    def _surveyed(self) -> bool:
        """Whether weights, clusters or strata make the people other than a simple sample."""
        design, first = self._design, self._first
        return bool(
            np.ptp(design.weight[first]) or design.stratum.any() or len(np.unique(design.cluster[first])) < self.people
        )

    @cached_property
    def _fingerprint(self) -> str:
        """The same for two cohorts on which likelihoods can be compared."""
        order = np.argsort(self.factors)
        parts = self._age, self._exit_age, self._cause, self._last_alive, self._weights, self._values[:, order]
        return hashlib.sha256(b"".join(np.nan_to_num(part).round(6).tobytes() for part in parts)).hexdigest()[:16]

    def _reweighted(self, correction: Floats) -> "Cohort":
        design = self._design._replace(weight=self._design.weight * correction)
        return replace(self, _design=design, _uncorrected=self._design.weight)

    def to_frame(self) -> pd.DataFrame:
        """The cohort in the standard layout, one row a visit."""
        cause = np.array([*self.causes, UNKNOWN_CAUSE, "censored"])[self._cause]
        before = pd.DataFrame({"id": self._ids[self._person], "age": self._age})
        after = pd.DataFrame({"exit_age": self._exit_age[self._person], "cause": cause[self._person]})
        if not np.isnan(self._last_alive).all():
            after["last_alive"] = self._last_alive[self._person]
        if np.ptp(self._design.weight):
            after["survey_weight"] = self._design.weight
        values = pd.DataFrame(self._values, columns=list(self.factors))
        fixed = pd.DataFrame(self._design.fixed, columns=list(self.covariates)).infer_objects()
        return pd.concat([before, values, fixed, after], axis=1)

    @cached_property
    def _first(self) -> Flags:
        """Whether each visit is its person's first."""
        return np.diff(self._person, prepend=-1) != 0

    @cached_property
    def _last(self) -> Flags:
        return np.roll(self._first, -1)

    @property
    def _entry_age(self) -> Floats:
        return self._age[self._first]

    @cached_property
    def _gap(self) -> Floats:
        """The years from each visit to the next or, from the last, to exit."""
        return np.where(self._last, self._exit_age[self._person], np.roll(self._age, -1)) - self._age

    def _with_factors(self, factors: Sequence[str]) -> "Cohort":
        """The cohort with these of its factors, in this order."""
        columns = [self.factors.index(factor) for factor in factors]
        return replace(self, factors=tuple(factors), _values=self._values[:, columns])

    def _pairs(self, columns: list[int]) -> tuple[Integers, Integers]:
        """The earlier and later of a person's successive visits at which all of `columns` were measured."""
        seen = np.flatnonzero(~np.isnan(self._values[:, columns]).any(axis=1))
        same = np.diff(self._person[seen]) == 0
        return seen[:-1][same], seen[1:][same]


def with_reading(cohort: Cohort, options: Mapping[str, object]) -> Cohort:
    """`cohort`, which remembers these `options` too. Those that are empty are left out."""
    return replace(cohort, _reading={**cohort._reading, **{key: value for key, value in options.items() if value}})


def spelt_as(cohort: Cohort, names: Sequence[str]) -> Cohort:
    """`cohort`, with its causes, states or classes in the letter case of a model's `names`."""
    spelling = {name.lower(): name for name in names} | {name: name for name in names}

    def respelt(own: Sequence[str]) -> tuple[str, ...]:
        return tuple(spelling.get(name, spelling.get(name.lower(), name)) for name in own)

    return replace(cohort, causes=respelt(cohort.causes), factors=respelt(cohort.factors))
