"""The options of `fit_multistate`, which are also the flags of its command and the keys of its study file."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from sdp._io.options import Option
from sdp._numerics.bends import BENDS
from sdp.errors import InputError, require_number, require_whole

#: In `omit`, this stands for all of a rate's change with age.
SLOPE = "theta"
_shape = functools.partial(Option, panel="The model's shape")


@dataclass(frozen=True, kw_only=True)
class MultistateOptions:
    constant_rates: Annotated[bool, _shape("Rates that do not change with age.")] = False
    bends: Annotated[int, _shape("Let each log rate bend with age, by 1, 2 or 3 more terms.")] = 0
    omit: Annotated[
        Mapping[str, Sequence[str]],
        _shape(
            "Leave covariates out of a move's rate. The word theta leaves out its change with age.", "1-3=sex|theta"
        ),
    ] = field(default_factory=dict)
    misread: Annotated[list[str], _shape("A true state may be recorded as another.", "1-2,2-1")] = field(
        default_factory=list
    )
    since_onset: Annotated[
        float | None,
        _shape("Let the death rate of the ill differ after the onset, by an amount with this half-life.", "YEARS"),
    ] = None

    def __post_init__(self) -> None:
        if require_whole("The number of bends", self.bends, 0, BENDS) and self.constant_rates:
            raise InputError("Constant rates cannot bend. Leave out `bends` or `constant_rates`.")
        if self.since_onset is not None:
            require_number("The half-life in `since_onset`", self.since_onset, 0.25, 100)
