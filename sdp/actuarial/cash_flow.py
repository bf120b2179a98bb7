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
_OLDEST = 200
Age = Annotated[float, Field(ge=0, le=_OLDEST)]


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
    #: Count each period partly at its start and partly at its end: by halves, or by the DARTH tutorial's weights.
    correction: Literal["half-cycle", "darth"] | None = None

    #: More a year while in a class or state, in proportion to the share in it.
    in_state: dict[str, float] = {}
    #: `in_state` is paid only to those who have been in its states for so many years without a break.
    waiting_period: Annotated[float, Field(ge=0, le=20)] = 0
    #: A sum on each move such as "well -> ill", or at death from one state, as in "ill -> dead".
    on_move: dict[str, float] = {}
    #: More a year for each unit of a factor.
    linear: dict[str, float] = {}
    #: More a year for each unit of a factor's square, or under the key "a*b" of a product.
    quadratic: dict[str, float] = {}
    #: The values from which those two measure the factors; by default 0.
    center: dict[str, float] = {}
    #: Those two add to the sum at death, by the factors of those who die, and not to the amount a year.
    per_death: bool = False

    #: Whether the amounts are weights for the quality of life, and not money.
    quality: bool | None = None
    #: Its own yearly rate of discount, in place of the common one.
    interest: float | None = None
    #: In a comparison, it is paid under these scenarios alone.
    scenarios: list[str] = []

    def _check(self) -> None:
        require_rate("'growth'", self.growth)
        if self.interest is not None:
            require_rate("'interest'", self.interest)
        for key in ("rate", "on_death", "lost_earnings"):
            for age in amount if isinstance(amount := getattr(self, key), dict) else ():
                if not 0 <= age <= _OLDEST:
                    raise InputError(
                        f"'{key}' changes at {age:g}, which is no age. Its keys are the ages of the life, and not "
                        "calendar years."
                    )
        if end_of(self) <= (self.from_age or 0):
            raise InputError(f"'to_age' is {end_of(self):g}: it must be above 'from_age'.")
        for wrong, message in [
            (self.on_survival and self.to_age is None, "'on_survival' needs the age that earns it. Add 'to_age'."),
            (
                self.causes and not (self.on_death or self.per_death),
                "'causes' applies to 'on_death' alone. Add that, or remove it.",
            ),
            (self.arrears and self.payments == "continuous", "'arrears' needs 'payments' to be yearly or monthly."),
            (
                ((on_factors(self) and not self.per_death) or self.lost_earnings) and self.payments != "continuous",
                "'linear', 'quadratic' and 'lost_earnings' are paid continuously. Remove 'payments'.",
            ),
            (
                self.quality and np.abs(amounts_a_year(self)).max() > 1,
                "Weights for 'quality' run up to 1, for full health. Give 0.8 for 80 %.",
            ),
            (self.per_death and not on_factors(self), "'per_death' applies to 'linear' and 'quadratic'. Add one."),
            (self.waiting_period and not self.in_state, "'waiting_period' applies to 'in_state' alone. Add that."),
            (
                self.correction and (self.arrears or self.payments == "continuous"),
                "'correction' needs 'payments' to be yearly or monthly, and no 'arrears'.",
            ),
            (
                self.to_age is None and amounts_at(self.lost_earnings, np.array([np.inf]))[0],
                "'lost_earnings' must stop at some age. Add 'to_age', or end its amounts with 0.",
            ),
        ]:
            if wrong:
                raise InputError(message)


def amounts_a_year(flow: CashFlow) -> list[float]:
    return [*(flow.rate.values() if isinstance(flow.rate, dict) else [flow.rate]), *flow.in_state.values()]


def on_factors(flow: CashFlow) -> bool:
    return bool(flow.linear or flow.quadratic)


def on_states(flow: CashFlow) -> bool:
    return bool(flow.in_state or flow.on_move)


def end_of(flow: CashFlow) -> float:
    return math.inf if flow.to_age is None else flow.to_age


def breaks_of(flow: CashFlow) -> list[float]:
    """The ages at which an amount changes."""
    tables = [amount for amount in (flow.rate, flow.on_death, flow.lost_earnings) if isinstance(amount, dict)]
    return [age for age in (flow.from_age, flow.to_age) if age is not None] + [age for t in tables for age in t]
