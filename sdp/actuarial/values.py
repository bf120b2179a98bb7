"""Tables of annuities, insurances, premiums and reserves."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd

from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow, Payments, depends_on_health, end_of
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.errors import InputError
from sdp.facade import inner
from sdp.tables import draws
from sdp.tables.life_table import LifeTable, Lives, age_column


def standard_flows(from_age: float | None, to_age: float | None) -> dict[str, CashFlow]:
    """The annuities and insurances of 1 that `value` gives, by their column."""
    flows = {}
    for payments in get_args(Payments):
        kinds: dict[str, Keys] = {"annuity": {"rate": 1}, "insurance": {"on_death": 1}}
        if to_age is not None:
            kinds["endowment"] = {"on_death": 1, "on_survival": 1}
        for kind, amounts in kinds.items():
            flows[f"{kind}_{payments}"] = CashFlow(from_age=from_age, to_age=to_age, payments=payments, **amounts)
    if to_age is not None:
        flows["pure_endowment"] = CashFlow(to_age=to_age, on_survival=1)
    return flows


def value(
    table: LifeTable,
    interest: Interest,
    *,
    age: float | None = None,
    from_age: float | None = None,
    to_age: float | None = None,
) -> pd.DataFrame:
    """One row of the standard values of 1 for someone aged `age`, by default the table's first.

    `interest` is a yearly rate such as 0.03, or spot rates by term. Cover is deferred to `from_age` and ends
    at `to_age`. Each of `annuity`, `insurance` and (with `to_age`) `endowment` comes as `_continuous`,
    `_yearly` and `_monthly`, with its `_variance` between lives. Annuities are paid in advance, and insurances
    at the end of the period. `premium_*` is the level net premium a year for the insurance, paid from `age`
    to `to_age`; `insurance_continuous_CAUSE` splits it by cause. A fitted model adds 95 % limits to each.
    """
    flows = standard_flows(from_age, to_age)
    paying = {payments: CashFlow(rate=1, to_age=to_age, payments=payments) for payments in get_args(Payments)}
    valuation = Valuation(_lives_of(table), interest, age, [*flows.values(), *paying.values()])
    _require_term(valuation.age, to_age)
    results = {name: valuation.expected(flow)[0] for name, flow in flows.items()}
    for payments, flow in paying.items():
        annuity = valuation.expected(flow)[0]
        results[f"premium_{payments}"] = results[f"insurance_{payments}"] / annuity
        if to_age is not None:
            results[f"endowment_premium_{payments}"] = results[f"endowment_{payments}"] / annuity
    results |= {f"{name}_variance": valuation.variance(flow) for name, flow in flows.items()}
    for cause in valuation.cells.causes if len(valuation.cells.causes) > 1 else ():
        flow = CashFlow(on_death=1, causes=[cause], from_age=from_age, to_age=to_age)
        name = f"insurance_continuous_{cause}"
        results[name + "_deaths" * (cause in ("variance", "lower", "upper"))] = valuation.expected(flow)[0]
    columns: dict[str, Floats] = {inner(table).clock.column: age_column(np.array([valuation.age]))}
    for name, lanes in results.items():
        columns |= draws.columns(name, lanes[None], "log")
    return pd.DataFrame(columns)


def present_values(
    table: LifeTable, cash_flows: Sequence[CashFlow], interest: Interest, *, age: float | None = None
) -> pd.DataFrame:
    """One row for each `cash_flow`: its expected present `value` at `age`, and its `sd` between lives.

    A flow that depends on factors or states has no `sd`, which would need the whole path of each life.
    """
    flows = require_flows(cash_flows)
    valuation = Valuation(_lives_of(table), interest, age, flows)
    values = np.array([valuation.expected(flow)[0] for flow in flows])
    spreads = [None if depends_on_health(f) else np.sqrt(max(valuation.variance(f)[0], 0)) for f in flows]
    names = [flow.name for flow in flows]
    return pd.DataFrame({"cash_flow": names, **draws.columns("value", values), "sd": pd.array(spreads, "Float64")})


def reserves(
    table: LifeTable,
    benefit: CashFlow,
    interest: Interest,
    *,
    age: float | None = None,
    pay_until: float | None = None,
    payments: Payments | None = None,
) -> pd.DataFrame:
    """The level net `premium` a year for a `benefit` bought at `age`, and the `reserve` at each anniversary.

    Premiums are paid in advance until the age `pay_until`, by default as long as the benefit runs, and in the
    benefit's own `payments` unless others are given. A reserve is for someone alive, just before that day's
    premium. Later years are discounted at the forward rates of today's curve.
    """
    benefit = require_flows([benefit])[0]
    until = benefit.to_age if pay_until is None else pay_until
    if until is not None and until > end_of(benefit):
        raise InputError(
            f"Premiums until {until:g} would outlast the cover, which ends at {end_of(benefit):g}. Lower that."
        )
    paying = CashFlow(rate=1, to_age=until, payments=payments or benefit.payments)
    valuation = Valuation(_lives_of(table), interest, age, [benefit, paying])
    _require_term(valuation.age, min(end_of(benefit), end_of(paying)))
    benefits, annuity = valuation.expected(benefit), valuation.expected(paying)
    premium, times, cells = benefits[0] / annuity[0], valuation.times, valuation.cells
    rows = (np.abs(times - np.round(times)) < 1e-9) & (cells.log_survival()[:, 0] > np.log(1e-6))
    held = (benefits - premium * annuity) / np.exp(valuation.discount.log(times))[:, None]
    held[0] = 0
    due = np.outer(cells.ages < end_of(paying) - 1e-9, premium)
    columns = draws.columns("premium", due[rows]) | draws.columns("reserve", held[rows])
    return pd.DataFrame({inner(table).clock.column: age_column(cells.ages[rows]), **columns})


def require_flows(cash_flows: Sequence[CashFlow]) -> list[CashFlow]:
    flows = [cash_flows] if isinstance(cash_flows, CashFlow) else list(cash_flows)
    if not flows or not all(isinstance(flow, CashFlow) for flow in flows):
        raise InputError("Give at least one cash flow, each as an `sdp.CashFlow` or a [[cash_flow]] in a file.")
    return flows


def _lives_of(table: LifeTable) -> Lives:
    if not isinstance(table, LifeTable):
        raise InputError(f"A LifeTable is needed, not a {type(table).__name__}. Call the model's `life_table`.")
    return inner(table)


def _require_term(age: float, to_age: float | None) -> None:
    if to_age is not None and to_age <= age:
        raise InputError(f"Payments end at age {to_age:g}, which is not after the age of valuation, {age:g}.")
