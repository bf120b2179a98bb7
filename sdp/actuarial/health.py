"""The terms of a cash flow that depend on the mean factors or classes of the living, or on those of the dying."""

from collections.abc import Sequence

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow, on_factors
from sdp.actuarial.payments import Lifetimes, Part, Timetable, at_death
from sdp.base.states import ends_of
from sdp.errors import position
from sdp.tables.age_cells import Cells, Dying, weighted


def require_names(flow: CashFlow, cells: Cells) -> None:
    names, states = cells.factors.names, cells.states.names if cells.states else ()
    for cause in flow.causes:
        position(cause, cells.causes, "cause")
    for name in [*flow.linear, *flow.center, *(name for key in flow.quadratic for name in _pair(key, names))]:
        position(name, names, "factor")
    for name in flow.in_state:
        position(name, states, "class or state")
    for move in flow.on_move:
        ends_of(move, states, cells.causes)


def covered_causes(flow: CashFlow, causes: Sequence[str]) -> list[int]:
    return [causes.index(cause) for cause in dict.fromkeys(flow.causes or causes)]


def of_the_living(table: Timetable, lives: Lifetimes, cells: Cells) -> list[Part]:
    flow, rate = table.flow, np.zeros_like(cells.years)
    amounts = np.array([flow.in_state.get(name, 0) for name in cells.states.names] if cells.states else [])
    if cells.states:
        rate += np.einsum("k,ckl->cl", amounts, cells.states.years) / cells.years
    if on_factors(flow) and not flow.per_death:
        moments = (weighted(1 / cells.years, part) for part in (cells.factors.lived, cells.factors.lived_products))
        rate += _mean_amount(flow, cells.factors.names, *moments)
    if flow.payments == "continuous":
        lived = lives.outlives * table.annuity(table.lengths) + lives.dies * table.annuity(lives.moments).mean(0)
        return [Part(table.covered * lived * rate, table.times)]
    if not cells.states:
        return []
    # The shares on the day of payment are kept for the estimate. Its draws move as the month's do.
    rate, (opening, closing) = rate - rate[:, :1] + cells.states.shares @ amounts[:, None], table.instalments
    later = lives.outlives * closing * np.roll(rate, -1, axis=0)
    return [Part(opening * rate, table.times), Part(later, table.times + table.lengths)]


def of_the_dying(table: Timetable, lives: Lifetimes, cells: Cells, dying: Dying) -> Part:
    sums = [
        cells.deaths[:, c] * _mean_amount(table.flow, cells.factors.names, dying.means[:, c], dying.products[:, c])
        for c in covered_causes(table.flow, cells.causes)
    ]
    return Part(table.covered * at_death(table, lives).mean(0) * np.sum(sums, axis=0), table.claim_times)


def _mean_amount(flow: CashFlow, names: Sequence[str], means: Floats, products: Floats) -> Floats:
    center, total = [flow.center.get(name, 0) for name in names], np.zeros_like(means[:, 0])
    for name, amount in flow.linear.items():
        total += amount * (means[:, names.index(name)] - center[names.index(name)])
    for key, amount in flow.quadratic.items():
        i, j = map(names.index, _pair(key, names))
        total += amount * (
            products[:, i, j] - center[i] * means[:, j] - center[j] * means[:, i] + center[i] * center[j]
        )
    return total


def _pair(key: str, names: Sequence[str]) -> tuple[str, str]:
    first, star, second = key.partition("*")
    return (key, key) if key in names or not star else (first.strip(), second.strip())
