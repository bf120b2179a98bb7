"""A panel as segments: each runs from a visit to the next state that is seen, or to the exit."""

from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import UNKNOWN, Histories
from estimation.data.cohorts.spans import Spans, first_seen
from sdp._numerics.arrays import Array, Flags, Floats, Integers
from sdp.base.covariates import coded
from sdp.multistate.compartments import Compartments


class Segments(NamedTuple):
    """Arrays with a last axis of segments or, in a chunk, (rows, ..., lanes). All zeros is padding.

    A *run* of segments starts where the true state is known, or at entry. If some people's state at entry is not known,
    everyone's history starts with a segment of no length, which draws that state from the population's shares.
    """

    continues: Array  #: false where a run starts
    entering: Array  #: whether it starts from the population's shares
    start: Array  #: (states,): otherwise, the state that a run starts in
    s: Array  #: age less the reference age
    length: Array
    terms: Array  #: (k,): the covariates
    seen: Array  #: (states,): what is recorded at its end; all for a survivor's exit, and none for a death
    misread: Array  #: whether that record may be wrong
    fatal: Array  #: (causes,): the cause of a death that ends it, or all if that is unknown
    closes: Array  #: false in all but the last of the steps that a segment is cut into

    def take(self, rows: Integers) -> "Segments":
        return Segments(*(part[..., rows] for part in self))


class Panel(NamedTuple):
    """A cohort in the states, the causes and the covariates of a model."""

    cohort: Histories
    segments: Segments
    # By segment.
    opening: Integers  #: the visit that it starts at
    closing: Integers  #: the visit that it ends at, or −1

    @property
    def person(self) -> Integers:
        return self.cohort.person[self.opening]

    @classmethod
    def of(cls, cohort: Histories, model: Compartments) -> "Panel":
        spans, seen = Spans.of(cohort), np.nan_to_num(cohort.values).T > 0
        misread = may_be_misread(cohort, model)
        known, first = (seen.sum(0) == 1) & ~misread, first_seen(cohort)
        (visit, closing, length, dies), entering = spans.with_entries(first[: len(first) * (not known[first].all())])
        cause = cohort.cause[cohort.person[visit]]
        segments = Segments(
            continues=~known[visit] & ~entering,
            entering=entering,
            start=seen[:, visit],
            s=cohort.age[visit] - model.reference_age,
            length=length,
            terms=coded(model.covariates, cohort.design.fixed)[:, visit],
            seen=np.where(closing < 0, ~dies, seen[:, closing]),
            misread=misread[closing] & (closing >= 0),
            fatal=((cause == np.arange(len(model.causes))[:, None]) | (cause == UNKNOWN)) & dies,
            closes=length >= 0,
        )
        return cls(cohort, segments, visit, closing)


def may_be_misread(cohort: Histories, model: Compartments) -> Flags:
    """Which visits. One that only narrows the state to a set is taken to be right about that."""
    return bool(model.misread) & ~cohort.design.sure & (cohort.values.sum(1) == 1)


def in_steps(segments: Segments, counts: Integers) -> tuple[Segments, Integers]:
    """Each segment cut into so many equal steps, and the segment of each step."""
    owner = np.repeat(np.arange(len(counts)), counts)
    number, whole = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], segments.take(owner)
    length: Floats = whole.length / counts[owner]
    cut = {"continues": whole.continues | (number > 0), "s": whole.s + number * length, "length": length}
    return whole._replace(**cut, closes=number == counts[owner] - 1), owner
