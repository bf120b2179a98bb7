"""Fixed covariates, which shift the entry mean and the drift, and multiply each cause's hazard.

The other coefficients are those of the *reference* person. A *term* is a number's distance from its reference, or
whether a label is one of the levels after the first.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing, position, warn


class Covariate(Section):
    levels: Annotated[list[str], Field(min_length=2)] | None = None
    reference: float | None = None


Covariates = Mapping[str, Covariate]


def terms(covariates: Covariates) -> dict[str, str]:
    """Each term's name, and its covariate."""
    for name, own in covariates.items():
        if (own.levels is None) == (own.reference is None) or len({*map(str.lower, own.levels or ())}) < len(
            own.levels or ()
        ):
            raise InputError(f"The covariate '{name}' needs either different 'levels' or a 'reference'. Give one.")
    return {
        term: name
        for name, own in covariates.items()
        for term in ([f"{name}={level}" for level in own.levels[1:]] if own.levels else [name])
    }


def label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def references(covariates: Covariates, given: Mapping[str, object] | None = None) -> Keys:
    """The reference person's values, but for those `given`."""
    for name in given or ():
        position(name, list(covariates), "covariate")
    return {name: own.levels[0] if own.levels else own.reference for name, own in covariates.items()} | dict(
        given or {}
    )


def described(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={label(value)}" for name, value in values.items())


def warn_of_reference_person(covariates: Covariates) -> None:
    if covariates:
        warn(f"These results are for someone with {described(references(covariates))}. Choose others with `given`.")


def coded(covariates: Covariates, values: np.ndarray) -> Floats:
    """The terms (terms, people) of `values` (people, covariates)."""
    rows = []
    for (name, own), column in zip(covariates.items(), values.T, strict=True):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if own.levels:
            known = [level.lower() for level in own.levels]
            found = np.array([position(label(value).lower(), known, f"level of '{name}':") for value in distinct])
            rows += [found[codes] == k for k in range(1, len(known))]
        elif not np.isfinite(numbers := pd.to_numeric(pd.Series(distinct), errors="coerce").to_numpy(float)).all():
            raise InputError(f"The covariate '{name}' is {listing(distinct[~np.isfinite(numbers)], 1)}. Give a number.")
        else:
            rows.append(numbers[codes] - own.reference)
    return np.array(rows, dtype=float).reshape(len(rows), len(values))
