"""Polynomials in Bernstein's form, whose terms are weights that add up to 1."""

import math
from collections.abc import Sequence

from sdp._numerics.arrays import Floats, array_module


def bernstein(ages: Floats, span: Sequence[float], terms: int) -> Floats:
    """Each term's weight (terms, ages). Outside the `span` of ages the nearer end holds."""
    xp = array_module(ages)
    t = xp.clip((ages - span[0]) / xp.maximum(span[1] - span[0], 1e-9), 0, 1)
    return xp.stack([math.comb(terms - 1, k) * t**k * (1 - t) ** (terms - 1 - k) for k in range(terms)])
