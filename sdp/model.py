"""What every kind of model shares: the head of its file, and what it remembers of its fit."""

import abc
import os
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
import pydantic

from sdp.arrays import Floats
from sdp.documents import Section, format_json
from sdp.errors import InputError, position, warn
from sdp.files import write_texts

FORMAT = "sdp-model"
VERSION = 1
#: A table may start this many years outside the ages at entry before it is called an extrapolation.
_REACH = 5

Range = Annotated[list[float], pydantic.Field(min_length=2, max_length=2)]


class Origin(Section):
    """The key `fit`: the data behind a fitted model."""

    converged: bool
    people: int
    deaths: int
    entry_ages: Range
    last_age: float
    factor_ranges: dict[str, Range] = {}
    reading: dict[str, pydantic.JsonValue] = {}  #: the options by which the data were read


class Uncertainty(Section):
    """The key `uncertainty`: R, one row a parameter, with R Rᵀ the covariance of the estimates.

    A root keeps twice the digits of the covariance itself through a change of units.
    """

    parameters: list[str]
    covariance_root: list[list[float]]

    @staticmethod
    def root_of(given: "Uncertainty | None", names: list[str]) -> Floats:
        """R with a row for each of `names`: zero for those that were not estimated, and no columns if none was."""
        return np.zeros((len(names), 0)) if given is None else given._root(names)

    def _root(self, names: list[str]) -> Floats:
        widths = {len(row) for row in self.covariance_root}
        if len(widths) != 1 or not len(self.covariance_root) == len(set(self.parameters)) == len(self.parameters):
            raise InputError(
                "'uncertainty.covariance_root' must have one row, all of one length, for each name in "
                "'uncertainty.parameters'. Fit the model again, or remove the key 'uncertainty'."
            )
        root = np.zeros((len(names), widths.pop()))
        root[[position(name, names, "parameter in 'uncertainty'") for name in self.parameters]] = self.covariance_root
        return root


class Model(abc.ABC):
    """A model of any kind."""

    kind: ClassVar[str]
    _origin: Origin | None = None
    _state: Floats | None = None  #: the shares of one starting state, where `starting_in` has chosen it

    @property
    def _reading(self) -> dict[str, Any]:
        return self._origin.reading if self._origin else {}

    @abc.abstractmethod
    def _body(self) -> dict[str, Any]:
        """The keys of its file that follow the head."""

    @classmethod
    @abc.abstractmethod
    def _from_body(cls, body: dict[str, Any]) -> "Model":
        """The inverse of `_body`, with its checks."""

    @abc.abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row a parameter."""

    def to_dict(self) -> dict[str, Any]:
        """The content of the model file. `sdp.load_model` takes it back, changed or not."""
        if self._state is not None:
            raise InputError("A model file keeps no starting state. Save the model from before `starting_in`.")
        return {"format": FORMAT, "version": VERSION, "kind": self.kind, **self._body()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, whole or not at all."""
        write_texts({Path(path): format_json(self.to_dict())})

    def _provenance(self, names: list[str], root: Floats) -> dict[str, Any]:
        """The keys `fit` and `uncertainty`, where it has them."""
        keys = {} if self._origin is None else {"fit": self._origin.model_dump(exclude_defaults=True)}
        if len(rows := np.flatnonzero(root.any(axis=1))):
            keys["uncertainty"] = {"parameters": [names[row] for row in rows], "covariance_root": root[rows].tolist()}
        return keys

    def _warn_of_origin(self, start_age: float | None = None) -> None:
        """Warn when results rest on a failed fit, or start at an age that its data say nothing of."""
        if self._origin is None:
            return
        if not self._origin.converged:
            warn("This model comes from a fit that did not converge. Do not rely on its results.")
        youngest, oldest = self._origin.entry_ages
        if start_age is not None and not youngest - _REACH <= start_age <= oldest + _REACH:
            warn(
                f"People entered the fitted cohort at ages {youngest:.0f} to {oldest:.0f}, so their "
                f"state at the start age {start_age:g} is an extrapolation. To follow survivors to an "
                "older age, start within those ages and read that row."
            )
