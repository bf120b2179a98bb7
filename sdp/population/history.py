"""A risk factor before the first year: the moves whose effects, being delayed, are still to come."""

import numpy as np

from sdp._numerics.arrays import Floats
from sdp.errors import InputError, warn
from sdp.population.classes import at_next_age, net_moves, with_staying
from sdp.population.inputs import RiskFactor

#: Past moves that would leave a class more than this share below nobody are warned of.
_SHORTFALL = 0.005


def past(factor: RiskFactor, moves: Floats, years: int) -> list[tuple[Floats, Floats]]:
    """For each of so many `years` before the first, the earliest first: the shares, and the chances at its end.

    Without a history, people are taken to have had the first year's shares and its `moves`.
    """
    before = range(years, 0, -1)
    if factor.past_moves:
        chances = [with_staying(_moves_in(factor, k), factor) for k in before]
        shares = [_shares_in(factor, k) for k in before] if factor.past_shares else _undone(factor, chances)
        return list(zip(shares, chances, strict=True))
    if factor.past_shares:
        pairs = [(_shares_in(factor, k), _shares_in(factor, k - 1)) for k in before]
        return [(now, with_staying(net_moves(now, at_next_age(then)), factor)) for now, then in pairs]
    return [(factor.shares, with_staying(moves, factor)) for _ in before]


def _shares_in(factor: RiskFactor, before: int) -> Floats:
    """The shares so many years `before` the first: on a straight line between stated years, and level before them."""
    stated = {0: factor.shares, **factor.past_shares}
    years = sorted(stated)
    weights = [np.interp(before, years, one) for one in np.eye(len(years))]
    return np.tensordot(weights, [stated[year] for year in years], 1)


def _moves_in(factor: RiskFactor, before: int) -> Floats:
    """A stated year's moves hold until the next stated year. The earliest hold before it too."""
    return factor.past_moves[min((k for k in factor.past_moves if k >= before), default=max(factor.past_moves))]


def _undone(factor: RiskFactor, chances: list[Floats]) -> list[Floats]:
    """The shares from which each year's `chances` lead to those of the first year."""
    shares, short = [factor.shares], np.zeros(len(factor.classes), dtype=bool)
    for own in reversed(chances):
        if (np.linalg.svd(own, compute_uv=False) < 1e-6).any():
            raise InputError(
                f"The past moves of '{factor.name}' leave no trace of where people came from. Give its shares in "
                "'past_risk_factors' too."
            )
        earlier = np.linalg.solve(own.swapaxes(-1, -2), at_next_age(shares[-1])[..., None])[..., 0]
        short |= (earlier < -_SHORTFALL).any(axis=(0, 1))
        earlier = np.maximum(earlier, 0)
        shares.append(earlier / earlier.sum(-1, keepdims=True))
    for k in np.flatnonzero(short):
        warn(
            f"At some ages, the past moves of '{factor.name}' bring more people into '{factor.classes[k]}' than the "
            "first year has. The most recent moves are kept there. To avoid this, give 'past_risk_factors' too."
        )
    return shares[:0:-1]
