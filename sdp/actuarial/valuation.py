"""Present values on a life table (Tolley and Manton, equations 17 and 18).

The table is cut into cells of a month or less. In each, the time of death is put at two points that
have its exact mean and nearly its variance, which is exact to about 1e-9.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import PER_YEAR, CashFlow, breaks_of, end_of
from sdp.actuarial.interest import Discount, Interest
from sdp.base.amounts import amounts_at
from sdp.errors import InputError, context, position, require_number
from sdp.tables.age_cells import Cells, joined_ages, weighted
from sdp.tables.life_table import LAST_AGE, Lives

#: The cells go on until exp(−this) of those alive at valuation are left.
_EXTINCT = 25.0
_LONGEST = 1000.0


class _Payments(NamedTuple):
    """A cash flow in each cell, discounted to the age of valuation. Arrays are (cells, lanes) or broadcast to it."""

    at_start: Floats
    surviving: Floats  #: in the rest of the cell, to someone who outlives it
    dying: Floats  #: (2 times, cells, lanes): in the rest of the cell, and afterwards, to someone who dies in it
    benefit: Floats  #: (2 times, cells, lanes): at death
    covered: Floats  #: the chance of a death that earns the benefit
    varying: Floats  #: the expected part that depends on the factors


class Valuation:
    """The cash flows of someone alive at `age`, by default the table's first. Results are on lanes."""

    def __init__(self, lives: Lives, interest: Interest, age: float | None, flows: Sequence[CashFlow]) -> None:
        first, last = lives.cells.ages[[0, -1]]
        self.age = float(first) if age is None else require_number("The age of valuation", age, first, last)
        self.discount = Discount(interest)
        for flow in flows:
            if not isinstance(flow, CashFlow):
                raise InputError(f"A CashFlow is needed, not a {type(flow).__name__}. Use `sdp.CashFlow(...)`.")
            with context(f"Cash flow '{flow.name}'"):
                _require_names(flow, lives.cells)
        lives.require_known(max(end_of(flow) for flow in flows))
        left = np.exp(lives.cells.log_survival()[-1, 0].real)
        if LAST_AGE < lives.end < np.inf and left > 1e-3 and max(end_of(flow) for flow in flows) > last:
            raise InputError(
                f"The table stops at age {last:g} with {left:.0%} alive, so later payments cannot be valued. Add the "
                "later ages, end the cover with `to_age`, or check the table's `per`."
            )
        ages = self._grid(lives, flows)
        cells = lives.source(ages if self.age == first else np.append(first, ages))
        self.cells = cells.merged(np.arange(len(cells.ages) - len(ages), len(cells.ages)))
        self.times = ages - self.age

        closed, lengths = self.cells.hazard[:-1], np.diff(ages)[:, None]
        self._outlives = np.vstack([np.exp(-closed), np.zeros_like(closed[:1])])
        self._dies = self.cells.deaths.sum(1)
        # Where hardly anyone dies, rounding swamps the mean time of death, which then does not matter.
        clear = self._dies[:-1].real > 1e-10
        mean = (self.cells.years[:-1] - self._outlives[:-1] * lengths) / np.where(clear, self._dies[:-1], 1)
        mean = np.where(clear, mean, lengths / 2)
        spread = np.where(mean.real < lengths / 12**0.5, mean, lengths / 12**0.5)
        tail = self.cells.years[-1:]
        self._moments = np.vstack([mean, tail]) + np.array([-1, 1])[:, None, None] * np.vstack([spread, tail / 3**0.5])

    def expected(self, flow: CashFlow) -> Floats:
        """The value (cells, lanes) of all that is paid from each cell on, given alive at its start.

        It is discounted to the age of valuation, so row 0 is the present value.
        """
        paid = self._payments(flow)
        at_death = self._dies * paid.dying.mean(0) + paid.covered * paid.benefit.mean(0)
        return self.cells.prospective(paid.at_start + self._outlives * paid.surviving + at_death + paid.varying)

    def variance(self, flow: CashFlow) -> Floats:
        """The variance between lives of the present value. The flow must not depend on the factors."""
        paid = self._payments(flow)
        whole = paid.at_start + paid.surviving
        total = np.cumsum(whole, axis=0) - paid.surviving + paid.dying - self.expected(flow)[0]
        squares = (self._dies - paid.covered) * total**2 + paid.covered * (total + paid.benefit) ** 2
        return (np.exp(self.cells.log_survival()) * squares.mean(0)).sum(0)

    def treatment(self, yearly: float, initial: float) -> Floats:
        """The present value of what those under a scenario's treatment cost."""
        paid = self._payments(CashFlow(rate=1))
        lived = self._outlives * paid.surviving + self._dies * paid.dying.mean(0)
        under, starting = self.cells.treated.swapaxes(0, 1)
        once = starting * np.exp(self.discount.log(self.times))[:, None]
        return self.cells.prospective(yearly * lived * under / self.cells.years + initial * once)[0]

    def _grid(self, lives: Lives, flows: Sequence[CashFlow]) -> Floats:
        """Months from the age of valuation, cut wherever something is paid or changes."""
        yearly = lives.cells
        left = yearly.log_survival()[:, 0].real
        left = left - np.interp(self.age, yearly.ages, left)
        end = yearly.ages[min(int(np.searchsorted(-left, _EXTINCT)), len(left) - 1)]
        end += min(max(_EXTINCT + left[-1], 0) * yearly.years[-1, 0].real, _LONGEST) + 1
        earnings = [age for flow in flows if flow.lost_earnings for age in breaks_of(flow)]
        end = min(max([end, *earnings]), max(end_of(flow) for flow in flows), lives.end - 1e-6)
        ages = self.age + np.arange(max(np.floor(12 * (end - self.age) + 1e-9), 1) + 1) / 12
        more = [self.age + self.discount.terms, *(np.array(breaks_of(flow)) for flow in flows)]
        more += [self._dates(flow, end) for flow in flows if flow.payments in PER_YEAR]
        for cuts in more:
            ages = joined_ages(ages, cuts[(cuts > self.age) & (cuts <= end + 1e-9)])[0]
        return ages

    def _dates(self, flow: CashFlow, end: float) -> Floats:
        """The ages at which a flow's periods start, up to the first past `end`."""
        first, per_year = max(flow.from_age or 0, self.age), PER_YEAR[flow.payments]
        return first + np.arange(max(np.ceil((end - first) * per_year), 0) + 2) / per_year

    def _payments(self, flow: CashFlow) -> _Payments:
        ages, times = self.cells.ages, self.times

        def worth(at: Floats) -> Floats:
            return np.exp(self.discount.log(at) + at * np.log1p(flow.growth))[:, None]

        def amount(of: float | dict[float, float]) -> Floats:
            return (amounts_at(of, ages) * (ages > (flow.from_age or 0) - 1e-9) * (ages < end_of(flow) - 1e-9))[:, None]

        lengths = np.diff(times, append=times[-1] + 1)[:, None]
        start, end = worth(times), worth(times + lengths[:, 0])
        force = np.log(start / end) / lengths
        whole = start * _annuity(force, lengths)
        partial = start * _annuity(force, self._moments)
        at_start = flow.on_survival * start * (np.abs(ages - end_of(flow)) < 1e-9)[:, None]

        if flow.payments == "continuous":
            surviving, dying = amount(flow.rate) * whole, amount(flow.rate) * partial
            benefit = amount(flow.on_death) * start * np.exp(-force * self._moments)
        else:
            dates = self._dates(flow, ages[-1] + 1)
            period = np.maximum(np.searchsorted(dates, ages + 1e-9) - 1, 0)
            opens, closes = dates[period], np.minimum(dates[period + 1], end_of(flow))
            # A last period that `to_age` cuts short pays in proportion.
            due = amount(flow.rate) * (closes - opens)[:, None]
            surviving = due * end * flow.arrears * (np.abs(ages + lengths[:, 0] - closes) < 1e-9)[:, None]
            at_start = at_start + due * start * (not flow.arrears) * (np.abs(ages - opens) < 1e-9)[:, None]
            dying = 0 * partial
            benefit = amount(flow.on_death) * worth(closes - self.age) + dying

        lost = amount(flow.lost_earnings)
        dying = dying + np.cumsum((lost * whole)[::-1], axis=0)[::-1] - lost * partial
        causes = [self.cells.causes.index(cause) for cause in dict.fromkeys(flow.causes or self.cells.causes)]
        lived = self._outlives * whole + self._dies * partial.mean(0)
        varying = amount(1.0) * lived * (rate := _factor_rate(flow, self.cells))
        if flow.payments != "continuous" and (states := self.cells.states):
            # The shares on the day of payment are kept for the estimate. Its draws move as the month's do.
            rate = (
                rate - rate[:, :1] + states.shares @ np.array([[flow.in_state.get(name, 0)] for name in states.names])
            )
            varying = amount(1.0) * rate * start * ((closes - opens) * (np.abs(ages - opens) < 1e-9))[:, None]
        return _Payments(at_start, surviving, dying, benefit, self.cells.deaths[:, causes].sum(1), varying)


def _annuity(force: Floats, time: Floats) -> Floats:
    """∫ exp(−force × t) dt from 0 to `time`."""
    z = force * time
    small = np.abs(z) < 1e-5
    return time * np.where(small, 1 - z / 2 + z**2 / 6, -np.expm1(-z) / np.where(small, 1, z))


def _pair(key: str, names: Sequence[str]) -> tuple[str, str]:
    first, star, second = key.partition("*")
    return (key, key) if key in names or not star else (first.strip(), second.strip())


def _require_names(flow: CashFlow, cells: Cells) -> None:
    names = cells.factors.names
    for cause in flow.causes:
        position(cause, cells.causes, "cause")
    for name in [*flow.linear, *flow.center, *(name for key in flow.quadratic for name in _pair(key, names))]:
        position(name, names, "factor")
    for name in flow.in_state:
        position(name, cells.states.names if cells.states else (), "class or state")


def _factor_rate(flow: CashFlow, cells: Cells) -> Floats:
    """The survivors' mean of a flow's terms in states and factors, in each cell."""
    names, rate = cells.factors.names, np.zeros_like(cells.years)
    if cells.states:
        amounts = [flow.in_state.get(name, 0) for name in cells.states.names]
        rate += np.einsum("k,ckl->cl", amounts, cells.states.years) / cells.years
    if not (flow.linear or flow.quadratic):
        return rate
    means = weighted(1 / cells.years, cells.factors.lived)
    center = [flow.center.get(name, 0) for name in names]
    for name, amount in flow.linear.items():
        rate += amount * (means[:, names.index(name)] - center[names.index(name)])
    for key, amount in flow.quadratic.items():
        i, j = map(names.index, _pair(key, names))
        product = cells.factors.lived_products[:, i, j] / cells.years
        rate += amount * (product - center[i] * means[:, j] - center[j] * means[:, i] + center[i] * center[j])
    return rate
