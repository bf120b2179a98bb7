"""The TOML file of scenarios and cash flows."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from sdp._io.documents import Declaration, Keys, Section, read_study, validate
from sdp.actuarial.cash_flow import CashFlow
from sdp.actuarial.interest import Discount, Interest
from sdp.actuarial.reserves import Loadings
from sdp.base.amounts import Amount
from sdp.base.scenario import Scenario
from sdp.errors import context

D = TypeVar("D", bound=Declaration)


class _File(Section):
    scenario: list[Keys] = []
    cash_flow: list[Keys] = []
    interest: Amount | None = None
    floors: dict[str, float] = {}
    loadings: Keys | None = None


@dataclass(frozen=True)
class ScenarioFile:
    """What a file declares. `floors` are for the model's `with_floors`, so that the baseline has them too."""

    scenarios: list[Scenario]
    cash_flows: list[CashFlow]
    interest: Interest | None
    floors: dict[str, float]
    loadings: Loadings | None = None


def load_scenarios(path: str | os.PathLike[str]) -> ScenarioFile:
    """Read a TOML file with `[[scenario]]` and `[[cash_flow]]` tables, and the keys `interest`, `floors` and
    `loadings`.
    """
    keys = read_study(Path(path))
    with context(path):
        file = validate(_File, keys)
        if file.interest is not None:
            Discount(file.interest)
        scenarios = declared(Scenario, file.scenario, "scenario")
        flows = declared(CashFlow, file.cash_flow, "cash flow")
        with context("loadings"):
            loadings = None if file.loadings is None else Loadings(**file.loadings)
    return ScenarioFile(scenarios, flows, file.interest, file.floors, loadings)


def declared(kind: type[D], entries: list[Keys], what: str) -> list[D]:
    found = []
    for number, entry in enumerate(entries, 1):
        keys = {"name": f"{what} {number}"} | entry
        with context(f"{what} '{entry['name']}'" if "name" in entry else keys["name"]):
            found.append(kind(**keys))
    return found
