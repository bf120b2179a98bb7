"""Options of the commands that give present values."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import estimation
import sdp
from sdp.errors import InputError, position

if TYPE_CHECKING:
    from sdp.actuarial.interest import Interest
    from sdp.scenarios.file import ScenarioFile

CashFlows = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file with [[cash_flow]] tables.")]
FromAge = Annotated[float | None, typer.Option(help="Defer the cover to this age.")]
ToAge = Annotated[float | None, typer.Option(help="End the cover at this age.")]


@dataclass(frozen=True)
class Discounting:
    panel = "Interest"

    interest: Annotated[str | None, typer.Option(metavar="RATE", help="A yearly rate, as 0.03 or 3%.")] = None
    yield_curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Spot rates in place of --interest: columns term and rate.")
    ] = None

    def chosen(self, otherwise: "Interest | None" = None) -> "Interest":
        if self.interest is not None and self.yield_curve is not None:
            raise InputError("Give --interest or --yield-curve, not both.")
        if self.yield_curve is not None:
            return estimation.read_yield_curve(self.yield_curve)
        if self.interest is None:
            if otherwise is None:
                raise InputError("Present values need a rate. Give --interest, such as 0.03, or --yield-curve.")
            return otherwise
        try:
            return float(self.interest.removesuffix("%")) / (100 if self.interest.endswith("%") else 1)
        except ValueError:
            raise InputError(f"--interest is '{self.interest}': give a yearly rate, as 0.03 or 3%.") from None


def cash_flows_in(path: Path | None, from_age: float | None, to_age: float | None) -> "ScenarioFile | None":
    if path and (from_age, to_age) != (None, None):
        raise InputError(f"With --cash-flows, give from_age and to_age to each cash flow in {path}, not as options.")
    return sdp.load_scenarios(path) if path else None


def named_flow(name: str, file: "ScenarioFile | None", from_age: float | None, to_age: float | None) -> "sdp.CashFlow":
    from sdp.actuarial.values import standard_flows

    flows = {flow.name: flow for flow in file.cash_flows} if file else standard_flows(from_age, to_age)
    if not file and to_age is None and "endowment" in name:
        raise InputError("An endowment needs the age at which it is paid. Add --to-age.")
    position(name, list(flows), "value")
    return flows[name]
