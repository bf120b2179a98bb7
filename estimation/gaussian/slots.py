"""A cohort laid out for the filter. A *slot* is one visit and the span of age that follows it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.data.cohort import ALIVE, Cohort
from estimation.packing import Packing
from sdp.arrays import Array
from sdp.gaussian.parameters import Units

_WIDEST = 512
#: A gap this close to a whole number of steps, in steps, is that number.
_ROUNDING = 1e-6


class Slots(NamedTuple):
    """Arrays with a last axis of slots or, in a chunk, (rows, ..., lanes). All zeros is padding."""

    person: Array
    continues: Array  #: false at a person's first visit
    s: Array  #: age less the reference age
    values: Array  #: (n,): standardised, 0 where missing
    seen: Array  #: (n,)
    length: Array
    death: Array  #: (causes,): true for the cause of a death that ends the span
    moves: Array  #: discrete time: whether the factors take a step at the span's end


def visit_slots(cohort: Cohort, causes: Sequence[str], units: Units, reference_age: float) -> Slots:
    """One slot a visit, with deaths coded by their position in `causes`."""
    position = np.array([*(causes.index(cause) if cause in causes else ALIVE for cause in cohort.causes), ALIVE])
    ending = np.where(cohort._last, position[cohort._cause][cohort._person], ALIVE)
    values = ((cohort._values - units.center) / units.scale).T
    return Slots(
        person=cohort._person,
        continues=~cohort._first,
        s=cohort._age - reference_age,
        values=np.nan_to_num(values),
        seen=~np.isnan(values),
        length=cohort._gap,
        death=ending == np.arange(len(causes))[:, None],
        moves=~cohort._last,
    )


def in_steps(slots: Slots, step: float) -> Slots:
    """One slot a step of discrete time.

    A gap between visits is the nearest whole number of equal steps, at least one. From the last visit
    the steps have their proper length, and the one that holds the exit is cut short.
    """
    steps = slots.length / step
    counts = np.maximum(np.where(slots.moves, np.round(steps), np.ceil(steps - _ROUNDING)), 1).astype(np.int64)
    visit = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(visit)) - (np.cumsum(counts) - counts)[visit]
    size = np.where(slots.moves, slots.length / counts, step)[visit]
    final = number == counts[visit] - 1
    whole = Slots(*(part[..., visit] for part in slots))
    return whole._replace(
        continues=whole.continues | (number > 0),
        s=whole.s + number * size,
        seen=whole.seen & (number == 0),
        length=np.where(final, whole.length - number * size, size),
        death=whole.death & final,
        moves=whole.moves | ~final,
    )


def chunks(slots: Slots) -> list[Slots]:
    """The slots packed into chunks of (rows, ..., lanes)."""
    return [Slots(*chunk) for chunk in zip(*map(Packing(slots.continues, _WIDEST).pack, slots), strict=True)]
