"""Study files: a command with its options as TOML, which reruns an analysis."""

import contextlib
import functools
import inspect
import os
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import typer

from sdp._io.documents import Keys
from sdp._io.files import is_input, write_texts
from sdp.errors import InputError, context, position
from sdp_cli.console import NOT_CONVERGED
from sdp_cli.help import was_typed

#: These say where a run took place, and not what it was.
_NOT_KEPT = ("out", "device", "processes", "process", "coordinator")
_NAME = "study.toml"
_HEAD = "# Written by sdp. Rerun it with: sdp run study.toml --out DIR\n"


def recording(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """`command`, which then also leaves its study file in the folder that it writes."""
    defaults = {key: parameter.default for key, parameter in inspect.signature(command).parameters.items()}

    @functools.wraps(command)
    def run(**given: Any) -> None:
        chosen = {
            key: given[key]
            for key in defaults
            if (given[key] != defaults[key] or was_typed(key)) and key not in _NOT_KEPT
        }
        try:
            command(**given)
        except typer.Exit as ending:
            if ending.exit_code == NOT_CONVERGED and not given.get("process"):
                _save(name, chosen, given["out"])
            raise
        _save(name, chosen, given["out"])

    return run


def _save(name: str, options: Keys, folder: Path | None) -> None:
    import tomli_w

    from sdp._io.documents import STUDY_HEAD

    if folder is None or not folder.is_dir():
        return
    path = folder / _NAME
    # A study file that a person wrote, or that is being run, is not replaced.
    if is_input(path) or (path.exists() and not path.read_bytes().startswith(_HEAD.encode())):
        return
    for key, value in options.items():
        if isinstance(value, Path):
            with contextlib.suppress(ValueError):
                value = Path(os.path.relpath(value.resolve(), folder.resolve()))
            options[key] = value.as_posix()
    write_texts({path: _HEAD + tomli_w.dumps({**STUDY_HEAD, "command": name, **options})})


def arguments(path: Path, commands: Mapping[str, Callable[..., None]], out: Path | None) -> list[str]:
    """The command line that a study file stands for. `out` overrides the file's."""
    from sdp._io.documents import read_study

    keys, options, places = {key.replace("-", "_"): value for key, value in read_study(path).items()}, [], []
    with context(path):
        position(name := str(keys.pop("command", "")), list(commands), "'command':")
        parameters = inspect.signature(commands[name]).parameters
        # Such a command reads the study file itself.
        keys = {"study": path.name} if "study" in parameters else keys
        keys |= {"out": out.absolute()} if out else {}
        for key in keys:
            position(key, list(parameters), "key")
        for key, parameter in parameters.items():
            (kind, about), flag = typing.get_args(parameter.annotation), key.replace("_", "-")
            if (value := keys.get(key, parameter.default)) is parameter.empty:
                raise InputError(f"The key '{key}' is missing: add it{', or give --out' * (key == 'out')}.")
            if (kind is bool) != isinstance(value, bool):
                raise InputError(
                    f"'{key}' is {value!r}: give {'true or false' if kind is bool else 'text or a number'}."
                )
            if value == parameter.default and (key not in keys or kind is bool):
                continue
            texts = [_text(item) for item in (value if kind == list[Path] and isinstance(value, list) else [value])]
            texts = [str(path.parent / text) for text in texts] if Path in (kind, *typing.get_args(kind)) else texts
            if isinstance(about, typer.models.ArgumentInfo):
                places += texts
            else:
                options.append(f"--{'no-' * (not value)}{flag}" if kind is bool else f"--{flag}={texts[0]}")
    return [*name.split(), *options, "--", *places]


def _text(value: Any, separator: str = ",") -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_text(item, '|')}" for key, item in value.items())
    return separator.join(map(str, value)) if isinstance(value, list) else str(value)
