"""Array types, and the few shapes that compiled functions are asked for."""

from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# These tell a reader what an array holds. NumPy's stubs lose that through too many functions to check it.
Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Flags: TypeAlias = Any
#: NumPy outside compiled code and JAX inside it; the same pytrees serve both.
Array: TypeAlias = Any


def array_module(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any of `arrays` is JAX's, and otherwise NumPy. Code that serves both asks for its module here."""
    modules = (array.__array_namespace__() for array in arrays if hasattr(array, "__array_namespace__"))
    return next((module for module in modules if module is not np), np)


def round_up(size: int, multiple: int) -> int:
    """The least multiple of `multiple` that holds `size`. Each new shape costs a compilation."""
    return -(-size // multiple) * multiple


def pad(array: Array, size: int, axis: int = 0, *, repeat: bool = False) -> Array:
    """`array` lengthened to `size` along `axis`, with zeros or by repeating its last entry."""
    # `np.pad` takes several times as long on small arrays.
    shape = list(array.shape)
    shape[axis] = size - shape[axis]
    filling = np.take(array, [-1], axis) if repeat and shape[axis] else np.zeros((), array.dtype)
    return np.concatenate([array, np.broadcast_to(filling, shape)], axis)


def matrix_root(matrix: Floats) -> Floats:
    """R with R Rᵀ = `matrix`, for a stack of semidefinite matrices, singular ones included."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
