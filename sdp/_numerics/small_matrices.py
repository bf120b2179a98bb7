"""Linear algebra on many small matrices at once.

The last axis of every array runs over independent problems, the *lanes*: people, intervals or
parameter draws. A vector is (n, lanes) and a matrix (n, n, lanes). Every operation is then
elementwise along contiguous memory, which is far faster than batched LAPACK at these sizes.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from sdp._numerics.arrays import Array


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(0, 1)


def symmetric(matrix: Array) -> Array:
    return (matrix + transpose(matrix)) / 2


def identity(size: int) -> Array:
    return jnp.eye(size)[:, :, None]


def outer(left: Array, right: Array) -> Array:
    return left[:, None] * right[None]


def dot(left: Array, right: Array) -> Array:
    """The sum of products over all axes but the lanes: xᵀy, or tr(A B) for symmetric matrices."""
    products = left * right
    return products.sum(tuple(range(products.ndim - 1)))


def matvec(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[None]).sum(1)


def matmul(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[None]).sum(1)


def joined(parts: Sequence[Array]) -> Array:
    """`jnp.concatenate`. XLA fuses that with the arithmetic before it, into a loop that it cannot vectorise."""
    whole, start = jnp.zeros((sum(map(len, parts)), *parts[0].shape[1:]), jnp.result_type(*parts)), 0
    for part in parts:
        whole, start = jax.lax.dynamic_update_slice_in_dim(whole, part.astype(whole.dtype), start, 0), start + len(part)
    return whole


#: `matmul` for code that is differentiated in reverse, which it makes two to four times faster.
#: Both matrices must have all the lanes, and forward-mode differentiation cannot pass through it.
product = jax.custom_vjp(matmul)
product.defvjp(
    lambda left, right: (matmul(left, right), (left, right)),
    lambda saved, bar: (matmul(bar, transpose(saved[1])), matmul(transpose(saved[0]), bar)),
)


def eliminate(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the log determinant, by Gauss-Jordan elimination in place.

    There is no pivoting: callers pass a covariance, or the identity plus a product of two
    semidefinite matrices. A negative determinant gives NaN.
    """
    size = matrix.shape[0]

    def sweep(work: Array, k: Array) -> tuple[Array, Array]:
        here = (jnp.arange(size) == k)[:, None]
        pivot = work[k, k]
        row = jnp.where(here, 1, work[k]) / pivot
        others = jnp.where(here[None], 0, work) - outer(work[:, k], row)
        return jnp.where(here[:, None], row[None], others), pivot

    inverse, pivots = jax.lax.scan(sweep, matrix, jnp.arange(size), unroll=size <= 2)
    return inverse, jnp.log(pivots.prod(0))


def _eliminate_forward(matrix: Array) -> tuple[tuple[Array, Array], Array]:
    inverse, log_determinant = eliminate(matrix)
    return (inverse, log_determinant), transpose(inverse)


def _eliminate_backward(flipped: Array, bars: tuple[Array, Array]) -> tuple[Array]:
    return (flipped * bars[1] - matmul(matmul(flipped, bars[0]), flipped),)


#: `eliminate` for code that is differentiated in reverse. Forward-mode differentiation cannot pass through it.
invert = jax.custom_vjp(eliminate)
invert.defvjp(_eliminate_forward, _eliminate_backward)
