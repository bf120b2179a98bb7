"""Strict checks of the files that people write by hand, with errors that name the key."""

import json
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from sdp._io.files import read_text
from sdp.errors import InputError, context, suggestion

#: The content of a file, or of a group of keys in one.
Keys = dict[str, Any]

STUDY_HEAD: Keys = {"format": "sdp-study", "version": 3}
_DEEPEST = 20
_TOO_DEEP = (
    f"Its keys or brackets are nested too deeply: the limit is {_DEEPEST} levels. Check that it is the right file."
)
#: The time to parse a dotted key grows with the square of its length.
_LONG_KEY = re.compile(r"""^[ \t\[]*(?:[\w"' -]+\.){200}""", re.MULTILINE)
_TYPE_NAME = re.compile(r"bool|float|str|\[key\]|(dict|list|literal|function-\w+)\[.*\]")


class Section(pydantic.BaseModel):
    """A group of keys. Unknown keys, text for numbers and infinite numbers are refused."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class Declaration(Section):
    """A section that users also write in Python, with its keys as keyword arguments. It cannot be changed."""

    model_config = pydantic.ConfigDict(frozen=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**plain(keys))
        except pydantic.ValidationError as error:
            raise _refusal(type(self), error) from None
        self._check()

    def __repr__(self) -> str:
        given = self.model_dump(exclude_defaults=True)
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in given.items())})"

    def _check(self) -> None:
        """Refuse keys that do not go together."""


S = TypeVar("S", bound=Section)
T = TypeVar("T")


def validate(schema: type[S], content: Mapping[str, Any]) -> S:
    """`content` as `schema`, or an error that lists what is wrong with it."""
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as error:
        raise _refusal(schema, error) from None


def _refusal(schema: type[Section], error: pydantic.ValidationError) -> InputError:
    # A misspelt key is also a missing one, and the misspelling is the news.
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    return InputError(" ".join(dict.fromkeys(_describe(schema, problem) for problem in problems[:4])))


def _describe(schema: type[Section], problem: Mapping[str, Any]) -> str:
    # Where a key takes either of two types, pydantic adds the name of each to the path.
    path = [part for part in problem["loc"] if not _TYPE_NAME.fullmatch(str(part))] or problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if problem["type"] == "extra_forbidden":
        for part in path[:-1]:
            if part in schema.model_fields:
                schema = next(_sections(schema.model_fields[part].annotation), schema)
        return f"Unknown key '{key}'. {suggestion(path[-1], schema.model_fields)}"
    if problem["type"] == "missing":
        return f"The key '{key}' is missing: add it."
    if problem["type"] == "value_error":
        return f"'{key}' is {str(problem['input'])[:40]}: {problem['ctx']['error']}."
    wanted = "Input should be a group of keys" if problem["type"] == "model_type" else problem["msg"]
    return f"'{key}' is {str(problem['input'])[:40]}: {wanted.replace('Input should', 'it should')}."


def _sections(annotation: Any) -> Iterator[type[Section]]:
    """The sections that a field's type holds, however it is wrapped."""
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _sections(inner)


def parse_json(text: str) -> Any:
    """JSON, refusing a repeated key where the standard reader would keep the last in silence."""

    def unique(pairs: list[tuple[str, Any]]) -> Keys:
        keys = [key for key, _ in pairs]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"The key '{key}' stands twice in one group. Remove one.")
        return dict(pairs)

    try:
        return _shallow(json.loads(text, object_pairs_hook=unique))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Mend that line, or save the file again if it was cut short."
        ) from None


def parse_toml(text: str) -> Keys:
    if _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        return _shallow(tomllib.loads(text))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"This is not valid TOML: {error}. Text needs quotes, and decimals a point.") from None


def _shallow(content: T) -> T:
    """`content`, unless it is nested so deeply that working through it would overflow the stack."""
    level: list[object] = [content]
    for _ in range(_DEEPEST):
        groups = (one.values() if isinstance(one, dict) else one for one in level if isinstance(one, dict | list))
        level = [inner for group in groups for inner in group]
    if level:
        raise InputError(_TOO_DEEP)
    return content


def read_study(path: Path) -> Keys:
    """A study file's keys, once its head is checked and taken off."""
    text, (form, known) = read_text(path), STUDY_HEAD.values()
    with context(path):
        keys = parse_toml(text)
        if keys.pop("format", form) != form:
            raise InputError(f"This is not a study file: its key 'format' must be \"{form}\".")
        if (version := keys.pop("version", known)) not in range(1, known + 1):
            raise InputError(
                f"It has 'version' {version!r}, and this release reads 1 to {known}. Upgrade stochastic-aging."
            )
    # In version 1, a Gaussian fit that names no form has the classic one, and the states of a jump process share their
    # dynamics.
    if version == 1 and keys.get("command") == "fit gaussian":
        keys.setdefault("form", "classic")
    if version == 1 and keys.get("command") == "fit jump":
        keys.setdefault("shared_dynamics", True)
    # In version 2, the form "auto" is the one that is now called "full".
    if version <= 2 and keys.get("command") == "fit gaussian" and keys.get("form", "auto") == "auto":
        keys["form"] = "full"
    return keys


def format_json(content: Any) -> str:
    """Indented JSON with each row of numbers on one line."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    return re.sub(r"\[\n([-+.,e\d\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


def plain(value: Any) -> Any:
    """NumPy arrays, NumPy numbers and tuples as the types that JSON would give."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "dtype") else value
