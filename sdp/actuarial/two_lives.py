"""Values on two independent lives. Ages are those of the first."""

from collections.abc import Mapping

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Interest
from sdp.actuarial.valuation import Valuation
from sdp.errors import context
from sdp.tables import draws
from sdp.tables.age_cells import Cells, Traits
from sdp.tables.life_table import Lives


def two_lives(
    first: Lives, second: Lives, interest: Interest, age: float, flows: Mapping[str, CashFlow]
) -> dict[str, Floats]:
    """The joint, last-survivor and reversionary values of `flows`, by their columns.

    Tables from one fit share its draws. The draws of two fits are independent, and stand side by side.
    """
    gap, own, others = second.cells.ages[0] - age, first.cells.lanes, second.cells.lanes
    shared = first.fit is not None and (first.fit, own) == (second.fit, others)
    lanes = own if shared else own + others - 1
    places = np.arange(lanes) if shared else np.maximum(np.arange(lanes) - own + 1, 0)

    def joint(ages: Floats) -> Cells:
        before = first.cells.ages[: int(first.cells.ages[0] < ages[0] - 1e-9)]
        one = first.source(np.append(before, ages)).merged(np.arange(len(ages)) + len(before))
        other = second.source(np.append(second.cells.ages[0], ages[1:] + gap))
        return _both_alive(
            one.on_lanes(lambda part: draws.widened(part, lanes)), other.on_lanes(lambda part: part[..., places])
        )

    rows = age + np.arange(min(first.cells.ages[-1] - age, second.cells.ages[-1] - age - gap) // 1 + 1)
    both = Lives(joint(rows), joint, min(first.end, second.end - gap))
    shifted = {name: _later(flow, gap) for name, flow in flows.items()}
    with context("The second life"):
        other = Valuation(second, interest, None, list(shifted.values()))
    one, together = (Valuation(lives, interest, age, list(flows.values())) for lives in (first, both))
    results = {}
    for name, flow in flows.items():
        alone, jointly = other.value(shifted[name])[places], together.value(flow)
        results[f"joint_{name}"] = jointly
        results[f"last_survivor_{name}"] = draws.widened(one.value(flow), lanes) + alone - jointly
        if flow.rate:
            results[f"reversionary_{name}"] = alone - jointly
    return results


def _later(flow: CashFlow, years: float) -> CashFlow:
    ages = {key: getattr(flow, key) for key in ("from_age", "to_age")}
    return flow.model_copy(update={key: max(age + years, 0) for key, age in ages.items() if age is not None})


def _both_alive(one: Cells, other: Cells) -> Cells:
    hazard, lengths = one.hazard + other.hazard, np.diff(one.ages, append=np.inf)[:, None]
    # Both chances of being alive fall within a cell, so the mean of their product is above the product of their means.
    years = one.years * other.years / lengths
    years[:-1] += (lengths * np.expm1(-one.hazard) * np.expm1(-other.hazard) / 12)[:-1]
    years[-1] = 1 / (1 / one.years[-1] + 1 / other.years[-1])
    deaths, none = -np.expm1(-hazard)[:, None], Traits.none(*hazard.shape)
    return Cells(one.ages, hazard, years, deaths, ("the first death",), none, np.zeros_like(deaths).repeat(2, axis=1))
