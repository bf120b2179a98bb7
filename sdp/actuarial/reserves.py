"""Level premiums, net and gross, and the reserve at each anniversary."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from sdp._io.documents import Declaration
from sdp._numerics.arrays import Flags, Floats
from sdp.actuarial.by_state import StateValuation, warn_of_waiting
from sdp.actuarial.cash_flow import CashFlow, Payments, end_of
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.actuarial.values import lives_of, require_flows, require_term
from sdp.base.amounts import Amount, amounts_at
from sdp.errors import InputError, listing, names_of, position, warn
from sdp.tables import draws
from sdp.tables.clock import LAST_AGE
from sdp.tables.life_table import LifeTable, Lives, age_column


class Loadings(Declaration):
    """Expenses and lapses, which turn a net premium into a gross one. Its keys are those of `[loadings]` in a file."""

    initial: NonNegativeFloat = 0  #: once, at issue
    renewal: NonNegativeFloat = 0  #: at each later anniversary of a policy in force
    claim: NonNegativeFloat = 0  #: with each sum that is paid at death, on a move or on survival
    premium_share: Annotated[float, Field(ge=0, lt=1)] = 0  #: of every premium
    initial_share: NonNegativeFloat = 0  #: a further share of the first year's premiums
    #: The share of those who pay premiums that give up the policy, with no refund, at the end of a policy year. It
    #: may be a table by policy year, of which the first is 1.
    lapse: Amount = 0

    def _check(self) -> None:
        shares = self.lapse.values() if isinstance(self.lapse, dict) else [self.lapse]
        if isinstance(self.lapse, dict) and max(self.lapse, default=0) > LAST_AGE:
            raise InputError(f"'lapse' changes at {max(self.lapse):g}. Its keys are years of the policy, from 1.")
        if not all(0 <= share < 1 for share in shares):
            raise InputError("'lapse' must be a share from 0 to below 1, such as 0.05 for 5 % a year.")


def reserves(
    table: LifeTable,
    benefit: CashFlow,
    interest: Interest,
    *,
    age: float | None = None,
    pay_until: float | None = None,
    payments: Payments | None = None,
    premium_in: Sequence[str] = (),
    loadings: Loadings | None = None,
) -> pd.DataFrame:
    """The level net `premium` a year for a `benefit` bought at `age`, and the `reserve` at each anniversary.

    Premiums are paid in advance until the age `pay_until`, by default as long as the benefit runs, and in the
    benefit's own `payments` unless others are given. A reserve is for someone alive, just before that day's
    premium. Later years are discounted at the forward rates of today's curve.

    With states, `premium_in` names those in which premiums are paid, and in which the policy is bought. A multistate
    model gives a `reserve_STATE` for each state. `loadings` add a `gross_premium` and its `gross_reserve`.
    """
    benefit, lives, payers = require_flows([benefit])[0], lives_of(table), names_of(premium_in)
    until = benefit.to_age if pay_until is None else pay_until
    if until is not None and until > end_of(benefit):
        raise InputError(
            f"Premiums until {until:g} would outlast the cover, which ends at {end_of(benefit):g}. Lower that."
        )
    states = lives.cells.states.names if lives.cells.states else ()
    for name in payers:
        position(name, states, "state in `premium_in`:")
    if len(states) > 1 and not payers:
        warn(
            f"Premiums are charged in every living state: {listing(states)}. If they are waived in some, name the "
            "states that pay in `premium_in`."
        )
    if benefit.waiting_period:
        warn_of_waiting(benefit)
    who = {"in_state": dict.fromkeys(payers, 1.0)} if payers else {"rate": 1}
    paying = CashFlow(to_age=until, payments=payments or benefit.payments, **who)
    valuation = Valuation(lives, interest, age, [benefit, paying])
    require_term(valuation.age, min(end_of(benefit), end_of(paying)))
    if payers and not valuation.states(end_of(benefit)):
        valuation = Valuation(_buyers(lives, valuation, payers), interest, age, [benefit, paying])
    policy = _Policy(valuation, benefit, paying)
    columns = policy.columns("", policy.expected(benefit), policy.expected(paying))
    if loadings is not None:
        columns |= policy.columns("gross_", *policy.loaded(loadings))
    return pd.DataFrame({lives.clock.column: age_column(valuation.age + policy.times[policy.rows]), **columns})


class _Policy:
    """Values are (cells, lanes, states). A model that is no Markov chain has one state: alive."""

    def __init__(self, valuation: Valuation, benefit: CashFlow, paying: CashFlow) -> None:
        self._valuation, self._benefit, self._paying = valuation, benefit, paying
        self._discount, self._states = (
            valuation.discount_of(benefit),
            _as_bought(valuation.states(end_of(benefit)), paying),
        )
        if self._states:
            self.times, self._shares = self._states.times, self._states.chain.shares()
            self._names = self._states.chain.names
        else:
            self.times, self._shares, self._names = (
                valuation.times,
                np.exp(valuation.cells.log_survival())[..., None],
                (),
            )
        self._anniversary: Flags = np.abs(self.times - np.round(self.times)) < 1e-9
        self._due: Flags = valuation.age + self.times < end_of(paying) - 1e-9
        self.rows: Flags = self._anniversary & (self._shares[:, 0].sum(-1) > 1e-6)

    def expected(self, flow: CashFlow, staying: Floats | None = None) -> Floats:
        if self._states:
            return self._states.expected(flow, self._discount, staying)
        return self._valuation.expected(flow, self._discount, None if staying is None else staying[:, 0])[..., None]

    def loaded(self, loadings: Loadings) -> tuple[Floats, Floats]:
        """The value of the benefits and the expenses, and of what is left of a premium of 1 a year."""
        benefit, paying = self._benefit, self._paying
        if loadings.lapse and paying.in_state and not self._states:
            raise InputError("Lapses in some states alone need a model of kind 'multistate'. Remove 'lapse'.")
        pays = np.isin(self._names, list(paying.in_state)) if self._states and paying.in_state else np.ones(1)
        lapses = amounts_at(loadings.lapse, self.times) * self._anniversary * self._due
        staying = 1 - np.outer(lapses, pays)
        renewals = self.expected(CashFlow(rate=loadings.renewal, to_age=benefit.to_age, payments="yearly"), staying)
        # A renewal is a whole sum, however short the last year.
        if benefit.to_age is not None and (part := (benefit.to_age - self._valuation.age) % 1) > 1e-9 < 1 - part:
            last = CashFlow(on_survival=loadings.renewal * (1 - part), to_age=benefit.to_age - part)
            renewals = renewals + self.expected(last, staying)
        outgo = self.expected(benefit, staying) + self.expected(_claims(benefit, loadings.claim), staying) + renewals
        outgo[0] += loadings.initial - loadings.renewal
        first_year = paying.model_copy(update={"to_age": min(self._valuation.age + 1, end_of(paying))})
        income = (1 - loadings.premium_share) * self.expected(paying, staying)
        return outgo, income - loadings.initial_share * self.expected(first_year, staying)

    def columns(self, prefix: str, outgo: Floats, income: Floats) -> dict[str, Floats]:
        """The premium at which `income` meets `outgo` at issue, and the reserves."""
        cost, worth = ((self._shares[0] * part[0]).sum(-1) for part in (outgo, income))
        if worth[0] <= 0:
            raise InputError("No premium can pay for this contract, as expenses take all of it. Lower their shares.")
        premium, rows = cost / worth, self.rows
        held = ((outgo - premium[:, None] * income) / np.exp(self._discount.log(self.times))[:, None, None])[rows]
        # At issue, the reserve is zero but for rounding.
        held[0] = np.where(np.abs(held[0]) < 1e-12 * np.abs(cost)[:, None], 0, held[0])
        columns = draws.columns(f"{prefix}premium", np.outer(self._due[rows], premium))
        if not (self._names and self._paying.in_state):
            average = np.average(held, axis=-1, weights=self._shares[rows])
            columns |= draws.columns(f"{prefix}reserve", average * (np.arange(len(held)) > 0)[:, None])
        for k, name in enumerate(self._names):
            columns |= draws.columns(f"{prefix}reserve_{name}", held[..., k])
        return columns


def _as_bought(states: StateValuation | None, paying: CashFlow) -> StateValuation | None:
    """For those who are in a state that pays premiums when the policy is issued."""
    if states is None:
        return None
    chain = states.chain
    if len(set(chain.names)) < len(chain.names):
        raise InputError("Reserves by state need a scenario that reaches everyone. Remove its 'share'.")
    start = chain.start * (np.isin(chain.names, list(paying.in_state)) if paying.in_state else 1)
    if _all_can_buy(start[0].sum(), list(paying.in_state)):
        return states
    return StateValuation(chain._replace(start=start / start.sum(1, keepdims=True)))


def _buyers(lives: Lives, valuation: Valuation, payers: Sequence[str]) -> Lives:
    """The same for a model that is no Markov chain. Its buyers are followed afresh from the age at issue."""
    assert valuation.cells.states and lives.restarted
    shares = dict(zip(valuation.cells.states.names, valuation.cells.states.shares[0].tolist(), strict=True))
    if _all_can_buy(total := sum(shares[name] for name in payers), payers):
        return lives
    return lives.restarted(valuation.age, {name: shares[name] / total for name in payers})


def _all_can_buy(share: float, payers: Sequence[str]) -> bool:
    if share < 1e-9:
        raise InputError(f"Nobody starts in {listing(payers)}, where premiums are paid. Start in such a state.")
    if share < 1 - 1e-9:
        warn(f"The policy is priced for the {share:.1%} of this table's people who start in {listing(payers)}.")
    return share >= 1 - 1e-9


def _claims(benefit: CashFlow, expense: float) -> CashFlow:
    """The `expense` wherever the benefit pays a sum."""
    sums = benefit.on_death
    return CashFlow(
        on_death={age: expense * bool(one) for age, one in sums.items()}
        if isinstance(sums, dict)
        else expense * bool(sums or benefit.per_death),
        on_survival=expense * bool(benefit.on_survival),
        on_move={move: expense * bool(one) for move, one in benefit.on_move.items()},
        from_age=benefit.from_age,
        to_age=benefit.to_age,
        payments=benefit.payments,
    ).model_copy(update={"causes": benefit.causes})
