"""What each scenario costs, and the years that it gives: as lived, and adjusted for their quality."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow, amounts_a_year, on_factors
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.base.scenario import Scenario, is_screened
from sdp.errors import InputError, context, position, warn
from sdp.tables.life_table import Lives

_OF_QUALITY = re.compile(r"qal[ye]|quality|utilit|years?\b|\bhal[ye]|daly", re.IGNORECASE)


class Outcome(NamedTuple):
    """Present values on lanes, for one person."""

    items: dict[str, Floats]  #: each cash flow by its name, and then the intervention
    cost: Floats
    life_years: Floats
    quality_years: Floats | None
    noise: int  #: how many of the last lanes stand for the error of a simulation


def is_quality(flow: CashFlow) -> bool:
    """Whether a flow holds weights for quality. One that does not say is judged by its amounts and its name."""
    if flow.quality is not None:
        return flow.quality
    amounts = np.abs(amounts_a_year(flow))
    sums = flow.on_death or flow.on_survival or flow.on_move or flow.lost_earnings
    if sums or not 0 < amounts.max() <= 1:
        return False
    weights = bool(_OF_QUALITY.search(flow.name) or ((amounts % 1).any() and not on_factors(flow)))
    taken = "weights for quality, and is kept out of" if weights else "money, and is added to"
    warn(
        f"The cash flow '{flow.name}' has no amount above 1. It is taken as {taken} the total cost. Set its 'quality' "
        "to true or false."
    )
    return weights


def outcomes_of(
    scenarios: Sequence[Scenario], tables: Sequence[Lives], flows: Sequence[CashFlow], interest: Interest
) -> dict[str, Outcome]:
    """By the scenario's name. The baseline comes first."""
    for flow in flows:
        for name in getattr(flow, "scenarios", ()):
            with context(f"Cash flow '{flow.name}'"):
                _warn_of_reach(flow, scenarios[position(name, [scenario.name for scenario in scenarios], "scenario")])
    living, found = CashFlow(rate=1), {}
    for scenario, lives in zip(scenarios, tables, strict=True):
        valuation = Valuation(lives, interest, None, [*flows, living, CashFlow(from_age=scenario.start_age)])
        years, items = valuation.value(living), {}
        for flow in flows:
            items[flow.name] = (
                0 * years if flow.scenarios and scenario.name not in flow.scenarios else valuation.value(flow)
            )
        items["intervention"] = valuation.treatment(scenario.cost, scenario.initial_cost)
        weighted = [flow.name for flow in flows if is_quality(flow)]
        cost = np.sum([value for name, value in items.items() if name not in weighted], axis=0)
        quality = np.sum([items[name] for name in weighted], axis=0) if weighted else None
        found[scenario.name] = Outcome(items, cost, years, quality, valuation.cells.noise)
    _require_weights([flow for flow in flows if is_quality(flow)], found[scenarios[0].name], tables[0].cells.ages[0])
    return found


def _warn_of_reach(flow: CashFlow, scenario: Scenario) -> None:
    if scenario.share < 1 or is_screened(scenario) or (scenario.start_age or 0) > (flow.from_age or 0):
        warn(
            f"Under '{scenario.name}', everyone is paid '{flow.name}', and not only those whom the scenario has "
            "reached. The scenario's own 'cost' is charged for those alone."
        )


def _require_weights(weights: Sequence[CashFlow], baseline: Outcome, age: float) -> None:
    if baseline.quality_years is None:
        return
    if baseline.quality_years[0] <= 0:
        raise InputError(
            "The weights for quality give no years at all. A loss of quality needs a weight to be taken from: add a "
            "cash flow with `rate = 1` and `quality = true`."
        )
    firsts = [0 if flow.in_state else min(flow.rate) if isinstance(flow.rate, dict) else 0 for flow in weights]
    if (first := min(max(own, flow.from_age or 0) for own, flow in zip(firsts, weights, strict=True))) > age:
        raise InputError(f"The weights for quality begin at {first:g}, after the table does. Add one from {age:g}.")
