"""The keys of a `multistate` model file."""

from typing import Annotated

from pydantic import BeforeValidator, Field, NonNegativeFloat

from sdp._io.documents import Section
from sdp.base.amounts import numeric_keys
from sdp.base.covariates import Covariate
from sdp.base.origin import Origin, Uncertainty
from sdp.base.states import StartFile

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
    background: Background | None = None


class MultistateFile(Section):
    description: str = ""
    states: Annotated[list[str], Field(min_length=1, max_length=100)]
    causes: Annotated[list[str], Field(min_length=1)]
    active: list[str] | None = None
    reference_age: Annotated[float, Field(ge=0, le=130)] = 0
    step: Annotated[float, Field(ge=0.05, le=10)] | None = None
    covariates: dict[str, Covariate] = {}
    start: StartFile | None = None
    transitions: Annotated[dict[str, Transition], Field(min_length=1)]
    fit: Origin | None = None
    uncertainty: Uncertainty | None = None
