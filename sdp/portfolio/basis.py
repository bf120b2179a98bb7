"""What a book is valued on: a model, its products, interest and a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdp.actuarial.cash_flow import CashFlow, end_of
from sdp.actuarial.interest import Discount, Interest
from sdp.actuarial.values import standard_flows
from sdp.base.mortality import Mortality
from sdp.base.scenario import NOTHING, Scenario
from sdp.errors import InputError, suggestion
from sdp.portfolio.policies import Book
from sdp.rates.adjustments import Scale
from sdp.rates.model import Rates

#: Age and year of birth may be rounded each in its own way.
_YEARS_APART = 2


@dataclass(frozen=True)
class Basis:
    model: Mortality
    products: Mapping[str, CashFlow]
    interest: Interest
    improvement: tuple[Scale, int] | None = None  #: a scale, and the year of the table
    scenario: Scenario = NOTHING

    def discount_of(self, flow: CashFlow) -> Discount:
        return Discount(self.interest if flow.interest is None else flow.interest)

    def of_generation(self, born: float) -> Mortality:
        if self.improvement and isinstance(self.model, Rates):
            return self.model.improved(*self.improvement, int(born))
        return self.model

    def scenario_at(self, age: float) -> Scenario:
        """For someone of this age. It starts now, or at its own start age if that is still to come."""
        if self.scenario is NOTHING:
            return NOTHING
        return self.scenario.model_copy(update={"start_age": max(self.scenario.start_age or 0, age)})

    def checked(self, book: Book) -> Book:
        """`book`, with the ages of cover that each product implies."""
        terms = book.terms
        unknown = ~terms["product"].isin(list(self.products)).to_numpy()
        if unknown.any():
            advice = suggestion(terms["product"].iloc[unknown.argmax()], self.products)
            book.refuse(unknown, "there is no product '{product}'. " + advice.replace("{", "{{").replace("}", "}}"))
        flows = self.products.items()
        book.refuse(
            terms["product"].isin([name for name, flow in flows if flow.quality or flow.scenarios]).to_numpy(),
            "'{product}' has the key 'quality' or 'scenarios', which are for comparisons and not for policies. Remove "
            "that key.",
        )
        starts = terms["from_age"].fillna(terms["product"].map({name: flow.from_age or 0 for name, flow in flows}))
        ends = terms["to_age"].fillna(terms["product"].map({name: end_of(flow) for name, flow in flows}))
        book = replace(book, terms=terms.assign(from_age=starts, to_age=ends))
        maturing = terms["product"].map({name: bool(flow.on_survival) for name, flow in flows})
        book.refuse(
            (maturing & np.isinf(ends)).to_numpy(), "'{product}' needs the age at which it is paid. Fill in 'to_age'."
        )
        book.refuse(
            (ends <= np.maximum(starts, terms["age"])).to_numpy(),
            "its cover ends at age {to_age:g}, which is not after its 'age' and its 'from_age'. Correct it, or leave "
            "the policy out.",
        )
        if self.improvement:
            book.refuse(
                terms["born"].isna().to_numpy(), "improvement needs the year of birth. Give it in a column 'born'."
            )
            now = terms["born"] + terms["age"]
            book.refuse(
                (np.abs(now - now.median()) > _YEARS_APART).to_numpy(),
                "someone born in {born:g} is not {age:g} in the year of the valuation, which the book's other policies "
                f"put at about {now.median():.0f}. Correct 'born', or give each 'age' as it is in that year.",
            )
        return book if self.improvement else replace(book, terms=book.terms.assign(born=0))


def products_of(causes: Sequence[str], cash_flows: Sequence[CashFlow]) -> dict[str, CashFlow]:
    """Those of `sdp.value`, and the user's own. A policy gives the age at which an endowment is paid."""
    standard = {name: flow.model_copy(update={"to_age": None}) for name, flow in standard_flows(None, 1).items()}
    standard |= {f"insurance_continuous_{cause}": CashFlow(on_death=1, causes=[cause]) for cause in causes}
    names = [flow.name for flow in cash_flows]
    if taken := [name for name in names if name in standard or names.count(name) > 1]:
        raise InputError(f"The name '{taken[0]}' is taken. Give each cash flow a name of its own.")
    return standard | dict(zip(names, cash_flows, strict=True))
