"""What users can do with a model of any kind, and what a kind must provide for that."""

import abc
import os
from pathlib import Path
from typing import ClassVar, Protocol, Self, TypeVar

import pandas as pd

from sdp._io.documents import Keys, format_json
from sdp._io.files import write_texts
from sdp.facade import Facade

FORMAT = "sdp-model"
VERSION = 1


class Definition(Protocol):
    """What a model is made of. It is a frozen dataclass, and a `Model` wraps it for users."""

    def body(self) -> Keys:
        """The keys of its file that follow the head."""

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        """The inverse of `body`, with its checks."""


D = TypeVar("D", bound=Definition, covariant=True)


class Model(Facade[D], abc.ABC):
    """A model of any kind."""

    kind: ClassVar[str]

    @abc.abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row a parameter."""

    def to_dict(self) -> Keys:
        """The content of the model file. `sdp.load_model` takes it back, changed or not."""
        return {"format": FORMAT, "version": VERSION, "kind": self.kind, **self._inner.body()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, whole or not at all."""
        write_texts({Path(path): format_json(self.to_dict())})
