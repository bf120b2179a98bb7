"""A cohort laid out for the filter. An *interval* is a span of age, which may start with a visit."""

from typing import NamedTuple

import jax
import numpy as np

from estimation.data.cohorts.histories import ALIVE, UNKNOWN, Histories
from estimation.gaussian.likelihood.exits import AtKnownAge, BetweenAges, ByJump, Exit
from estimation.gaussian.standardisation import Standardised
from sdp._numerics.arrays import Array, Floats, Integers
from sdp.errors import counted

#: A gap this close to a whole number of steps, in steps, is that number.
_ROUNDING = 1e-6
#: The span in which a death lies is cut into pieces this long, in each of which the causes' shares change little.
_PIECE = 0.5
#: In discrete time, a gap further than this many steps from a whole number of steps is reported.
OFF_STEP = 0.25


class Intervals(NamedTuple):
    """Arrays with a last axis of intervals or, in a chunk, (rows, ..., lanes). All zeros is padding."""

    person: Array
    continues: Array  #: false at a person's first visit
    s: Array  #: age less the reference age
    values: Array  #: (n,): standardised, 0 where missing
    seen: Array  #: (n,)
    length: Array
    death: Array  #: (causes,): true for the cause of a death that ends the span, or for all if that is unknown
    terms: Array  #: (k,): the person's covariates
    exit: Exit = AtKnownAge()
    # These are None where they are not needed.
    moves: Array = None  #: discrete time: whether the factors take a step at the span's end
    since: Array = None  #: discrete time: the years from the step's start to the span's
    place: Array = None  #: (2,): where the span lies on a grid of kernels
    at_risk: Array = None  #: false for a span before the person's entry, in which no hazard acts

    @property
    def years_at_risk(self) -> Array:
        return self.length if self.at_risk is None else self.length * self.at_risk

    def take(self, rows: Integers) -> "Intervals":
        return jax.tree.map(lambda part: part[..., rows], self)


def intervals_of(data: Standardised, step: float | None) -> Intervals:
    """One interval a visit or, in discrete time, a step."""
    cohort, causes, values = data.cohort, data.layout.causes, data.values.T
    position = np.array([*(causes.index(cause) if cause in causes else 0 for cause in cohort.causes), UNKNOWN, ALIVE])
    ending = np.where(cohort.last, position[cohort.cause][cohort.person], ALIVE)
    intervals = Intervals(
        person=cohort.person,
        continues=~cohort.first,
        s=cohort.age - data.age,
        values=np.nan_to_num(values),
        seen=~np.isnan(values),
        length=cohort.gap,
        death=(ending == np.arange(len(causes))[:, None]) | (ending == UNKNOWN),
        terms=data.terms if data.changing else data.terms[:, cohort.person],
    )
    if chain := cohort.chain:
        exits = chain.exits[:, chain.state[cohort.person]]
        intervals = intervals._replace(
            continues=intervals.continues | chain.linked[cohort.person],
            exit=ByJump(exits),
            death=intervals.death & exits,
        )
    if step is not None:
        intervals = _in_steps(intervals._replace(moves=~cohort.last, since=0 * intervals.s), step)
    if cohort.design.lead.any():
        entry = cohort.entry_age - data.age
        intervals = _cut_at_entry(intervals, entry[intervals.person] - intervals.s)
    if np.isnan(cohort.last_alive).all():
        return intervals
    start = cohort.last_alive - data.age
    intervals = at_times(intervals, intervals.s - start[intervals.person], np.zeros(1))
    dying = intervals.s > start[intervals.person] - 2e-9
    return in_pieces(intervals._replace(exit=BetweenAges(dying)), np.where(dying & (len(causes) > 1), _PIECE, np.inf))


def _cut_at_entry(intervals: Intervals, lead: Floats) -> Intervals:
    """`lead` is the years from the start of each to entry. A death on the day of entry gets a span of its own."""
    which = np.flatnonzero((lead > 1e-9) & (lead < intervals.length + 1e-9 * np.where(intervals.death.any(0), 1, -1)))
    pieces = split(intervals._replace(at_risk=lead <= 1e-9), which, np.minimum(lead, intervals.length)[which])
    return pieces._replace(
        at_risk=pieces.at_risk | np.isin(np.arange(len(pieces.s)), which + np.arange(len(which)) + 1)
    )


def split(intervals: Intervals, which: Integers, offsets: Floats) -> Intervals:
    """The same histories, with each of the intervals `which` cut so many years after its start."""
    source, offset = np.append(np.arange(len(intervals.s)), which), np.append(0 * intervals.s, offsets)
    order = np.lexsort((offset, source))
    source, offset = source[order], offset[order]
    whole = intervals.take(source)
    first = np.diff(source, prepend=-1) != 0
    last = np.diff(source, append=-1) != 0
    pieces = whole._replace(
        continues=whole.continues | ~first,
        s=whole.s + offset,
        seen=whole.seen & first,
        length=np.where(last, whole.length, np.roll(offset, -1)) - offset,
        death=whole.death & last,
    )
    return pieces if intervals.moves is None else pieces._replace(moves=whole.moves & last, since=whole.since + offset)


def in_pieces(intervals: Intervals, longest: Floats | float) -> Intervals:
    """Each interval in equal pieces, none above its `longest`."""
    counts = np.maximum(np.ceil(intervals.length / longest), 1).astype(np.int64)
    return split(intervals, *_cuts(counts, intervals.length / counts))


def at_ages(intervals: Intervals, offset: float, every: float) -> Intervals:
    """The intervals cut wherever s + `offset` is a multiple of `every`."""
    first = every - (intervals.s + offset + 1e-9) % every + 1e-9
    which, later = _cuts(
        np.maximum(np.ceil((intervals.length - first - 1e-9) / every), 0).astype(np.int64) + 1, every + 0 * first
    )
    return split(intervals, which, first[which] + later - every)


def at_times(intervals: Intervals, elapsed: Floats, times: Floats) -> Intervals:
    """The intervals cut wherever a clock passes one of the `times`. It shows `elapsed` at the start of each."""
    offsets = times - elapsed[:, None]
    which, time = np.nonzero((offsets > 1e-9) & (offsets < intervals.length[:, None] - 1e-9))
    return split(intervals, which, offsets[which, time])


def _cuts(counts: Integers, sizes: Floats) -> tuple[Integers, Floats]:
    which = np.repeat(np.arange(len(counts)), counts - 1)
    return which, (1 + np.arange(len(which)) - (np.cumsum(counts - 1) - (counts - 1))[which]) * sizes[which]


def _in_steps(intervals: Intervals, step: float) -> Intervals:
    """A gap between visits is the nearest whole number of equal steps, at least one.

    From the last visit the steps have their proper length, and the one that holds the exit is cut short.
    """
    steps = intervals.length / step
    counts = np.maximum(np.where(intervals.moves, np.round(steps), np.ceil(steps - _ROUNDING)), 1).astype(np.int64)
    whole = split(intervals, *_cuts(counts, np.where(intervals.moves, intervals.length / counts, step)))
    return whole._replace(moves=np.roll(whole.continues, -1), since=0 * whole.s)


def off_step_note(cohort: Histories, step: float | None) -> list[str]:
    """A note of the gaps between visits that discrete time had to stretch or squeeze, if any."""
    if step is None:
        return []
    steps = cohort.gap[~cohort.last] / step
    off = int((np.abs(steps - np.maximum(np.round(steps), 1)) > OFF_STEP).sum())
    note = (
        f"{off:,} of {counted(len(steps), 'gap')} between visits are not near a whole number of {step:g}-year steps, "
        "and were taken as the nearest. Continuous time needs no such rounding."
    )
    return [note] if off else []
