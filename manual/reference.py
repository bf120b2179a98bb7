"""The pages of the reference, as Markdown: one for each package's public names, and one for each command."""

import html
import importlib
import inspect
from collections.abc import Iterator
from typing import Any

import typer

from sdp_cli.main import app

PACKAGES = ("estimation", "sdp", "sdp_cli")


def package_page(package: str) -> str:
    """mkdocstrings fills in each of the names in the package's `__init__.pyi`."""
    names = sorted(importlib.import_module(package).__all__, key=str.lower)
    entries = [f"::: {package}.{name}\n    options:\n      toc_label: {name}\n" for name in names]
    opening = f"These are the public names of `{package}`. [Python](../python.md) says which to use for what."
    return "\n".join([f"# {package}\n\n{opening}\n", *entries])


def command_pages() -> dict[str, str]:
    """By the command's whole name, such as `sdp fit gaussian`. A page holds what `--help` prints."""
    return {
        name: _command_page(name, command) for name, command in sorted(_commands("sdp", typer.main.get_command(app)))
    }


def _commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
    for word, inside in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inside)


def _command_page(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=name)
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    parts = [f"# {name}", html.escape(inspect.cleandoc(command.help), quote=False), f"```text\n{usage}\n```"]
    for title, records in command.panels(context).items():
        rows = [
            f"<tr><td><code>{_wrapping(flag)}</code></td><td>{html.escape(about)}</td></tr>" for flag, about in records
        ]
        parts += [f"## {title}", "\n".join(["<table>", *rows, "</table>"])]
    return "\n\n".join(parts) + "\n"


def _wrapping(flag: str) -> str:
    """An option, with the form of its value on a line of its own."""
    return html.escape(flag).replace(" ", "<br>&nbsp;&nbsp;", 1)
