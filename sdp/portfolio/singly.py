"""One policy at a time, by the same code as `sdp.value`. This takes any model, product and scenario."""

from typing import Any

import numpy as np

from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.actuarial.cash_flow import CashFlow, on_factors, on_states
from sdp.actuarial.valuation import Valuation
from sdp.base.mortality import lives_under
from sdp.errors import InputError, context
from sdp.facade import inner
from sdp.portfolio.basis import Basis
from sdp.portfolio.policies import Book, Valued, moments_of

#: The change in the force of interest from which a duration is found.
_NUDGE = 1e-6


def valued(basis: Basis, book: Book, row: int) -> tuple[Valued, Floats]:
    """That `row` of the book, and its value on the lanes of the draws."""
    policy = book.take(np.array([row]))
    terms = policy.terms.iloc[0]
    ages: Keys = {
        "from_age": terms["from_age"] or None,
        "to_age": terms["to_age"] if np.isfinite(terms["to_age"]) else None,
    }
    with context(f"{book.source}, policy '{book.ids[row]}'"):
        flow = CashFlow(**basis.products[terms["product"]].model_dump(exclude_defaults=True) | ages)
        lives = lives_under(_model_of(basis, policy), terms["start_age"], [basis.scenario_at(terms["age"])])[0]
        valuation = Valuation(lives, basis.interest, terms["age"], [flow])
        value, variance = valuation.value(flow), valuation.variance(flow)
        grown = valuation.value(flow.model_copy(update={"growth": (1 + flow.growth) * np.exp(_NUDGE) - 1}))
        flows = valuation.by_year(flow) * book.amounts[row]
    outcomes, third = {}, np.zeros(1)
    if not (on_states(flow) or on_factors(flow)):
        values, chances = (part[:, :1] for part in valuation.outcomes(flow))
        outcomes, third = {row: (values[:, 0], chances[:, 0])}, moments_of(values, chances)[1]
    spread = np.full(1, np.nan) if variance is None else variance[:1]
    return Valued(np.array([row]), value[:1], spread, third, (grown - value)[:1] / _NUDGE, flows, outcomes), value


def _model_of(basis: Basis, policy: Book) -> Any:
    model: Any = basis.of_generation(policy.terms["born"].iloc[0])
    if policy.factors.notna().any(axis=None):
        # This imports JAX, which a book on a table does without.
        from sdp.portfolio.personal import model_of

        model = model_of(inner(model), policy)
    if hasattr(model, "given"):
        model = model.given({name: own.iloc[0] for name, own in policy.covariates.items()})
    if state := policy.terms["state"].iloc[0]:
        if not hasattr(model, "starting_in"):
            raise InputError(f"it is in the state '{state}', and this model has no states. Empty the cell.")
        model = model.starting_in(state)
    return model
