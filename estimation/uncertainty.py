"""The covariance of estimates, from the curvature of the likelihood.

The information is taken by the model's own parameters, not by the factors that the search uses to
keep matrices semidefinite. It is therefore not singular where a hazard's matrix has collapsed to low
rank, and the intervals do not pretend that the rank is known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.maximize import Curvature
from sdp.arrays import Floats, Integers
from sdp.errors import listing

#: With its diagonal scaled to 1, information below this is no more than the noise of differencing.
_SINGULAR = 1e-6


class Covariance(NamedTuple):
    root: Floats  #: (entries, draws), with R Rᵀ the covariance; no columns after a failure
    notes: tuple[str, ...] = ()
    failure: str = ""  #: names the parameters that the data do not determine


def covariance(curvature: Curvature, free: Integers, names: Sequence[str]) -> Covariance:
    """The inverse of the observed information of the `free` entries."""
    observed, products = (matrix[np.ix_(free, free)] for matrix in curvature)
    notes: tuple[str, ...] = ()
    inner, _ = _inverse_root(observed)
    if inner is None:
        inner, flat = _inverse_root(products)
        if inner is None:
            culprits = listing((names[k] for k in free[flat]), 4)
            return Covariance(np.zeros((len(names), 0)), failure=f"the data do not determine {culprits}")
        notes = (
            "The maximum lies on the edge of the valid models, where the likelihood is not curved in every "
            "direction. Standard errors come from the spread of the scores in place of the Hessian.",
        )
    root = np.zeros((len(names), len(free)))
    root[free] = inner
    return Covariance(root, notes)


def _inverse_root(information: Floats) -> tuple[Floats | None, Integers]:
    """R with R Rᵀ the inverse; or None, and the entries that make up the flattest direction."""
    diagonal = information.diagonal()
    if not (diagonal > 0).all():
        return None, np.flatnonzero(~(diagonal > 0))
    size = np.sqrt(diagonal)
    values, vectors = np.linalg.eigh(information / np.outer(size, size))
    loadings = np.abs(vectors[:, 0])
    order = np.argsort(-loadings)
    flat = order[loadings[order] > 0.4 * loadings.max()]
    return (vectors / np.sqrt(values) / size[:, None] if values[0] > _SINGULAR else None), flat
