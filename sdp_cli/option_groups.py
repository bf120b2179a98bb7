"""Options that travel together. A command takes each group as one argument, and its users see the separate flags.

A group is either a dataclass of the command's own, or the keywords for one that the library has `Declared`.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Annotated, get_args, get_type_hints

import typer

from estimation.search.options import SearchOptions
from sdp._io.documents import Keys
from sdp._io.options import Option
from sdp_cli.help import was_typed
from sdp_cli.options import groups, names, numbers, pairs

#: How the text of an option is read, by the type of its field.
_READERS: dict[object, Callable[[str, str], object]] = {
    list[str]: lambda text, _: names(text),
    list[str] | None: lambda text, _: names(text),
    list[float]: numbers,
    dict[str, str]: pairs,
    Mapping[str, str]: pairs,
    Mapping[str, Sequence[str]]: groups,
}


@dataclass(frozen=True)
class Declared:
    """Annotates an argument that gets the keywords which were typed for a `group` of the library's."""

    group: type
    only: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    def flags(self) -> Iterator[Parameter]:
        for name, kind, option in self._fields():
            declared = getattr(self.group, "model_fields", None)
            default = None if kind in _READERS else declared[name].default if declared else getattr(self.group, name)
            # A switch that is off needs no --no- form.
            switch = [f"--{name.replace('_', '-')}"] * (default is False)
            about = typer.Option(*switch, help=option.help, metavar=option.metavar, rich_help_panel=option.panel)
            annotation = Annotated[str | None if kind in _READERS else kind, about]  # type: ignore[valid-type]
            yield Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    def keywords(self, given: Keys) -> Keys:
        return {
            name: _READERS[kind](given[name], f"--{name.replace('_', '-')}") if kind in _READERS else given[name]
            for name, kind, _ in self._fields()
            if was_typed(name)
        }

    def _fields(self) -> Iterator[tuple[str, object, Option]]:
        for name, hint in get_type_hints(self.group, include_extras=True).items():
            option = next((part for part in get_args(hint) if isinstance(part, Option)), None)
            if option and name in (self.only or [name]) and name not in self.without:
                yield name, get_args(hint)[0], option


Search = Annotated[Keys, Declared(SearchOptions)]
UnseededSearch = Annotated[Keys, Declared(SearchOptions, without=("seed",))]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take groups of options."""

    @functools.wraps(command)
    def run(**given: object) -> None:
        command(**_arguments(command, given))

    flags = list(_flags(command))
    run.__dict__["__signature__"] = Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _flags(taker: Callable[..., object]) -> Iterator[Parameter]:
    """What a command or a dataclass takes, flat. A field stands in the `panel` of --help that its own class names."""
    for name, parameter in inspect.signature(taker).parameters.items():
        if not (parts := get_args(parameter.annotation)):
            yield from _flags(parameter.annotation)
        elif isinstance(parts[1], Declared):
            yield from parts[1].flags()
        else:
            about = copy.copy(parts[1])
            for owner in getattr(taker, "__mro__", ())[::-1]:
                if name in inspect.get_annotations(owner):
                    about.rich_help_panel = vars(owner).get("panel")
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY, annotation=Annotated[parts[0], about])


def _arguments(taker: Callable[..., object], given: Keys) -> Keys:
    """The inverse of `_flags`, for their values."""
    arguments = {}
    for name, parameter in inspect.signature(taker).parameters.items():
        if not (parts := get_args(parameter.annotation)):
            arguments[name] = parameter.annotation(**_arguments(parameter.annotation, given))
        else:
            arguments[name] = parts[1].keywords(given) if isinstance(parts[1], Declared) else given[name]
    return arguments
