"""What-if questions, declared once for every kind of model."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sdp._io.documents import Declaration
from sdp._numerics.arrays import Floats
from sdp.base.covariates import label
from sdp.errors import InputError, counted, listing, position, require_number

BASELINE = "baseline"
#: The one cause of a model that tells none apart. In `reduce`, it stands for every cause of any model.
ALL_CAUSES = "all"
#: The keys that every kind of model takes.
COMMON_KEYS = ("name", "start_age", "phase_in", "share", "eliminate", "reduce", "independent", "cost", "initial_cost")
_ACTIONS = ("hold_mean", "scale_spread", "set", "shift", "shift_percent")

Share = Annotated[float, Field(ge=0, le=1)]


class Scenario(Declaration):
    """A change to risk factors or to causes of death. Its keys are those of `[[scenario]]` in a file."""

    name: str = "scenario"
    #: When it starts; by default at the life table's first age.
    start_age: Annotated[float, Field(ge=0, le=129)] | None = None
    #: The years over which it grows evenly to its full strength.
    phase_in: Annotated[float, Field(ge=0, le=100)] = 0
    #: The share of people whom it reaches, picked at random.
    share: Share = 1

    #: These factors' means stop changing.
    hold_mean: list[str] = []
    #: Each of these factors' standard deviation is multiplied, for good.
    scale_spread: dict[str, Annotated[float, Field(ge=0, le=10)]] = {}
    #: Everyone gets this value of a factor or of a covariate, for good.
    set: dict[str, float | str] = {}
    #: The mean moves by this amount, or by this percentage.
    shift: dict[str, float] = {}
    shift_percent: dict[str, Annotated[float, Field(ge=-100)]] = {}
    #: Whether a shift is kept up for good. If not, it is made once and the dynamics then act on it.
    sustained: bool = False
    #: Whether a change in one factor spreads to the others through the fitted feedback.
    spillover: bool = True

    #: Treat only those whose true value is above, or below, any of these. This goes by simulation.
    above: dict[str, float] = {}
    below: dict[str, float] = {}
    #: The years between looks for people past a threshold; by default there is one look.
    screen_every: Annotated[float, Field(ge=0.05)] | None = None
    people: Annotated[int, Field(ge=20_000, le=10_000_000)] = 40_000
    seed: Annotated[int, Field(ge=0)] = 0

    #: These causes of death vanish, or fall by this share.
    eliminate: list[str] = []
    reduce: dict[str, Share] = {}
    #: Whether those who are spared keep the risks of the original survivors. "both" compares the two.
    independent: bool | Literal["both"] = False

    #: For classes: the population starts and moves as those without this condition do.
    remove: str | None = None
    #: Multipliers of moves between classes or states, under keys such as "healthy -> frail" or "* -> frail".
    transitions: dict[str, Annotated[float, Field(ge=0)]] = {}
    #: Multipliers of mortality in a class or state.
    mortality: dict[str, Annotated[float, Field(ge=0)]] = {}

    #: For a population: the year in which it starts, and the first and last age that it reaches.
    start_year: int | None = None
    ages: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    #: These shares of a class move to another once, under keys such as "current -> former".
    move: dict[str, Share] = {}
    #: Multipliers of a disease's rates. `mortality` multiplies its case fatality.
    incidence: dict[str, Annotated[float, Field(ge=0)]] = {}
    remission: dict[str, Annotated[float, Field(ge=0)]] = {}

    #: What each person reached costs a year, and once at the start.
    cost: float = 0
    initial_cost: float = 0

    def _check(self) -> None:
        if not self.name.strip():
            raise InputError("'name' is empty. Give the scenario a name.")
        pairs = [("set", other) for other in _ACTIONS if other != "set"]
        for first, second in [*pairs, ("shift", "shift_percent"), ("eliminate", "reduce")]:
            if both := [name for name in getattr(self, first) if name in getattr(self, second)]:
                raise InputError(f"{listing(both)} stands in both '{first}' and '{second}'. Keep one of them.")
        for key, needed, problem in [
            ("sustained", self.shift or self.shift_percent, "there is no 'shift' or 'shift_percent'"),
            ("independent", self.eliminate or self.reduce, "there is no 'eliminate' or 'reduce'"),
            ("screen_every", is_screened(self), "there is no threshold, 'above' or 'below'"),
        ]:
            if getattr(self, key) and not needed:
                raise InputError(f"'{key}' would do nothing, as {problem}. Add one, or remove '{key}'.")
        for key in ("hold_mean", "scale_spread", "independent"):
            if is_screened(self) and getattr(self, key):
                raise InputError(
                    f"'{key}' describes a whole population, and cannot be given to those past a threshold. Use "
                    "'set', 'shift', 'shift_percent', 'reduce' or 'eliminate'."
                )

    def describe(self) -> str:
        """The scenario in words, with the assumptions that are in force."""
        kept = "for good" if self.sustained else "once, and the dynamics then act on it"
        parts = [
            *(f"the mean of {factor} is held" for factor in self.hold_mean),
            *(f"the spread of {factor} is multiplied by {k:g}" for factor, k in self.scale_spread.items()),
            *(f"{factor} is set to {label(value)}" for factor, value in self.set.items()),
            *(f"{factor} moves by {amount:+g} {kept}" for factor, amount in self.shift.items()),
            *(f"{factor} moves by {amount:+g} % {kept}" for factor, amount in self.shift_percent.items()),
            *([f"people are as those without {self.remove}"] if self.remove else []),
            *(f"moves {move} are multiplied by {k:g}" for move, k in self.transitions.items()),
            *(f"mortality in {state} is multiplied by {k:g}" for state, k in self.mortality.items()),
            *(f"{100 * share:g} % move {move}" for move, share in self.move.items()),
            *(
                f"the {rate} of {d} is multiplied by {k:g}"
                for rate in ("incidence", "remission")
                for d, k in getattr(self, rate).items()
            ),
            *(f"{cause} is eliminated" for cause in self.eliminate),
            *(f"{cause} falls by {100 * share:g} %" for cause, share in self.reduce.items()),
        ]
        text = "From the start" if self.start_age is None else f"From age {self.start_age:g}"
        text = text if self.start_year is None else f"From {self.start_year}"
        text += f", at ages {self.ages[0]:g} to {self.ages[1]:g}" if self.ages else ""
        text += f", phased in over {counted(self.phase_in, 'year')}" * bool(self.phase_in)
        text += f", for {100 * self.share:g} % of people" * (self.share < 1)
        if is_screened(self):
            limits = [f"{f} {side} {v:g}" for side in ("above", "below") for f, v in getattr(self, side).items()]
            looks = f"every {self.screen_every:g} years" if self.screen_every else "once"
            looks = "every year" if self.screen_every == 1 else looks
            text += f", for those with {' or '.join(limits)} (checked {looks}; simulated)"
        text += f": {'; '.join(parts) or 'nothing changes'}."
        if targets_of(self):
            text += " Other factors follow through the feedback." if self.spillover else " No other factor follows."
        if self.eliminate or self.reduce:
            text += f" Competing risks are {'independent' if self.independent is True else 'dependent'}."
        return text


def is_screened(scenario: Scenario) -> bool:
    """Whether only those past a threshold are treated."""
    return bool(scenario.above or scenario.below)


def set_factors(scenario: Scenario, factors: Sequence[str]) -> dict[str, float]:
    """The values that it sets for `factors`, as against covariates."""
    return {
        name: require_number(f"The value of '{name}'", value) for name, value in scenario.set.items() if name in factors
    }


def targets_of(scenario: Scenario) -> list[str]:
    """The factors and the covariates that it acts on."""
    return list(dict.fromkeys(factor for key in _ACTIONS for factor in getattr(scenario, key)))


def phases_of(scenario: Scenario, table_start: float) -> tuple[Floats, Floats]:
    """The ages at which its strength rises, a month or less apart, and the strength from each on."""
    start = table_start if scenario.start_age is None else scenario.start_age
    count = max(math.ceil(12 * scenario.phase_in), 1)
    return start + (np.arange(count) + 0.5) * scenario.phase_in / count, np.arange(1, count + 1) / count


def reductions_of(scenario: Scenario, causes: Sequence[str]) -> Floats:
    """The share of each cause's hazard that goes, at full strength."""
    every = 0.0 if ALL_CAUSES in causes else scenario.reduce.get(ALL_CAUSES, 0.0)
    own = np.array([1.0 if cause in scenario.eliminate else scenario.reduce.get(cause, 0.0) for cause in causes])
    return own + every * (1 - own)


def require_known(scenario: Scenario, keys: Iterable[str], known: Sequence[str], what: str) -> None:
    for key in keys:
        for name in getattr(scenario, key):
            position(name, known, f"{what} in '{key}':")


def strength_at(ages: Floats, phases: tuple[Floats, Floats]) -> Floats:
    """A scenario's strength in the cells that start at `ages`."""
    return np.append(0, phases[1])[np.searchsorted(phases[0], ages + 1e-9)]


def transition_multipliers(scenario: Scenario, states: Sequence[str], causes: Sequence[str] = ()) -> Floats:
    """What the scenario multiplies each move (from, to) by, at full strength. Staying has a multiplier of 1.

    The columns of the `causes` of death follow those of the states. A * stands for the living states alone.
    """
    require_known(scenario, ["mortality"], states, "state")
    multipliers = np.ones((len(states), len(states) + len(causes)))
    multipliers[:, len(states) :] = np.array([scenario.mortality.get(name, 1.0) for name in states])[:, None]
    for move, k in scenario.transitions.items():
        ends = [end.strip() for end in move.split("->")]
        if len(ends) != 2 or ends[0] == ends[1] != "*":
            raise InputError(f"'transitions' has the key '{move}'. Name a move from one to another, as in \"a -> b\".")
        rows, columns = (
            slice(len(states)) if end == "*" else position(end, known, "state in 'transitions':")
            for end, known in zip(ends, (states, [*states, *causes]), strict=True)
        )
        multipliers[rows, columns] *= k
    np.fill_diagonal(multipliers, 1)
    return multipliers


NOTHING = Scenario(name=BASELINE)
