"""A panel cut into spans, from one wave with a state or scores to the next."""

from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.cohort import ALIVE, Cohort
from sdp.arrays import Flags, Floats, Integers


class Spans(NamedTuple):
    """From each wave with scores to the next one, or to exit."""

    visit: Integers  #: the visit that opens it
    closing: Integers  #: the visit whose scores close it; −1 if there are none
    length: Floats
    dies: Flags

    @classmethod
    def of(cls, cohort: Cohort, *, bridge: bool = True) -> "Spans":
        """With `bridge`, a span runs on past waves without an answer. Without, it stops at the first."""
        answered = ~np.isnan(cohort._values[:, 0])
        stops = np.flatnonzero(answered | (not bridge))
        person = cohort._person[stops]
        last, following = np.diff(person, append=-1) != 0, np.roll(stops, -1)
        ends = np.where(last, cohort._exit_age[person], cohort._age[following])
        closing = np.where(~last & answered[following], following, -1)
        spans = cls(stops, closing, ends - cohort._age[stops], last & (cohort._cause[person] != ALIVE))
        kept = answered[stops] & cohort._design.own[stops] & ((spans.length > 0) | spans.dies)
        return cls(*(part[kept] for part in spans))
