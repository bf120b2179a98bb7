"""A programme as it is to be simulated. Times are in years from the start of its first year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sdp._numerics.arrays import Floats, Integers
from sdp.actuarial.interest import Discount
from sdp.planning.programme.costs import CostCurve
from sdp.planning.programme.exits import Exit

#: Where an exit may lead that is no stage: death, and leaving the programme alive.
DEAD, OUT = "dead", "out"
#: After the last arrivals and organs, patients are followed for this many years.
LIFETIME = 100


class Stage(NamedTuple):
    name: str
    exits: Sequence[Exit]
    quality: float
    cost: CostCurve
    cost_without: CostCurve  #: where there is no programme
    present: int  #: the people in it at the start
    entered: int  #: the people who entered it before the start, and may have left
    over_years: float  #: the years before the start over which both kinds entered


class Matching(NamedTuple):
    """Groups, such as blood groups, that decide whom an organ fits."""

    patients: Floats  #: each group's share
    organs: Floats
    fits: Sequence[Sequence[int]]  #: for each group of organs, the groups of patients


@dataclass(frozen=True)
class Design:
    years: Integers
    arrivals: Floats  #: expected in each year, into the first stage
    supply: Floats
    stages: Sequence[Stage]
    waiting: int  #: the stage whose people are offered organs
    treated: int  #: the stage that they then enter
    matching: Matching
    overhead: float  #: a year, with the programme only
    discount: Discount

    @property
    def places(self) -> list[str]:
        """The stages, and then the two ends."""
        return [*(stage.name for stage in self.stages), DEAD, OUT]

    @property
    def horizon(self) -> int:
        return len(self.years) + LIFETIME

    def reachable(self, stage: int) -> set[str]:
        """The places to which exits lead from a stage, in one step or several."""
        found: set[str] = set()
        new = {self.stages[stage].name}
        while new := {way.to for one in self.stages if one.name in new for way in one.exits} - found:
            found |= new
        return found
