"""The model file: JSON headed by `format`, `version` and `kind`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdp.documents import parse_json
from sdp.errors import InputError, position
from sdp.files import read_text
from sdp.gaussian.model import GaussianModel
from sdp.model import FORMAT, VERSION

_KINDS = {GaussianModel.kind: GaussianModel}
_SHIPPED = Path(__file__).parent / "shipped"


def load_model(source: str | os.PathLike[str] | Mapping[str, Any]) -> GaussianModel:
    """A model from its file, or from a dictionary with the same keys."""
    if isinstance(source, Mapping):
        return _from_content(_plain(source))
    path = Path(source)
    text = read_text(path)
    try:
        return _from_content(parse_json(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def example_model(name: str = "framingham-men") -> GaussianModel:
    """A model that ships with the package. Its `description` says where it comes from."""
    position(name, sorted(path.stem for path in _SHIPPED.glob("*.json")), "example model")
    return load_model(_SHIPPED / f"{name}.json")


def _from_content(content: Any) -> GaussianModel:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"This is not a model file: its key 'format' must be \"{FORMAT}\".")
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"The key 'version' is {version!r}: it must be a whole number, now {VERSION}.")
    if version > VERSION:
        raise InputError(
            f"This file has 'version' {version}, and this release reads up to version {VERSION}. "
            "Upgrade stochastic-aging to open it."
        )
    kind = str(content.get("kind", ""))
    position(kind, list(_KINDS), "model 'kind'")
    body = {key: value for key, value in content.items() if key not in ("format", "version", "kind")}
    return _KINDS[kind]._from_body(body)


def _plain(value: Any) -> Any:
    """NumPy arrays, NumPy numbers and tuples as the types that JSON would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
