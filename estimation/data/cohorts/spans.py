"""A panel cut into spans, from one wave with a state or scores to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import ALIVE, Histories
from sdp._numerics.arrays import Flags, Floats, Integers


class Spans(NamedTuple):
    """From each wave with scores to the next one, or to exit."""

    visit: Integers  #: the visit that opens it
    closing: Integers  #: the visit whose scores close it; −1 if there are none
    length: Floats
    dies: Flags

    @classmethod
    def of(cls, cohort: Histories, *, bridge: bool = True) -> "Spans":
        """With `bridge`, a span runs on past waves without an answer. Without, it stops at the first."""
        answered = ~np.isnan(cohort.values[:, 0])
        stops = np.flatnonzero(answered | (not bridge))
        person = cohort.person[stops]
        last, following = np.diff(person, append=-1) != 0, np.roll(stops, -1)
        ends = np.where(last, cohort.exit_age[person], cohort.age[following])
        closing = np.where(~last & answered[following], following, -1)
        spans = cls(stops, closing, ends - cohort.age[stops], last & (cohort.cause[person] != ALIVE))
        kept = answered[stops] & cohort.design.own[stops] & ((spans.length > 0) | spans.dies)
        return cls(*(part[kept] for part in spans))

    def with_entries(self, visits: Integers) -> tuple["Spans", Flags]:
        """With a span of no length before each of these `visits`, which that visit closes; and which are new."""
        nothing = np.zeros(len(visits))
        joined = [np.concatenate(parts) for parts in zip((visits, visits, nothing, nothing > 0), self, strict=True)]
        order = np.argsort(joined[0], kind="stable")
        return Spans(*(part[order] for part in joined)), order < len(visits)


def first_seen(cohort: Histories) -> Integers:
    """Each person's first visit with a state or scores."""
    seen = np.flatnonzero(~np.isnan(cohort.values[:, 0]) & cohort.design.own)
    return seen[np.diff(cohort.person[seen], prepend=-1) != 0]


def by_rank(continues: Flags) -> Iterator[Integers]:
    """The first item of every run, then the second of each that has one, and so on. `continues` is false at a first."""
    places = np.flatnonzero(~continues)
    while len(places):
        yield places
        places = (places + 1)[np.append(continues, False)[places + 1]]
