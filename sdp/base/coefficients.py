"""A model's coefficients as a pytree, and the contract by which `sdp.core` computes with them."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import jax
import numpy as np
from numpy.typing import ArrayLike

from sdp._numerics.arrays import Array, Floats, Integers, array_module
from sdp.errors import InputError, position
from sdp.facade import Facade, inner


class Followed(NamedTuple):
    """A cohort in consecutive cells of age, without lanes."""

    rows: Array  #: the cell that starts at each of the ages that were asked for
    hazard: Array  #: the cumulative hazard across each cell
    years: Array  #: the years lived in it, by someone alive at its start
    mean: Array  #: of the survivors' factors at its start, or of their indicators of each state
    covariance: Array


class Equations(Protocol):
    """What a kind of model provides for `sdp.core`. The values of its coefficients stand in one vector."""

    @property
    def size(self) -> int:
        """The length of that vector."""

    def signature(self) -> Hashable:
        """All that its results depend on, apart from that vector."""

    def places(self) -> dict[str, Integers]:
        """Each array's positions in the vector, under its key in the model file."""

    def values(self) -> dict[str, Floats]:
        """The arrays of the terms that the model has."""

    def follow(self, vector: Array, start_age: Array, years: Array, *, to_the_end: bool) -> Followed:
        """A cohort from `start_age`, with a cell from each of the rising `years` later, of which the first is 0.

        The last runs `to_the_end` of life, or else has no length. JAX can trace it, and differentiate it both ways.
        """


@dataclass(frozen=True)
class Form:
    """The static part of the pytree. JAX compiles once for all coefficients of equal forms."""

    signature: Hashable
    equations: Equations = field(compare=False, repr=False)


class Coefficients(Facade[Form], Mapping[str, Array]):
    """A model's coefficients in the data's units: a pytree of arrays, under their keys in the model file.

    `coefficients["entry.mean"]` gives one array, and `coefficients | {"entry.mean": new}` gives changed coefficients.
    A matrix that must be symmetric counts as the mean of itself and its transpose.
    """

    def __init__(self, form: Form, arrays: Mapping[str, Array]) -> None:
        super().__init__(form)
        self._arrays = dict(arrays)

    def __getitem__(self, key: str) -> Array:
        return self._arrays[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __or__(self, changes: Mapping[str, Array]) -> "Coefficients":
        places = self._inner.equations.places()
        for key in changes:
            position(key, list(places), "coefficient")
        arrays = self._arrays | {key: array_module(new).asarray(new, dtype=float) for key, new in changes.items()}
        return Coefficients(self._inner, {key: arrays[key] for key in places if key in arrays})

    def __repr__(self) -> str:
        return f"Coefficients({self._arrays!r})"


def _flatten(coefficients: Coefficients) -> tuple[list[tuple[object, Array]], tuple[Form, tuple[str, ...]]]:
    leaves = [(jax.tree_util.DictKey(key), array) for key, array in coefficients.items()]
    return leaves, (inner(coefficients), tuple(coefficients))


def _unflatten(static: tuple[Form, tuple[str, ...]], arrays: Iterable[Array]) -> Coefficients:
    return Coefficients(static[0], dict(zip(static[1], arrays, strict=True)))


jax.tree_util.register_pytree_with_keys(Coefficients, _flatten, _unflatten)


def coefficients_of(equations: Equations) -> Coefficients:
    return Coefficients(Form(equations.signature(), equations), equations.values())


def vector_of(coefficients: Coefficients) -> Array:
    """The vector that `Equations` work with, in JAX if any array is."""
    places, xp = inner(coefficients).equations.places(), array_module(*coefficients.values())
    for key, array in coefficients.items():
        if np.shape(array) != places[key].shape:
            raise InputError(
                f"The coefficient '{key}' has the shape {np.shape(array)}, and needs {places[key].shape}. For several "
                "sets of coefficients at once, use `jax.vmap`."
            )
    positions = np.concatenate([places[key].ravel() for key in coefficients])
    values = xp.concatenate([xp.ravel(xp.asarray(array, dtype=float)) for array in coefficients.values()])
    size = inner(coefficients).equations.size
    sums = np.bincount(positions, values, size) if xp is np else xp.zeros(size).at[positions].add(values)
    return sums / np.maximum(np.bincount(positions, minlength=size), 1)


def checked_vector(own: Coefficients, changes: Mapping[str, ArrayLike]) -> Floats:
    """The vector of a model's `own` coefficients after these `changes`, in NumPy."""
    if not isinstance(changes, Mapping):
        raise InputError(f"Coefficients are needed, not a {type(changes).__name__}. Start from `model.coefficients`.")
    if isinstance(changes, Coefficients):
        require_same_form(inner(own), changes)
    return vector_of(own | {key: np.asarray(array) for key, array in changes.items()})


def require_same_form(form: Form, coefficients: Coefficients) -> None:
    if inner(coefficients) != form:
        raise InputError(
            "These coefficients belong to a model of another form, such as one with other factors, causes, floors or "
            "reference age. Start from this model's own `coefficients`."
        )


def require_coefficients(coefficients: object) -> None:
    """What every function that the user's JAX code calls must check first."""
    if not isinstance(coefficients, Coefficients):
        raise InputError(f"Coefficients are needed, not a {type(coefficients).__name__}. Use `model.coefficients`.")
    if not jax.enable_x64.value:
        raise InputError(
            "This needs float64, and JAX is set to float32. Call jax.config.update('jax_enable_x64', True) first, or "
            "work inside `with jax.enable_x64(True):`."
        )
