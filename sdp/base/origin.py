"""What a model remembers of its fit: the data behind it, and the covariance of its estimates."""

from typing import Annotated

import numpy as np
import pydantic

from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing, position, warn

#: A table may start this many years outside the ages at entry before it is called an extrapolation.
_REACH = 5

Range = Annotated[list[float], pydantic.Field(min_length=2, max_length=2)]


class ChosenTerms(Section):
    """The terms that the data chose for one cause's quadratic hazard."""

    scores: pydantic.PositiveInt  #: the squared linear scores of all the factors
    floor: bool  #: whether a constant is added to them
    bowls: list[str]  #: the factors whose own square is added


class Origin(Section):
    """The key `fit`: the data behind a fitted model."""

    converged: bool
    people: int
    deaths: int
    entry_ages: Range
    last_age: float
    factor_ranges: dict[str, Range] = {}
    hazard_terms: dict[str, ChosenTerms] = {}  #: by cause, where the data chose them
    terms_left_out: pydantic.NonNegativeInt = 0  #: each has one of the last columns of the covariance's root
    #: The causes whose hazards keep more curvature than their deaths support, which inflates gains from a spread.
    unsupported_curvature: list[str] = []
    reading: dict[str, pydantic.JsonValue] = {}  #: the options by which the data were read


class Uncertainty(Section):
    """The key `uncertainty`: R, one row a parameter, with R Rᵀ the covariance of the estimates.

    A root keeps twice the digits of the covariance itself through a change of units.
    """

    parameters: list[str]
    covariance_root: list[list[float]]

    @staticmethod
    def root_of(given: "Uncertainty | None", names: list[str]) -> Floats:
        """R with a row for each of `names`: zero for those that were not estimated, and no columns if none was."""
        if given is None:
            return np.zeros((len(names), 0))
        widths = {len(row) for row in given.covariance_root}
        if len(widths) != 1 or not len(given.covariance_root) == len(set(given.parameters)) == len(given.parameters):
            raise InputError(
                "'uncertainty.covariance_root' must have one row, all of one length, for each name in "
                "'uncertainty.parameters'. Fit the model again, or remove the key 'uncertainty'."
            )
        root = np.zeros((len(names), widths.pop()))
        rows = [position(name, names, "parameter in 'uncertainty'") for name in given.parameters]
        root[rows] = given.covariance_root
        return root


def provenance(origin: Origin | None, names: list[str], root: Floats) -> Keys:
    """The keys `fit` and `uncertainty` of a model that has them."""
    keys = {} if origin is None else {"fit": origin.model_dump(exclude_defaults=True)}
    if len(rows := np.flatnonzero(root.any(axis=1))):
        keys["uncertainty"] = {"parameters": [names[row] for row in rows], "covariance_root": root[rows].tolist()}
    return keys


def caution_for_spread(origin: Origin | None) -> str:
    """What must be said beside a gain from changing a factor's spread, if anything."""
    if origin is None or not origin.unsupported_curvature:
        return ""
    return (
        f"The hazard of {listing(origin.unsupported_curvature)} keeps curvature that the data do not support, so a "
        "gain from narrowing a factor's spread is likely to be too large. Fit again with the default `form` and no "
        "`hazard_rank` or, for a jump process, with `hazard_rank` 1."
    )


def warn_of_origin(origin: Origin | None, start_age: float | None = None) -> None:
    """Warn when results rest on a failed fit, or start at an age that its data say nothing of."""
    if origin is None:
        return
    if not origin.converged:
        warn("This model comes from a fit that did not converge. Do not rely on its results.")
    youngest, oldest = origin.entry_ages
    if start_age is not None and not youngest - _REACH <= start_age <= oldest + _REACH:
        warn(
            f"People entered the fitted cohort at ages {youngest:.0f} to {oldest:.0f}, so their "
            f"state at the start age {start_age:g} is an extrapolation. To follow survivors to an "
            "older age, start within those ages and read that row."
        )
