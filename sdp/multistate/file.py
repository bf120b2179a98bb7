"""The keys of a `multistate` model file."""

from typing import Annotated

from pydantic import BeforeValidator, Field, NonNegativeFloat

from sdp._io.documents import Section
from sdp._numerics.bends import BENDS
from sdp.base.amounts import numeric_keys
from sdp.base.covariates import Covariate
from sdp.base.origin import Origin, Range, Uncertainty
from sdp.base.states import StartFile
from sdp.errors import InputError
from sdp.tables.clock import LAST_AGE, ClockName

#: One number, or numbers by age: each holds from its age to the next, and before the first there is none.
Level = Annotated[NonNegativeFloat | dict[float, NonNegativeFloat], BeforeValidator(numeric_keys)]


class Background(Section):
    level: NonNegativeFloat
    theta: Annotated[float, Field(ge=-5, le=5)] = 0


class Transition(Section):
    rate: Level | None = None
    probability: Level | None = None
    theta: Annotated[float, Field(ge=-5, le=5)] = 0
    effects: list[float] | None = None
    curve: Annotated[list[float], Field(max_length=BENDS)] = []
    at_onset: float = 0
    background: Background | None = None


class MultistateFile(Section):
    description: str = ""
    states: Annotated[list[str], Field(min_length=1, max_length=100)]
    causes: Annotated[list[str], Field(min_length=1)]
    active: list[str] | None = None
    reference_age: Annotated[float, Field(ge=0, le=130)] = 0
    step: Annotated[float, Field(ge=0.05, le=10)] | None = None
    clock: ClockName = "age"
    horizon: Annotated[float, Field(ge=1, le=130)] = LAST_AGE
    curve_span: Range | None = None
    half_life: Annotated[float, Field(ge=0.25, le=100)] | None = None
    covariates: dict[str, Covariate] = {}
    start: StartFile | None = None
    transitions: Annotated[dict[str, Transition], Field(min_length=1)]
    misread: dict[str, Annotated[float, Field(ge=0, lt=1)]] = {}
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None


def require_consistent(file: MultistateFile) -> None:
    """Refuse keys that need another one, or do not go together."""
    moves = file.transitions.values()
    if any(move.curve for move in moves) and not (file.curve_span and file.curve_span[0] < file.curve_span[1]):
        raise InputError("A transition's 'curve' needs 'curve_span': the first and the last age that it bends between.")
    if any(move.at_onset for move in moves) and not file.half_life:
        raise InputError("A transition's 'at_onset' needs 'half_life': the years in which half of it wears off.")
    if file.half_life and (file.step or any(move.background for move in moves)):
        raise InputError("A model with a 'half_life' can have no 'step' and no 'background'. Remove one or the other.")
    if file.horizon != LAST_AGE and file.clock == "age":
        raise InputError("'horizon' is for a model whose 'clock' is \"study\". Remove it.")
