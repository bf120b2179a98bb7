"""Tables of annuities, insurances and net premiums."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd

from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow, Payments, end_of
from sdp.actuarial.interest import Interest
from sdp.actuarial.two_lives import two_lives
from sdp.actuarial.valuation import Valuation
from sdp.errors import InputError, warn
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
    second: LifeTable | None = None,
) -> pd.DataFrame:
    """One row of the standard values of 1 for someone aged `age`, by default the table's first.

    `interest` is a yearly rate such as 0.03, or spot rates by term. Cover is deferred to `from_age` and ends
    at `to_age`. Each of `annuity`, `insurance` and (with `to_age`) `endowment` comes as `_continuous`,
    `_yearly` and `_monthly`, with its `_variance` between lives. Annuities are paid in advance, and insurances
    at the end of the period. `premium_*` is the level net premium a year for the insurance, paid from `age`
    to `to_age`; `insurance_continuous_CAUSE` splits it by cause. A fitted model adds 95 % limits to each.

    `second` is the table of another, independent life, who is now at its first age. It adds the `joint_` and the
    `last_survivor_` values, and a `reversionary_annuity_*` to the second life after the first has died. `from_age` and
    `to_age` stay those of the first life.
    """
    flows = standard_flows(from_age, to_age)
    paying = {payments: CashFlow(rate=1, to_age=to_age, payments=payments) for payments in get_args(Payments)}
    valuation = Valuation(lives_of(table), interest, age, [*flows.values(), *paying.values()])
    require_term(valuation.age, to_age)
    results = {name: valuation.value(flow) for name, flow in flows.items()}
    for payments, flow in paying.items():
        annuity = valuation.value(flow)
        results[f"premium_{payments}"] = results[f"insurance_{payments}"] / annuity
        if to_age is not None:
            results[f"endowment_premium_{payments}"] = results[f"endowment_{payments}"] / annuity
    results |= {f"{name}_variance": np.asarray(valuation.variance(flow)) for name, flow in flows.items()}
    for cause in valuation.cells.causes if len(valuation.cells.causes) > 1 else ():
        flow = CashFlow(on_death=1, causes=[cause], from_age=from_age, to_age=to_age)
        name = f"insurance_continuous_{cause}"
        results[name + "_deaths" * (cause in ("variance", "lower", "upper"))] = valuation.value(flow)
    if second is not None:
        results |= two_lives(lives_of(table), lives_of(second), interest, valuation.age, flows)
    columns: dict[str, Floats] = {inner(table).clock.column: age_column(np.array([valuation.age]))}
    for name, lanes in results.items():
        columns |= draws.columns(name, lanes[None], "log")
    return pd.DataFrame(columns)


def present_values(
    table: LifeTable, cash_flows: Sequence[CashFlow], interest: Interest, *, age: float | None = None
) -> pd.DataFrame:
    """One row for each `cash_flow`: its expected present `value` at `age`, and its `sd` between lives.

    A flow that depends on factors, on fuzzy classes or on a waiting period has no `sd`, which would need the whole path
    of each life.
    """
    flows = require_flows(cash_flows)
    valuation = Valuation(lives_of(table), interest, age, flows)
    for flow in flows:
        if end_of(flow) <= valuation.age and not flow.on_survival:
            warn(f"The cash flow '{flow.name}' ended at {flow.to_age:g}, so it is worth nothing at {valuation.age:g}.")
    values = np.array([valuation.value(flow) for flow in flows])
    spreads = [None if own is None else np.sqrt(max(own[0], 0)) for own in map(valuation.variance, flows)]
    names = [flow.name for flow in flows]
    return pd.DataFrame({"cash_flow": names, **draws.columns("value", values), "sd": pd.array(spreads, "Float64")})


def require_flows(cash_flows: Sequence[CashFlow]) -> list[CashFlow]:
    flows = [cash_flows] if isinstance(cash_flows, CashFlow) else list(cash_flows)
    if not flows or not all(isinstance(flow, CashFlow) for flow in flows):
        raise InputError("Give at least one cash flow, each as an `sdp.CashFlow` or a [[cash_flow]] in a file.")
    return flows


def lives_of(table: LifeTable) -> Lives:
    if not isinstance(table, LifeTable):
        raise InputError(f"A LifeTable is needed, not a {type(table).__name__}. Call the model's `life_table`.")
    return inner(table)


def require_term(age: float, to_age: float | None) -> None:
    if to_age is not None and to_age <= age:
        raise InputError(f"Payments end at age {to_age:g}, which is not after the age of valuation, {age:g}.")
