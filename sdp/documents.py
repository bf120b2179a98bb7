"""Strict checks of the files that people write by hand, with errors that name the key."""

import json
import re
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import pydantic

from sdp.errors import InputError, suggestion


class Section(pydantic.BaseModel):
    """A group of keys. Unknown keys, text for numbers and infinite numbers are refused."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def validate(schema: type[S], content: Mapping[str, Any]) -> S:
    """`content` as `schema`, or an error that lists what is wrong with it."""
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the news.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(" ".join(_describe(schema, problem) for problem in problems[:4])) from None


def _describe(schema: type[Section], problem: Mapping[str, Any]) -> str:
    path = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if problem["type"] == "extra_forbidden":
        for part in path[:-1]:
            if part in schema.model_fields:
                schema = next(_sections(schema.model_fields[part].annotation), schema)
        return f"Unknown key '{key}'. {suggestion(path[-1], schema.model_fields)}"
    if problem["type"] == "missing":
        return f"The key '{key}' is missing: add it."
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

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"The key '{key}' stands twice in one group. Remove one.")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError(
            "Its brackets are nested too deeply for a model file. Check that it is the right file."
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Mend that line, or save the file again if it was cut short."
        ) from None


def format_json(content: Any) -> str:
    """Indented JSON with each row of numbers on one line."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    return re.sub(r"\[\n([-+.,e\d\s]+)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"
