"""Options of the commands that give present values."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import estimation
import sdp
from sdp._io.accounts import open_account, warn_unused
from sdp.errors import InputError, listing, position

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


class Declarations:
    """A command's TOML files of scenarios and cash flows. A key that the command never asks for is named as unused."""

    def __init__(self, *paths: Path | None) -> None:
        self._files = {path: sdp.load_scenarios(path) for path in paths if path}
        self._accounts = {path: open_account(str(path), "key", _keys_in(file)) for path, file in self._files.items()}
        for account in self._accounts.values():
            account.advice = "With these options, this command has no use for that part of the file."

    def __bool__(self) -> bool:
        return bool(self._files)

    def scenarios(self, path: Path | None) -> "list[sdp.Scenario]":
        """Those in one of the files."""
        if path is None:
            return []
        self._accounts[path].use("scenario")
        return list(self._files[path].scenarios)

    def cash_flows(self) -> "list[sdp.CashFlow]":
        return [flow for file in self._used("cash_flow") for flow in file.cash_flows]

    def loadings(self) -> "sdp.Loadings | None":
        return next((file.loadings for file in self._used("loadings") if file.loadings), None)

    def floors(self) -> dict[str, float]:
        floors: dict[str, float] = {}
        for file in self._used("floors"):
            for name, low in file.floors.items():
                if floors.setdefault(name, low) != low:
                    raise InputError(f"{listing(self._files)} give '{name}' different floors. Keep one.")
        return floors

    def interest(self, discounting: Discounting) -> "Interest":
        """That of the options if they give one, and otherwise that of the files."""
        rates = {path: file.interest for path, file in self._files.items() if file.interest is not None}
        chosen = discounting.chosen(next(iter(rates.values()), None))
        self._used("interest")
        for path in (path for path, rate in rates.items() if rate != chosen):
            if discounting == Discounting():
                raise InputError(f"{listing(rates)} give different rates of 'interest'. Keep one, or give --interest.")
            warn_unused(f"{path}: the key 'interest'", "the command has another rate")
        return chosen

    def _used(self, key: str) -> "list[ScenarioFile]":
        for account in self._accounts.values():
            account.use(key)
        return list(self._files.values())


def _keys_in(file: "ScenarioFile") -> list[str]:
    parts = {"scenario": file.scenarios, "cash_flow": file.cash_flows, "floors": file.floors, "loadings": file.loadings}
    return [key for key, part in parts.items() if part] + ["interest"] * (file.interest is not None)


def cash_flows_in(path: Path | None, from_age: float | None, to_age: float | None) -> Declarations:
    if path and (from_age, to_age) != (None, None):
        raise InputError(f"With --cash-flows, give from_age and to_age to each cash flow in {path}, not as options.")
    return Declarations(path)


def named_flow(name: str, file: Declarations, from_age: float | None, to_age: float | None) -> "sdp.CashFlow":
    from sdp.actuarial.values import standard_flows

    flows = {flow.name: flow for flow in file.cash_flows()} if file else standard_flows(from_age, to_age)
    if not file and to_age is None and "endowment" in name:
        raise InputError("An endowment needs the age at which it is paid. Add --to-age.")
    position(name, list(flows), "value")
    return flows[name]
