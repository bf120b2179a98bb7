"""The Gaussian model's coefficients as one vector, each entry under its name in the model file."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args, get_type_hints

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.bends import BENDS
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.hazards.contract import HazardForm
from sdp.gaussian.hazards.forms import FORMS, USUAL
from sdp.gaussian.parts.curves import AgeCurves, Curves, Straight
from sdp.gaussian.parts.keys import Key


@functools.partial(jax.tree_util.register_dataclass, data_fields=["values"], meta_fields=["shapes", "structure"])
@dataclass(frozen=True)
class Flat:
    """`Parameters` on one lane as a single array, which is far quicker to pass to compiled code and back."""

    values: Array
    shapes: tuple[tuple[int, ...], ...]
    structure: PyTreeDef

    def unpacked(self) -> Parameters:
        parts = jnp.split(self.values, np.cumsum([math.prod(shape) for shape in self.shapes])[:-1])
        return self.structure.unflatten(part.reshape(*shape, 1) for part, shape in zip(parts, self.shapes, strict=True))


class Place(NamedTuple):
    """One array of the model file."""

    key: Key
    path: tuple[str, ...]  #: the keys that lead to it
    positions: Integers  #: in the vector


class Layout:
    """`index` is a `Parameters` of positions in the vector. A symmetric matrix keeps one triangle."""

    def __init__(
        self,
        factors: Sequence[str],
        causes: Sequence[str],
        terms: Sequence[str] = (),
        hazard: str = USUAL,
        *,
        curved: bool = False,
        states: Sequence[str] = (),
    ) -> None:
        self.factors, self.causes, self.terms, self.hazard = tuple(factors), tuple(causes), tuple(terms), hazard
        self.curved, self.states = curved, tuple(states)
        self.keys: Parameters = keys_of(Parameters, FORMS[hazard], Curves if curved else Straight)
        self.names: list[str] = []
        keys = jax.tree.leaves(self.keys)
        self.places = [self._place(key) for key in keys if "*" not in key.path]
        self.places += [self._place(key, cause) for cause in causes for key in keys if "*" in key.path]
        self.index: Parameters = jax.tree.map(self._index, self.keys)
        self._leaves, self._structure = jax.tree.flatten(self.index)
        self._positions = np.concatenate([index.ravel() for index in self._leaves])

    def _place(self, key: Key, cause: str = "") -> Place:
        path = tuple(cause if part == "*" else part for part in key.path.split("."))
        axes = {"n": self.factors, "k": self.terms, "b": [str(k + 1) for k in range(BENDS)], "2": ["from", "to"]}
        axes["v"] = self.states
        labels = [axes[axis] for axis in key.axes]
        index = np.zeros([len(own) for own in labels], dtype=np.int64)
        for at in np.ndindex(index.shape):
            if key.symmetric and at[0] > at[1]:
                index[at] = index[(at[1], at[0], *at[2:])]
            else:
                index[at] = len(self.names)
                subscript = f"[{','.join(own[k] for own, k in zip(labels, at, strict=True))}]" if at else ""
                self.names.append(".".join(path) + subscript)
        return Place(key, path, index)

    def _index(self, key: Key) -> Integers:
        own = [place.positions for place in self.places if place.key == key]
        return np.stack(own) if "*" in key.path else own[0]

    def changed(self, **names: Sequence[str]) -> "Layout":
        """The layout with other `factors`, `causes` or `terms`, and no dynamics by state."""
        own = {"factors": self.factors, "causes": self.causes, "terms": self.terms} | names
        return Layout(own["factors"], own["causes"], own["terms"], self.hazard, curved=self.curved)

    def __len__(self) -> int:
        return len(self.names)

    def unpack(self, vectors: Array) -> Parameters:
        """Parameters from a vector (one lane) or from an array (entries, lanes)."""
        vectors = vectors.reshape(len(self), -1)
        return jax.tree.map(lambda index: vectors[index], self.index)

    def pack(self, parameters: Parameters) -> Floats:
        """The array (entries, lanes) that `unpack` turns into `parameters`."""
        vectors = np.zeros((len(self), parameters.lanes))
        for index, values in zip(self._leaves, jax.tree.leaves(parameters), strict=True):
            vectors[index] = values
        return vectors

    def flat(self, vector: Floats) -> Flat:
        return Flat(vector[self._positions], tuple(index.shape for index in self._leaves), self._structure)

    def gradient(self, by_flat: Floats) -> Floats:
        """The gradient by the vector, from that by the values of its `flat` form."""
        return np.bincount(self._positions, by_flat)

    def settings(self) -> Integers:
        """The positions of entries that are no coefficients."""
        return np.array([k for place in self.places if place.key.setting for k in place.positions], dtype=np.int64)

    def nonnegative(self) -> Integers:
        """The positions of entries that cannot be negative."""
        own = (place for place in self.places if place.key.nonnegative)
        return np.concatenate([index.diagonal() if key.symmetric else index.ravel() for key, _, index in own])

    def in_hazard(self, cause: int, factor: int) -> Integers:
        """The positions of the entries by which a factor acts on a cause."""
        keys, indices = (jax.tree.leaves(part.hazards.form) for part in (self.keys, self.index))
        found = [
            index[cause].take(factor, axis).ravel()
            for key, index in zip(keys, indices, strict=True)
            for axis in range(len(key.axes))
        ]
        return np.unique(np.concatenate(found))


@functools.cache
def keys_of(part: type, form: type, curves: type = Straight) -> Any:
    """A `part` that holds the `Key` of each of its arrays in that array's place."""
    chosen, hints = {HazardForm: form, AgeCurves: curves}, get_type_hints(part, include_extras=True).values()
    return part(*(get_args(hint)[1] if get_args(hint) else keys_of(chosen.get(hint, hint), form) for hint in hints))
