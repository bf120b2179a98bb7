"""The public interface as plain data. `python -m tests.interface` adds what is new to `released/interface.json`."""

import dataclasses
import inspect
import itertools
import json
import typing
from pathlib import Path

import pydantic
import typer

import estimation
import sdp
import sdp_cli
from estimation.data.cohorts.reading import Reading
from sdp_cli.main import _COMMANDS

RECORD = Path(__file__).parent / "released/interface.json"
#: Users make these by calling them. Other classes come from readers, fits and files.
CONSTRUCTED = (sdp.Scenario, sdp.CashFlow, estimation.DataFile)


def _arguments(function):
    """Each as `name`, after its position if it has one, and with `=default` unless it is required."""
    found = []
    for k, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind == p.VAR_KEYWORD:
            found.append("**=")
        elif p.name != "self":
            place = f"{k}:" * (p.kind != p.KEYWORD_ONLY)
            found.append(f"{place}{p.name}" + ("" if p.default is p.empty else f"={p.default!r}"))
            found += [f"{p.name}=>{choice}" for choice in _choices(p.annotation)]
    return found


def _keys(schema):
    return [f"{name}={field.default!r}" for name, field in schema.model_fields.items()]


def _class(name, kind):
    declared = issubclass(kind, pydantic.BaseModel)
    inherited = dir(pydantic.BaseModel if declared else Exception if issubclass(kind, Exception) else object)
    yield name, _keys(kind) if declared else _arguments(kind) if kind in CONSTRUCTED else []
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*dir(kind), *fields, *inspect.get_annotations(kind)} - set(inherited)):
        if not member.startswith("_") and not (declared and member in kind.model_fields):
            value = getattr(kind, member, None)
            yield f"{name}.{member}", _arguments(value) if callable(value) else []


def _choices(kind):
    if typing.get_origin(kind) is typing.Literal:
        return typing.get_args(kind)
    return [choice for part in typing.get_args(kind) for choice in _choices(part)]


def _options(command):
    found, places = [], itertools.count()
    for p in inspect.signature(command).parameters.values():
        kind, about = typing.get_args(p.annotation)
        flag = about.default if isinstance(about.default, str) else "--" + p.name.replace("_", "-")
        name = f"{next(places)}:{p.name}" if isinstance(about, typer.models.ArgumentInfo) else flag
        found.append(name + ("" if p.default is p.empty else f"={p.default!r}"))
        found += [f"{p.name}=>{choice}" for choice in _choices(kind)]
    return found


def current():
    """Each public name and command, with its arguments. `name=>value` is one of an argument's choices."""
    found = {"the options of readers": _keys(Reading)}
    found |= {f"sdp {name}": _options(command) for name, command in _COMMANDS.items()}
    for package in (sdp, estimation, sdp_cli):
        for member in package.__all__:
            name, value = f"{package.__name__}.{member}", getattr(package, member)
            if inspect.ismodule(value):
                found |= {f"{name}.{inside}": _arguments(getattr(value, inside)) for inside in value.__all__}
                continue
            found |= dict(_class(name, value)) if inspect.isclass(value) else {name: _arguments(value)}
    return found


def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def breaks(old, new):
    """What a program written against `old` could trip over in `new`."""
    found = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        lost, added = set(old[name]) - set(new[name]), set(new[name]) - set(old[name])
        # A required argument may gain a default.
        found += [f"{name} lost {one}" for one in lost if not any(other.startswith(f"{one}=") for other in added)]
        found += [f"{name} now requires {one}" for one in added if "=" not in one]
    return found


if __name__ == "__main__":
    if RECORD.exists() and (broken := breaks(recorded(), current())):
        raise SystemExit("\n".join(broken))
    lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(current().items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
