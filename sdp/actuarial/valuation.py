"""Present values on a life table (Tolley and Manton, equations 17 and 18), in cells of a month or less."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.actuarial import health
from sdp.actuarial.by_state import StateValuation
from sdp.actuarial.cash_flow import PER_YEAR, CashFlow, breaks_of, end_of, on_factors, on_states
from sdp.actuarial.interest import Discount, Interest
from sdp.actuarial.payments import Lifetimes, Part, Payments, Timetable, by_year, lengths_of
from sdp.errors import InputError, context, require_number
from sdp.tables.age_cells import Dying, joined_ages
from sdp.tables.clock import LAST_AGE
from sdp.tables.life_table import Lives

#: The cells go on until exp(−this) of those alive at valuation are left.
_EXTINCT = 25.0
_LONGEST = 1000.0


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
                health.require_names(flow, lives.cells)
        lives.require_known(max(end_of(flow) for flow in flows))
        left = np.exp(lives.cells.log_survival()[-1, 0].real)
        if LAST_AGE < lives.end < np.inf and left > 1e-3 and max(end_of(flow) for flow in flows) > last:
            raise InputError(
                f"The table stops at age {last:g} with {left:.0%} alive, so later payments cannot be valued. Add the "
                "later ages, end the cover with `to_age`, or check the table's `per`."
            )
        ages = self._grid(lives, flows)
        self._source, self._asked = lives, ages if self.age == first else np.append(first, ages)
        cells = lives.source(self._asked)
        self.cells = cells.merged(np.arange(len(cells.ages) - len(ages), len(cells.ages)))
        self._states: dict[float, StateValuation | None] = {}
        self.times, closed = ages - self.age, self.cells.hazard[:-1]
        outlives = np.vstack([np.exp(-closed), np.zeros_like(closed[:1])])
        self._lives = Lifetimes.of(
            lengths_of(self.times[:, None]), outlives, self.cells.deaths.sum(1), self.cells.years
        )

    def states(self, until: float) -> StateValuation | None:
        """The same by state, for flows that end by the age `until`, if the model is a Markov chain."""
        if until not in self._states:
            chain = self._source.chain(self._asked[self._asked < max(until, self.age) + 0.1])
            self._states[until] = chain and StateValuation(chain.since(self.age))
        return self._states[until]

    def discount_of(self, flow: CashFlow) -> Discount:
        return self.discount if flow.interest is None else Discount(flow.interest)

    def value(self, flow: CashFlow, discount: Discount | None = None) -> Floats:
        """The expected present value."""
        if on_states(flow) and (states := self.states(end_of(flow))):
            return states.value(flow, discount or self.discount_of(flow))
        return self.expected(flow, discount or self.discount_of(flow))[0]

    def expected(self, flow: CashFlow, discount: Discount, staying: Floats | None = None) -> Floats:
        """The value (cells, lanes) of all that is paid from each cell on, discounted to the age of valuation.

        It is for someone alive at the cell's start, when a share `staying` of the living keep their policy.
        """
        lapses = 0 if staying is None else -np.log(np.roll(staying, -1))[:, None]
        cells = replace(self.cells, hazard=self.cells.hazard + lapses)
        return cells.prospective(
            np.sum(np.broadcast_arrays(*(part.amounts for part in self._parts(flow, discount))), 0)
        )

    def by_year(self, flow: CashFlow) -> Floats:
        """The expected payments in each year from now, not discounted, for the estimate alone."""
        if on_states(flow) and (states := self.states(end_of(flow))):
            return states.by_year(flow)
        parts = [Part(amounts[:, :1], times) for amounts, times in self._parts(flow, Discount(0.0))]
        return by_year(parts, self._lives.alive()[:, :1])

    def outcomes(self, flow: CashFlow) -> tuple[Floats, Floats]:
        """Each present value that a life can have, and its chance, for a flow that depends on death alone."""
        table = self._timetable(flow, self.discount_of(flow))
        return Payments.of(table, self._lives).outcomes(self._lives, self._claims(flow))

    def variance(self, flow: CashFlow) -> Floats | None:
        """That of the present value between lives. None where it would need each life's whole path."""
        if (
            on_states(flow)
            and (states := self.states(end_of(flow)))
            and not (flow.waiting_period or flow.lost_earnings)
        ):
            return np.array([states.variance(flow, self.discount_of(flow))])
        if on_states(flow) or on_factors(flow):
            return None
        values, chances = self.outcomes(flow)
        return (chances * (values - self.value(flow)) ** 2).sum(0)

    def treatment(self, yearly: float, initial: float) -> Floats:
        """The present value of what those under a scenario's treatment cost."""
        lived = self._parts(CashFlow(rate=1), self.discount)[0].amounts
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
        waits = {flow.waiting_period for flow in flows} - {0}
        more += [cuts - wait for wait in waits for cuts in [self.age + np.arange(end - self.age + wait), *more]]
        for cuts in more:
            ages = joined_ages(ages, cuts[(cuts > self.age) & (cuts <= end + 1e-9)])[0]
        return ages

    def _dates(self, flow: CashFlow, end: float) -> Floats:
        """The ages at which a flow's periods start, up to the first past `end`."""
        first, per_year = max(flow.from_age or 0, self.age), PER_YEAR[flow.payments]
        return first + np.arange(max(np.ceil((end - first) * per_year), 0) + 2) / per_year

    def _timetable(self, flow: CashFlow, discount: Discount) -> Timetable:
        return Timetable(flow, discount, self.age, self.times[:, None])

    def _claims(self, flow: CashFlow) -> Floats:
        return self.cells.deaths[:, health.covered_causes(flow, self.cells.causes)].sum(1)

    def _parts(self, flow: CashFlow, discount: Discount) -> list[Part]:
        if flow.on_move or flow.waiting_period:
            raise InputError(
                f"Cash flow '{flow.name}': 'on_move' and 'waiting_period' need a model of kind 'multistate'. Remove "
                "them."
            )
        table = self._timetable(flow, discount)
        parts = Payments.of(table, self._lives).parts(table, self._lives, self._claims(flow))
        if flow.in_state or on_factors(flow):
            parts += health.of_the_living(table, self._lives, self.cells)
        if not flow.per_death:
            return parts
        if self._dying is None:
            raise InputError(
                f"Cash flow '{flow.name}': 'per_death' needs a Gaussian model, and a scenario with no threshold or "
                "'share'. Remove one or the other."
            )
        return [*parts, health.of_the_dying(table, self._lives, self.cells, self._dying)]

    @cached_property
    def _dying(self) -> Dying | None:
        dying = self._source.dying(self._asked)
        return dying and Dying(*(part[-len(self.times) :] for part in dying))
