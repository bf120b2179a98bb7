"""Teaches mkdocstrings how this project declares attributes: with `#:` comments, and with `Shown[type]()`."""

import itertools
from typing import Any

import griffe


class Attributes(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if attr.docstring is None and attr.lineno and (comment := _comment(attr.module.lines, attr.lineno - 1)):
            attr.docstring = griffe.Docstring(comment[0].upper() + comment[1:].rstrip(".") + ".", parent=attr)
        called = attr.value.function if isinstance(attr.value, griffe.ExprCall) else None
        if isinstance(called, griffe.ExprSubscript) and str(called.left) == "Shown":
            attr.annotation, attr.value = called.slice, None
        # The limits on a key are for pydantic, which names them when it refuses a value.
        kind = attr.annotation
        if isinstance(kind, griffe.ExprSubscript) and str(kind.left) == "Annotated":
            attr.annotation = kind.slice.elements[0]

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """Leave out pydantic's own setting."""
        cls.members.pop("model_config", None)


def _comment(lines: list[str], row: int) -> str:
    """The `#:` comment at the end of a line, or else those just above it."""
    above = itertools.takewhile(lambda line: line.lstrip().startswith("#:"), reversed(lines[:row]))
    parts = [lines[row]] if "#:" in lines[row] else reversed(list(above))
    return " ".join(line.partition("#:")[2].strip() for line in parts)
