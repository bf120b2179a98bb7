"""SciPy's linear algebra for stacks of small matrices."""

import functools

import scipy.linalg
import threadpoolctl

from sdp._numerics.arrays import Floats


def expm(matrices: Floats) -> Floats:
    """The matrix exponential, on one thread. On a busy machine, BLAS's own threads can wait minutes for each other."""
    with _libraries().limit(limits=1, user_api="blas"):
        return scipy.linalg.expm(matrices)


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
