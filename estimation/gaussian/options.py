"""The options of `fit_gaussian`, which are also the flags of its command and the keys of its study file."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from estimation.search.options import require_replicates
from sdp._io.options import Option
from sdp.errors import InputError, position, require_number, require_whole

Form = Literal["auto", "classic", "full"]
Hazard = Literal["quadratic", "exponential", "auto"]
Theta = Literal["each", "shared", "zero"]
Feedback = Literal["full", "diagonal"]
#: In `omit`, this stands for the entry mean and the drift.
DRIFT = "drift"
_shape = functools.partial(Option, panel="The model's shape")


@dataclass(frozen=True, kw_only=True)
class GaussianOptions:
    form: Annotated[
        Form,
        _shape(
            "auto lets the data choose each hazard's curvature, curves in age and transforms. full keeps all "
            "curvature and more curves. classic keeps all curvature, with straight lines and no transforms."
        ),
    ] = "auto"
    hazard: Annotated[Hazard, _shape("How risk depends on the factors. auto fits both, and keeps the better.")] = (
        "quadratic"
    )
    transforms: Annotated[
        Mapping[str, str], _shape("Model these factors by their log, log1p or sqrt, or as they are with none.", "A=log")
    ] = field(default_factory=dict)
    step: Annotated[float | None, _shape("Use discrete time, with steps of this many years.")] = None
    measurement_error: Annotated[bool, _shape("Estimate each factor's error of measurement.")] = True
    feedback: Annotated[Feedback, _shape("Whether factors act on one another.")] = "full"
    feedback_age_slope: Annotated[bool, _shape("Let the feedback change with age.")] = False
    background: Annotated[bool, _shape("Add to each cause a Gompertz hazard that no factor affects.")] = False
    theta: Annotated[Theta, _shape("The causes' rise with age; zero is Yashin's form.")] = "each"
    hazard_rank: Annotated[int | None, _shape("The rank of each hazard's matrix. [default: as --form has it]")] = None
    omit: Annotated[
        Mapping[str, Sequence[str]],
        _shape("Leave factors or covariates out of a cause or the drift.", "cvd=A|B,drift=C"),
    ] = field(default_factory=dict)
    ridge: Annotated[float, _shape("Shrink effects towards 0; 1 is mild.")] = 0
    simplify: Annotated[bool, _shape("Leave out, with a note, what the data cannot identify.")] = True
    reference_age: Annotated[
        float | None, _shape("The age for which coefficients are written. [default: a central one]")
    ] = None
    bootstrap: Annotated[int, _shape("Take the intervals from this many resamples.")] = 0

    @property
    def parsimonious(self) -> bool:
        """Whether a term must earn its place. With a rank that the user has fixed, "auto" is the form "full"."""
        return self.form == "auto" and not self.hazard_rank

    def __post_init__(self) -> None:
        if self.step is not None:
            require_number("The step", self.step, 0.01, 50)
        if self.hazard_rank is not None:
            require_whole("The hazard's rank", self.hazard_rank, 1)
        require_number("The ridge penalty", self.ridge, 0)
        require_replicates(self.bootstrap)
        position(self.form, get_args(Form), "choice of form")
        if self.hazard not in ("quadratic", "auto") and self.hazard_rank:
            raise InputError("Only a quadratic hazard has a rank. Leave out `hazard_rank`.")
        position(self.theta, get_args(Theta), "choice of theta")
        position(self.feedback, get_args(Feedback), "choice of feedback")
        if self.theta == "zero" and not self.background:
            raise InputError("With theta at zero, only the background hazard can rise with age. Add `background`.")
