"""The model file: JSON headed by `format`, `version` and `kind`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import sdp
from sdp._io.documents import parse_json, plain
from sdp._io.files import read_text
from sdp.base.model import FORMAT, VERSION
from sdp.errors import InputError, context, position

#: Each kind's public class in `sdp`, which is imported only when a file needs it.
_KINDS = {
    "gaussian": "GaussianModel",
    "gom": "GomModel",
    "fuzzy": "FuzzyModel",
    "multistate": "MultistateModel",
    "jump": "JumpModel",
    "incidence": "IncidenceModel",
    "rates": "Rates",
    "frailty": "Frailty",
}
SHIPPED = Path(__file__).parent / "shipped"


def load_model(source: str | os.PathLike[str] | Mapping[str, Any]) -> Any:
    """A model, of the class that its `kind` names, from its file or from a dictionary with the same keys."""
    if isinstance(source, Mapping):
        return _from_content(plain(source))
    path = Path(source)
    text = read_text(path)
    with context(path):
        return _from_content(parse_json(text))


def example_model(name: str = "framingham-men") -> Any:
    """A model that ships with the package. Its `description` says where it comes from."""
    position(name, sorted(path.stem for path in SHIPPED.glob("*.json")), "example model")
    return load_model(SHIPPED / f"{name}.json")


def _from_content(content: Any) -> Any:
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
    model = getattr(sdp, _KINDS[kind])
    # A model's class names its definition, as in Model[Profiles].
    (definition,) = get_args(model.__orig_bases__[0])
    return model(definition.from_body(body))
