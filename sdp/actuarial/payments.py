"""What a cash flow pays in each cell of time. Arrays are (cells, lanes), or broadcast to that.

A lane is a draw of the parameters, a starting state or a policy. In each cell the time of death is put at two points
that have its exact mean and nearly its variance, which for cells of a month is exact to about 1e-9.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Flags, Floats
from sdp.actuarial.cash_flow import PER_YEAR, CashFlow, end_of
from sdp.actuarial.interest import Discount
from sdp.base.amounts import amounts_at

#: Times this close, in years, are the same.
INSTANT = 1e-9


class Lifetimes(NamedTuple):
    """What befalls someone who is alive at the start of each cell. Nobody outlives the last."""

    outlives: Floats
    dies: Floats
    moments: Floats  #: (2, cells, lanes): the times of death, from the cell's start

    @classmethod
    def of(cls, lengths: Floats, outlives: Floats, dies: Floats, years: Floats) -> "Lifetimes":
        # Where hardly anyone dies, rounding swamps the mean time of death, which then does not matter.
        clear = dies.real > 1e-10
        mean = np.where(clear, (years - outlives * lengths) / np.where(clear, dies, 1), lengths / 2)
        spread = np.where(mean.real < lengths / 12**0.5, mean, lengths / 12**0.5)
        spread[-1] = mean[-1] / 3**0.5
        return cls(outlives, dies, mean + np.array([-1, 1])[:, None, None] * spread)

    def alive(self) -> Floats:
        """The chance of reaching each cell."""
        return np.vstack([np.ones_like(self.outlives[:1]), np.cumprod(self.outlives[:-1], axis=0)])


class Timetable:
    """When a flow pays, and what that is worth at the `age` of valuation. Cells start at `times` from then.

    No date of payment and no change of an amount may fall inside a cell. `cover` holds each lane's first and last
    age, in place of the flow's own.
    """

    def __init__(
        self,
        flow: CashFlow,
        discount: Discount,
        age: Floats | float,
        times: Floats,
        cover: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.flow, self.times, self._discount, self._age = flow, times, discount, age
        self.lengths, self.ages = lengths_of(times), age + times
        self._from_age: Floats | float = cover[0] if cover else flow.from_age or 0
        self._to_age: Floats | float = cover[1] if cover else end_of(flow)
        self._lasts: Flags = self.lengths > INSTANT
        self.covered: Flags = (self.ages > self._from_age - INSTANT) & (self.ages < self._to_age - INSTANT)
        self.start = self.worth(times)
        self.end = np.vstack([self.start[1:], self.worth(times[-1:] + 1)])

    def worth(self, times: Floats) -> Floats:
        return np.exp(self._discount.log(times) + times * np.log1p(self.flow.growth))

    def amount(self, of: float | dict[float, float]) -> Floats:
        amounts = amounts_at(of, self.ages.ravel()).reshape(self.ages.shape) if isinstance(of, dict) else of
        return amounts * self.covered

    @cached_property
    def force(self) -> Floats:
        return np.log(self.start / self.end) / np.maximum(self.lengths, INSTANT)

    def annuity(self, years: Floats) -> Floats:
        """The worth of 1 a year for so many `years` from each cell's start."""
        z = self.force * years
        small = np.abs(z) < 1e-5
        return self.start * years * np.where(small, 1 - z / 2 + z**2 / 6, -np.expm1(-z) / np.where(small, 1, z))

    @cached_property
    def instalments(self) -> tuple[Floats, Floats]:
        """The worth of what 1 a year pays at each cell's start, and at its end."""
        if self.flow.payments == "continuous":
            return np.zeros((1, 1)), np.zeros((1, 1))
        period, opens, closes = self._periods
        # A last period that `to_age` cuts short pays in proportion.
        due = (closes - opens) * (self.covered & self._lasts)
        early: Floats | float = 0.5 if self.flow.correction else 1.0 - self.flow.arrears
        late = 1 - early
        if self.flow.correction == "darth":
            early = np.where((period % 2 == 1) | (period == 0), 1 / 3, 2 / 3)
            late = np.where((period % 2 == 0) | (closes > self._to_age - INSTANT), 1 / 3, 2 / 3)
        return (
            due * early * self.start * (np.abs(self.ages - opens) < INSTANT),
            due * late * self.end * (np.abs(self.ages + self.lengths - closes) < INSTANT),
        )

    @cached_property
    def claim_times(self) -> Floats:
        """When a sum that falls due within each cell is paid: in that cell, or at the end of its period."""
        return self.times if self.flow.payments == "continuous" else self._periods[2] - self._age

    @cached_property
    def matures(self) -> Flags:
        return self._lasts & (np.abs(self.ages - self._to_age) < INSTANT)

    @cached_property
    def _periods(self) -> tuple[Floats, Floats, Floats]:
        """For each cell, the number of its period of payment, and the ages at which that opens and closes."""
        first, per_year = np.maximum(self._from_age, self._age), PER_YEAR[self.flow.payments]
        period = np.maximum(np.floor((self.ages - first + INSTANT) * per_year), 0)
        opens = first + period / per_year
        return period, opens, np.minimum(opens + 1 / per_year, self._to_age)


class Part(NamedTuple):
    """Expected payments in each cell, discounted, to someone alive at its start; and when they are made."""

    amounts: Floats
    times: Floats


class Payments(NamedTuple):
    """The terms of a flow that depend on nothing but the time of death, discounted."""

    at_start: Floats
    throughout: Floats  #: to someone who outlives the cell
    at_end: Floats
    dying: Floats  #: (2 times, cells, lanes): in the rest of the cell, and afterwards, to someone who dies in it
    benefit: Floats  #: (2 times, cells, lanes): at death

    @classmethod
    def of(cls, table: Timetable, lives: Lifetimes) -> "Payments":
        flow, (opening, closing), nothing = table.flow, table.instalments, np.zeros((1, 1, 1))
        rate = table.amount(flow.rate)
        at_start = rate * opening + flow.on_survival * table.start * table.matures
        throughout, dying = nothing[0], nothing
        if flow.payments == "continuous" and (flow.rate or flow.lost_earnings):
            whole, partial = table.annuity(table.lengths), table.annuity(lives.moments)
            throughout, dying = rate * whole, rate * partial
            if flow.lost_earnings:
                lost = table.amount(flow.lost_earnings)
                dying = dying + np.cumsum((lost * whole)[::-1], axis=0)[::-1] - lost * partial
        benefit = table.amount(flow.on_death) * at_death(table, lives) if flow.on_death else nothing
        return cls(at_start, throughout, rate * closing, dying, benefit)

    def parts(self, table: Timetable, lives: Lifetimes, claims: Floats) -> list[Part]:
        """`claims` is the chance of a death that earns the benefit."""
        return [
            Part(self.at_start + lives.outlives * self.throughout + lives.dies * self.dying.mean(0), table.times),
            Part(lives.outlives * self.at_end, table.times + table.lengths),
            Part(claims * self.benefit.mean(0), table.claim_times),
        ]

    def outcomes(self, lives: Lifetimes, claims: Floats) -> tuple[Floats, Floats]:
        """Each present value (outcomes, lanes) that a life can have, and its chance."""
        living = self.throughout + self.at_end
        paid = np.cumsum(self.at_start + living, axis=0) - living + self.dying
        ways = [(paid + self.benefit, claims)] + [(paid, lives.dies - claims)] * (claims is not lives.dies)
        alive, points = lives.alive(), max(len(paid), len(self.benefit))
        shape = points, *np.broadcast_shapes(alive.shape, paid.shape[1:])
        values = np.vstack([np.broadcast_to(value, shape).reshape(-1, shape[-1]) for value, _ in ways])
        return values, np.vstack([np.tile(alive * chance / points, (points, 1)) for _, chance in ways])


def at_death(table: Timetable, lives: Lifetimes) -> Floats:
    """The worth (times, cells, lanes) of 1 for a death in each cell."""
    if table.flow.payments == "continuous":
        return table.start * np.exp(-table.force * lives.moments)
    return table.worth(table.claim_times)[None]


def lengths_of(times: Floats) -> Floats:
    """The open last cell counts as a year."""
    return np.diff(times, axis=0, append=times[-1:] + 1)


def by_year(parts: list[Part], alive: Floats) -> Floats:
    """The expected payments in each whole year from now, over all lanes. `alive` weighs each cell and lane."""
    totals = []
    for amounts, times in parts:
        weighed, years = np.broadcast_arrays(alive * amounts, np.maximum(times + INSTANT, 0).astype(np.int64))
        totals.append(np.bincount(years.ravel(), weighed.ravel()))
    return added(totals)


def added(series: list[Floats]) -> Floats:
    """The sum of yearly series of different lengths."""
    years = max(map(len, series))
    return np.sum([np.pad(one, (0, years - len(one))) for one in series], axis=0)
