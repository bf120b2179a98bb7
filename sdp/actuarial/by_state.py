"""Present values in each state of a Markov chain: Thiele's equation, solved backwards a cell at a time.

Arrays are (cells, lanes, states), given that state at the cell's start, and discounted to the age of valuation.
"""

import numpy as np

from sdp._numerics.arrays import Floats
from sdp._numerics.blas import expm
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.health import covered_causes
from sdp.actuarial.interest import Discount
from sdp.actuarial.payments import Lifetimes, Part, Payments, Timetable, by_year, lengths_of
from sdp.base.states import ends_of
from sdp.errors import InputError, listing, warn
from sdp.tables.chain import Chain


class StateValuation:
    def __init__(self, chain: Chain) -> None:
        self.chain, self.times, self._size = chain, chain.ages - chain.ages[0], len(chain.names)
        deaths = chain.years @ chain.flows[..., self._size :]
        self._deaths = deaths * ((1 - chain.ending.sum(-1)) / (deaths.sum(-1) + 1e-300) * deaths.any(-1))[..., None]
        # Each starting state is a lane of its own for the terms that depend on death alone.
        totals = (part.sum(-1).reshape(len(self.times), -1) for part in (chain.ending, self._deaths, chain.years))
        self._lives = Lifetimes.of(lengths_of(self.times[:, None]), *totals)

    def expected(self, flow: CashFlow, discount: Discount, staying: Floats | None = None) -> Floats:
        """The value of all that is paid from each cell on. `staying` (cells, states) keep a policy at a cell's
        start.
        """
        values = np.sum([np.broadcast_to(part.amounts, self._shape) for part in self._parts(flow, discount)], axis=0)
        moving = self.chain.ending @ self.chain.jumps
        if staying is not None:
            moving = moving * np.roll(staying, -1, axis=0)[:, None, None]
        for cell in range(len(values) - 2, -1, -1):
            values[cell] += np.einsum("lij,lj->li", moving[cell], values[cell + 1])
        return values

    def value(self, flow: CashFlow, discount: Discount) -> Floats:
        if flow.waiting_period and self.chain.start[0] @ self._in_state(flow).astype(bool):
            warn_of_waiting(flow)
        return (self.chain.start * self.expected(flow, discount)[0]).sum(-1)

    def by_year(self, flow: CashFlow) -> Floats:
        parts = [Part(amounts[:, 0], times) for amounts, times in self._parts(flow, Discount(0.0))]
        return by_year(parts, self.chain.shares()[:, 0])

    def variance(self, flow: CashFlow, discount: Discount) -> float:
        """Between lives, by Hattendorff's theorem: each move adds the square of the sum that it puts at risk."""
        chain, table, size = self.chain, self._timetable(flow, discount), self._size
        values, paid = self.expected(flow, discount)[:, 0], Payments.of(table, self._lives)
        (opening, closing), amounts = table.instalments, self._in_state(flow)
        claim = table.covered * (
            np.sqrt(table.start * table.end) if flow.payments == "continuous" else table.worth(table.claim_times)
        )
        sums = self._sums(flow) + np.zeros((len(values), 1, 1))
        sums[:, :, size + np.array(covered_causes(flow, chain.causes))] += table.amount(flow.on_death)[..., None]
        landing = self._at_jumps(table)[..., None] * sums[..., :size] + np.roll(values, -1, axis=0)[:, None]
        ahead = (chain.jumps[:, 0] * landing).sum(-1)
        within = (values - paid.at_start - opening * amounts + paid.at_end + closing * amounts + ahead) / 2
        within[-1] = 0
        at_risk = (
            claim[..., None] * sums + np.pad(within, [(0, 0), (0, len(chain.causes))])[:, None] - within[..., None]
        )
        shares = chain.shares()[:, :1]
        moves = (shares @ chain.years[:, 0])[:, 0] * (chain.flows[:, 0] * at_risk**2).sum(-1)
        jumps = (shares @ chain.ending[:, 0])[:, 0] * (chain.jumps[:, 0] * (landing - ahead[..., None]) ** 2).sum(-1)
        return float(moves.sum() + jumps.sum() + chain.start[0] @ (values[0] - chain.start[0] @ values[0]) ** 2)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.chain.years.shape[:-1]

    def _timetable(self, flow: CashFlow, discount: Discount, delay: float = 0) -> Timetable:
        return Timetable(flow, discount, self.chain.ages[0], self.times[:, None] + delay)

    def _parts(self, flow: CashFlow, discount: Discount) -> list[Part]:
        table = self._timetable(flow, discount)
        claims = self._deaths[..., covered_causes(flow, self.chain.causes)].sum(-1).reshape(len(self.times), -1)
        plain = Payments.of(table, self._lives).parts(table, self._lives, claims)
        parts = [Part(amounts.reshape(self._shape), times) for amounts, times in plain]
        if flow.in_state:
            parts += self._while_in_states(self._timetable(flow, discount, flow.waiting_period))
        return parts + self._on_moves(table) if flow.on_move else parts

    def _while_in_states(self, table: Timetable) -> list[Part]:
        """A payment after a waiting period is counted in the cell in which that period begins."""
        flow, times, (opening, closing) = table.flow, table.times, table.instalments

        def earned(share: float) -> Floats:
            return self._after_waiting(flow, self.chain.ages + share * table.lengths[:, 0])

        if flow.payments == "continuous":
            return [Part(table.covered[..., None] * _times(self._discounted_years(table), earned(0.5)), times)]
        later = _times(self.chain.ending @ self.chain.jumps, earned(1))
        return [Part(opening[..., None] * earned(0), times), Part(closing[..., None] * later, times + table.lengths)]

    def _on_moves(self, table: Timetable) -> list[Part]:
        chain, sums = self.chain, self._sums(table.flow)
        at_once = table.flow.payments == "continuous"
        years = (
            self._discounted_years(table) if at_once else chain.years * table.worth(table.claim_times)[..., None, None]
        )
        flowing = table.covered[..., None] * _times(years, (chain.flows * sums).sum(-1))
        jumping = _times(chain.ending, (chain.jumps * sums[:, : self._size]).sum(-1))
        return [
            Part(flowing, table.claim_times),
            Part(
                self._at_jumps(table)[..., None] * jumping,
                table.times + table.lengths if at_once else table.claim_times,
            ),
        ]

    def _at_jumps(self, table: Timetable) -> Floats:
        """The worth of 1 on a move at each cell's end."""
        return table.covered * (table.end if table.flow.payments == "continuous" else table.worth(table.claim_times))

    def _discounted_years(self, table: Timetable) -> Floats:
        """Those in each state. The chances at a cell's two ends show whether they fall early or late in it."""
        tilt = (table.force * table.lengths**2 / 12)[..., None, None] * (self.chain.ending - np.eye(self._size))
        return (self.chain.years - tilt) * (table.annuity(table.lengths) / table.lengths)[..., None, None]

    def _after_waiting(self, flow: CashFlow, ages: Floats) -> Floats:
        """The expected amount a year, one waiting period after each of `ages`, for those who stay in its states."""
        chain, amounts, wait = self.chain, self._in_state(flow), flow.waiting_period
        if not wait:
            return np.broadcast_to(amounts, self._shape)
        if chain.stepped:
            raise InputError(f"Cash flow '{flow.name}': a 'waiting_period' needs a model of rates, with no 'step'.")
        paying = np.isin(chain.names, list(flow.in_state))
        generator = chain.flows[..., : self._size] - np.eye(self._size) * chain.flows.sum(-1)[..., None]
        steps = generator * np.outer(paying, paying) * lengths_of(chain.ages)[:, None, None, None]
        totals = np.cumsum(steps, axis=0) - steps

        def until(ends: Floats) -> Floats:
            cell = np.searchsorted(chain.ages, ends, side="right") - 1
            return (
                totals[cell]
                + steps[cell] * ((ends - chain.ages[cell]) / lengths_of(chain.ages)[cell])[:, None, None, None]
            )

        return expm(until(ages + wait) - until(ages)) @ amounts

    def _in_state(self, flow: CashFlow) -> Floats:
        return np.array([flow.in_state.get(name, 0.0) for name in self.chain.names])

    def _sums(self, flow: CashFlow) -> Floats:
        """The sum on each move (states, states and causes)."""
        names = np.array([*self.chain.names, *self.chain.causes])
        sums = np.zeros((self._size, len(names)))
        for move, amount in flow.on_move.items():
            source, target = names[list(ends_of(move, self.chain.names, self.chain.causes))]
            sums += amount * np.outer(names[: self._size] == source, names == target)
        return sums


def warn_of_waiting(flow: CashFlow) -> None:
    warn(
        f"Someone in {listing(flow.in_state)} is taken to have just come there, with the whole waiting period of "
        f"'{flow.name}' ahead. A claim that is already being paid is worth more."
    )


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("clij,clj->cli", matrices, vectors)
