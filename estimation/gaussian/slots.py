"""A cohort laid out for the filter. A *slot* is a span of age, which may start with a visit."""

from typing import NamedTuple

import jax
import numpy as np

from estimation.data.cohorts.cohort import ALIVE, UNKNOWN
from estimation.gaussian.frame import Frame
from sdp.arrays import Array, Floats, Integers

#: A gap this close to a whole number of steps, in steps, is that number.
_ROUNDING = 1e-6
#: The interval of a death is cut into pieces this long, in each of which the causes' shares change little.
_PIECE = 0.5


class Slots(NamedTuple):
    """Arrays with a last axis of slots or, in a chunk, (rows, ..., lanes). All zeros is padding."""

    person: Array
    continues: Array  #: false at a person's first visit
    s: Array  #: age less the reference age
    values: Array  #: (n,): standardised, 0 where missing
    seen: Array  #: (n,)
    length: Array
    death: Array  #: (causes,): true for the cause of a death that ends the span, or for all if that is unknown
    terms: Array  #: (k,): the person's covariates
    # These are None where they are not needed.
    moves: Array = None  #: discrete time: whether the factors take a step at the span's end
    since: Array = None  #: discrete time: the years from the step's start to the span's
    exits: Array = None  #: with jumps: (causes,), those that are open to the state, whose indicators are the `terms`
    place: Array = None  #: (2,): where the span lies on a grid of kernels
    dying: Array = None  #: whether the span is part of an interval in which the person died

    def take(self, rows: Integers) -> "Slots":
        return jax.tree.map(lambda part: part[..., rows], self)


def slots_of(frame: Frame, step: float | None) -> Slots:
    """One slot a visit or, in discrete time, a step."""
    cohort, causes = frame.cohort, frame.layout.causes
    position = np.array([*(causes.index(cause) if cause in causes else 0 for cause in cohort.causes), UNKNOWN, ALIVE])
    ending = np.where(cohort._last, position[cohort._cause][cohort._person], ALIVE)
    slots = Slots(
        person=cohort._person,
        continues=~cohort._first,
        s=cohort._age - frame.age,
        values=np.nan_to_num(frame.values.T),
        seen=~np.isnan(frame.values.T),
        length=cohort._gap,
        death=(ending == np.arange(len(causes))[:, None]) | (ending == UNKNOWN),
        terms=frame.terms[:, cohort._person],
    )
    if chain := cohort._chain:
        exits = chain.exits[:, chain.state[cohort._person]]
        slots = slots._replace(
            continues=slots.continues | chain.linked[cohort._person], exits=exits, death=slots.death & exits
        )
    if step is not None:
        slots = _in_steps(slots._replace(moves=~cohort._last, since=0 * slots.s), step)
    if np.isnan(cohort._last_alive).all():
        return slots
    start = cohort._last_alive - frame.age
    offset = start[slots.person] - slots.s
    inside = np.flatnonzero((offset > 1e-9) & (offset < slots.length - 1e-9))
    slots = split(slots, inside, offset[inside])
    slots = slots._replace(dying=slots.s > start[slots.person] - 2e-9)
    return in_pieces(slots, np.where(slots.dying & (len(causes) > 1), _PIECE, np.inf))


def split(slots: Slots, which: Integers, offsets: Floats) -> Slots:
    """The same histories, with each of the slots `which` cut so many years after its start."""
    source, offset = np.append(np.arange(len(slots.s)), which), np.append(0 * slots.s, offsets)
    order = np.lexsort((offset, source))
    source, offset = source[order], offset[order]
    whole = slots.take(source)
    first = np.diff(source, prepend=-1) != 0
    last = np.diff(source, append=-1) != 0
    pieces = whole._replace(
        continues=whole.continues | ~first,
        s=whole.s + offset,
        seen=whole.seen & first,
        length=np.where(last, whole.length, np.roll(offset, -1)) - offset,
        death=whole.death & last,
    )
    return pieces if slots.moves is None else pieces._replace(moves=whole.moves & last, since=whole.since + offset)


def in_pieces(slots: Slots, longest: Floats | float) -> Slots:
    """Each slot in equal pieces, none above its `longest`."""
    counts = np.maximum(np.ceil(slots.length / longest), 1).astype(np.int64)
    return split(slots, *_cuts(counts, slots.length / counts))


def at_ages(slots: Slots, offset: float, every: float) -> Slots:
    """The slots cut wherever s + `offset` is a multiple of `every`."""
    first = every - (slots.s + offset + 1e-9) % every + 1e-9
    which, later = _cuts(
        np.maximum(np.ceil((slots.length - first - 1e-9) / every), 0).astype(np.int64) + 1, every + 0 * first
    )
    return split(slots, which, first[which] + later - every)


def _cuts(counts: Integers, sizes: Floats) -> tuple[Integers, Floats]:
    which = np.repeat(np.arange(len(counts)), counts - 1)
    return which, (1 + np.arange(len(which)) - (np.cumsum(counts - 1) - (counts - 1))[which]) * sizes[which]


def _in_steps(slots: Slots, step: float) -> Slots:
    """A gap between visits is the nearest whole number of equal steps, at least one.

    From the last visit the steps have their proper length, and the one that holds the exit is cut short.
    """
    steps = slots.length / step
    counts = np.maximum(np.where(slots.moves, np.round(steps), np.ceil(steps - _ROUNDING)), 1).astype(np.int64)
    whole = split(slots, *_cuts(counts, np.where(slots.moves, slots.length / counts, step)))
    return whole._replace(moves=np.roll(whole.continues, -1), since=0 * whole.s)
