"""The covariance of estimates, from the curvature of the likelihood.

The information is taken by the model's own parameters, not by the factors that the search uses to
keep matrices semidefinite. It is therefore not singular where a hazard's matrix has collapsed to low
rank, and the intervals do not pretend that the rank is known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.design import Design
from estimation.search.maximize import Curvature
from sdp._numerics.arrays import Floats, Integers, matrix_root
from sdp.errors import listing

#: With its diagonal scaled to 1, information below this is no more than the noise of differencing.
_SINGULAR = 1e-6
_EDGE = (
    "A hazard or a variance has collapsed to the edge of the valid models, and the likelihood is not curved across "
    "that edge. The intervals take the collapse as known, and may be a little narrow: `bootstrap` does not."
)


class Covariance(NamedTuple):
    root: Floats  #: (entries, draws), with R Rᵀ the covariance; no columns after a failure
    notes: tuple[str, ...] = ()
    failure: str = ""  #: names the parameters that the data do not determine


def covariance(
    curvature: Curvature, free: Integers, names: Sequence[str], known_rank: Integers | None = None
) -> Covariance:
    """The inverse of the observed information of the `free` entries or, for a survey, the sandwich around it.

    The entries in `known_rank` vary only in ways that keep the rank of their matrices.
    """
    basis, notes = _directions(curvature, free, free[:0] if known_rank is None else known_rank), []
    inner, flat = _inverse_root(basis.T @ curvature.observed @ basis)
    if inner is None and curvature.edge:
        basis, notes = _directions(curvature, free, free), [_EDGE]
        inner, flat = _inverse_root(basis.T @ curvature.observed @ basis)
    if inner is None:
        sizes = np.abs(basis[:, flat]) / (np.linalg.norm(basis, axis=1)[:, None] + 1e-300)
        culprits = listing(dict.fromkeys(names[k] for k in sizes.argmax(axis=0)), 4)
        return Covariance(np.zeros((len(names), 0)), failure=f"the data do not determine {culprits}")
    if curvature.variance is not None:
        inner = inner @ matrix_root(inner.T @ basis.T @ curvature.variance @ basis @ inner)
    return Covariance(basis @ inner, tuple(notes))


def design_variance(design: Design, scores: Floats) -> Floats:
    """The variance of the sum of people's `scores` (entries, people), from that between clusters within strata."""
    _, first, unit = np.unique(design.cluster, return_index=True, return_inverse=True)
    totals = np.array([np.bincount(unit, row) for row in scores])
    stratum = np.unique(design.stratum[first], return_inverse=True)[1]
    present = np.bincount(stratum)
    sizes = np.maximum(present, design.clusters[first][np.unique(stratum, return_index=True)[1]])
    means = np.array([np.bincount(stratum, row) for row in totals]) / sizes
    totals -= means[:, stratum]
    # A cluster with nobody of this group still counts, with a total of 0.
    factor = sizes / np.maximum(sizes - 1, 1)
    return totals * factor[stratum] @ totals.T + means * factor * (sizes - present) @ means.T


def _directions(curvature: Curvature, free: Integers, known_rank: Integers) -> Floats:
    """A basis (entries, directions) of the ways in which the estimates can vary."""
    axes = np.eye(len(curvature.observed))
    if not (curvature.edge and len(known_rank)):
        return axes[:, free]
    projection, scale = curvature.edge
    bound = np.intersect1d(free[projection.diagonal()[free] < 1 - 1e-9], known_rank)
    values, vectors = np.linalg.eigh(projection[np.ix_(bound, bound)])
    axes = axes * scale
    return np.hstack([axes[:, np.setdiff1d(free, bound)], axes[:, bound] @ vectors[:, values > 0.5]])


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
