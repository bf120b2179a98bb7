"""Payments that depend on a life: a rate while it lasts, and a sum when it ends."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sdp._io.documents import Declaration
from sdp.actuarial.interest import require_rate
from sdp.base.amounts import Amount, amounts_at
from sdp.errors import InputError

Payments = Literal["continuous", "yearly", "monthly"]
PER_YEAR = {"yearly": 1, "monthly": 12}
Age = Annotated[float, Field(ge=0, le=200)]


class CashFlow(Declaration):
    """Payments on one life. Its keys are those of `[[cash_flow]]` in a file."""

    name: str = "cash flow"
    #: An amount a year while alive.
    rate: Amount = 0
    #: A sum at death, from any of `causes` if they are given.
    on_death: Amount = 0
    causes: list[str] = []
    #: A sum for reaching `to_age`.
    on_survival: float = 0
    #: Earnings a year, counted for the years that death takes away.
    lost_earnings: Amount = 0

    #: Nothing is paid before `from_age` or from `to_age` on.
    from_age: Age | None = None
    to_age: Age | None = None
    #: With "yearly" or "monthly", `rate` is paid at the start of each period and `on_death` at its end.
    payments: Payments = "continuous"
    #: Pay `rate` at the end of each period.
    arrears: bool = False
    #: Every amount grows by this share a year from the age of valuation.
    growth: float = 0

    #: More a year while in a class or state, in proportion to the share in it: a benefit, or a weight for quality.
    in_state: dict[str, float] = {}
    #: More a year for each unit of a factor.
    linear: dict[str, float] = {}
    #: More a year for each unit of a factor's square, or under the key "a*b" of a product.
    quadratic: dict[str, float] = {}
    #: The values from which those two measure the factors; by default 0.
    center: dict[str, float] = {}

    def _check(self) -> None:
        require_rate("'growth'", self.growth)
        if end_of(self) <= (self.from_age or 0):
            raise InputError(f"'to_age' is {end_of(self):g}: it must be above 'from_age'.")
        for wrong, message in [
            (self.on_survival and self.to_age is None, "'on_survival' needs the age that earns it. Add 'to_age'."),
            (self.causes and not self.on_death, "'causes' applies to 'on_death' alone. Add that, or remove it."),
            (self.arrears and self.payments == "continuous", "'arrears' needs 'payments' to be yearly or monthly."),
            (
                (self.linear or self.quadratic or self.lost_earnings) and self.payments != "continuous",
                "'linear', 'quadratic' and 'lost_earnings' are paid continuously. Remove 'payments'.",
            ),
            (self.in_state and self.arrears, "'in_state' is paid in advance or continuously. Remove 'arrears'."),
            (
                self.to_age is None and amounts_at(self.lost_earnings, np.array([np.inf]))[0],
                "'lost_earnings' must stop at some age. Add 'to_age', or end its amounts with 0.",
            ),
        ]:
            if wrong:
                raise InputError(message)


def depends_on_health(flow: CashFlow) -> bool:
    """Whether it depends on more than the time and the cause of death."""
    return bool(flow.in_state or flow.linear or flow.quadratic)


def end_of(flow: CashFlow) -> float:
    return math.inf if flow.to_age is None else flow.to_age


def breaks_of(flow: CashFlow) -> list[float]:
    """The ages at which an amount changes."""
    tables = [amount for amount in (flow.rate, flow.on_death, flow.lost_earnings) if isinstance(amount, dict)]
    return [age for age in (flow.from_age, flow.to_age) if age is not None] + [age for t in tables for age in t]
