"""How much curvature a cause's deaths support, and what the choice adds to the uncertainty.

A hazard's matrix must be semidefinite, so the error in its curvature cannot average out. Every direction that is
given a curvature gets one of zero or more, and a life table reads that noise as the cost of the factors' spread. So a
hazard starts as one squared score, (α + βᵀx)², and gains only the terms that pass a likelihood-ratio test:

- a diagonal term, which is a floor under the hazard (row 0) or a bowl γ x² in one factor;
- one more squared score, for a risk that is U-shaped in a combination of factors.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, gammainccinv, ndtri

from estimation.gaussian.form.death_likelihood import DeathLikelihood
from estimation.search.constraints import Block
from sdp._numerics.arrays import Floats
from sdp.tables.draws import Z

#: Tracy and Widom's law for real matrices is close to a shifted gamma law with the same first three moments.
_SHAPE, _SCALE, _SHIFT = 46.446, 0.18605, -9.848


def supported(likelihood: DeathLikelihood, chance: float) -> tuple[Block, Floats]:
    """The form that a stepwise search ends at, and its coefficients. Noise passes each test with this `chance`."""

    def merit(candidate: tuple[Block, Floats]) -> float:
        return 2 * likelihood.value(candidate[1]) - _penalty(candidate[0], chance)

    simplest = likelihood.block._replace(rank=1, diagonal=())
    best = simplest, likelihood.maximum(simplest, likelihood.estimate)
    # Without a clear slope, a floor would let the score turn into a bowl in whichever direction noise favours.
    slope_statistic = 2 * (likelihood.value(best[1]) - likelihood.value(likelihood.constant_hazard()))
    may_have_floor = chdtrc(len(simplest.entries) - 1, max(slope_statistic, 0)) < chance
    while True:
        neighbours = [*_richer(best[0]), *_simpler(best[0])]
        neighbours = [block for block in neighbours if may_have_floor or 0 not in block.diagonal]
        rival = max(((block, likelihood.maximum(block, best[1])) for block in neighbours), key=merit, default=best)
        if merit(rival) <= merit(best):
            return best
        best = rival


def allowance(likelihood: DeathLikelihood, chosen: Block) -> Floats:
    """Columns (coefficients, terms) to add to a root of the covariance, one for each term that was left out.

    The chosen model's own intervals take those terms to be exactly zero. With these columns, an interval reaches as
    far as the deaths allow each of them to go.
    """
    estimate = likelihood.maximum(chosen, likelihood.estimate)
    columns = [
        _next_score(likelihood, chosen, block, estimate)
        if block.rank != chosen.rank
        else _farthest_diagonal(likelihood, chosen, block.diagonal, estimate) / Z
        for block in _richer(chosen)
    ]
    return _without_overlap(np.reshape(columns, (-1, len(estimate))).T, likelihood.information(estimate))


def _without_overlap(columns: Floats, information: Floats) -> Floats:
    """Two terms may bend a hazard in nearly the same way, as a floor and a bowl can. Together they then count once."""
    products = columns.T @ information @ columns
    sizes = np.sqrt(np.abs(products.diagonal())) + 1e-12
    cosines = products / np.outer(sizes, sizes)
    return columns / np.sqrt(np.maximum((cosines**2).sum(axis=0), 1))


def _richer(block: Block) -> Iterator[Block]:
    """The forms with one more term. Bowls come first, and so win a tie."""
    if block.lost:
        for row in reversed(range(len(block.entries))):
            if row not in block.diagonal:
                yield block._replace(diagonal=tuple(sorted((*block.diagonal, row))))
    if block.rank and block.lost > 1:
        yield block._replace(rank=block.rank + 1)


def _simpler(block: Block) -> Iterator[Block]:
    assert block.rank is not None
    for row in block.diagonal:
        yield block._replace(diagonal=tuple(other for other in block.diagonal if other != row))
    if block.rank > 1:
        yield block._replace(rank=block.rank - 1)


def _penalty(block: Block, chance: float) -> float:
    """The sum of the critical values of the block's terms, after the first score.

    A diagonal term cannot be negative, so its test is one-sided.
    """
    assert block.rank is not None
    scores = sum(_score_limit(len(block.entries) - earlier, chance) for earlier in range(1, block.rank))
    return scores + len(block.diagonal) * ndtri(chance) ** 2


def _score_limit(directions: int, chance: float) -> float:
    """The likelihood-ratio statistic that a needless score passes with this `chance`.

    The score may point anywhere among so many `directions`. Its statistic is therefore no χ², but the square of the
    largest eigenvalue of a random symmetric matrix.
    """
    tracy_widom = _SCALE * gammainccinv(_SHAPE, chance) + _SHIFT
    return float(np.sqrt(2 * directions - 1) + tracy_widom / np.sqrt(2) / directions ** (1 / 6)) ** 2


def _farthest_diagonal(likelihood: DeathLikelihood, chosen: Block, rows: tuple[int, ...], estimate: Floats) -> Floats:
    """The move to the upper 95 % profile-likelihood limit of the one diagonal term among `rows` that is new."""
    (row,) = set(rows) - set(chosen.diagonal)
    entry = chosen.entries[row, row]
    # The term starts as large as it can be, with all the deaths to itself.
    term = (np.arange(len(estimate)) == entry) * (likelihood.exposure @ estimate) / likelihood.exposure[entry]

    # The chosen terms make room for it, by a regression on them in the metric of the information.
    coordinates, information = likelihood.coordinates(chosen), likelihood.information(estimate)
    tangent = coordinates.jacobian(coordinates.point(estimate))
    room = np.linalg.lstsq(tangent.T @ information @ tangent, tangent.T @ information @ term, rcond=1e-6)[0]
    direction = term - tangent @ room

    sizes = np.append(0, np.geomspace(1e-3, 1, 500))
    profile = likelihood.along(estimate, direction, sizes)
    return sizes[profile >= profile.max() - Z**2 / 2].max() * direction


def _next_score(likelihood: DeathLikelihood, chosen: Block, richer: Block, estimate: Floats) -> Floats:
    """The move to the best model with one more score, shrunk by the share of its gain that noise usually gives."""
    assert chosen.rank is not None
    rival = likelihood.maximum(richer, estimate)
    statistic = 2 * (likelihood.value(rival) - likelihood.value(estimate))
    usual = _score_limit(len(chosen.entries) - chosen.rank, 0.5)
    return (rival - estimate) * np.sqrt(1 - usual / max(statistic, usual))
