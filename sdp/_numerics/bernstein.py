"""Polynomials in Bernstein's form, whose terms are weights that add up to 1."""

from collections.abc import Sequence

import numpy as np
from scipy.special import comb

from sdp._numerics.arrays import Floats, array_module


def bernstein(ages: Floats, span: Sequence[float], terms: int) -> Floats:
    """Each term's weight (terms, ages). Outside the `span` of ages the nearer end holds."""
    t = array_module(ages).clip((ages - span[0]) / max(span[1] - span[0], 1e-9), 0, 1)
    k = np.arange(terms)[:, None]
    return comb(terms - 1, k) * t**k * (1 - t) ** (terms - 1 - k)
