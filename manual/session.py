"""Runs the blocks of one page in the current folder, and keeps what a reader at a terminal would see."""

import ast
import contextlib
import io
import shlex
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pandas as pd
from matplotlib.figure import Figure

from sdp_cli import console
from sdp_cli.main import main

#: The folder that the guides expect each demo in, and the demo's name.
DEMOS = {
    "demo": "cohort",
    "active": "active-life",
    "morbidity": "morbidity",
    "population": "population",
    "actuarial": "actuarial",
}
_WIDTH = 100


class Shown(NamedTuple):
    text: str
    figure: Figure | None = None


class _Terminal(io.StringIO):
    """The command aligns its tables only for a terminal."""

    def isatty(self) -> bool:
        return True


@contextlib.contextmanager
def _no_progress() -> Iterator[Callable[[str], None]]:
    """A terminal erases the line of progress when the work ends."""
    yield lambda _: None


class Session:
    """Later Python blocks see the names that earlier ones made."""

    def __init__(self) -> None:
        self._names: dict[str, object] = {}

    def run(self, language: str, code: str) -> Shown:
        """Run a block of `sh`, which holds only `sdp` commands, or of `python`, which shows its last value."""
        results, messages, value = _Terminal(), io.StringIO(), None
        with (
            contextlib.redirect_stdout(results),
            contextlib.redirect_stderr(messages),
            mock.patch.object(console, "progress", _no_progress),
        ):
            if language == "sh":
                for line in code.replace("\\\n", "").splitlines():
                    _command(line, messages)
            else:
                value = self._python(code)
        lines = map(_wrapped, (messages.getvalue() + results.getvalue() + _text_of(value)).splitlines())
        return Shown("".join(f"{line}\n" for line in lines), value if isinstance(value, Figure) else None)

    def _python(self, code: str) -> object:
        module = ast.parse(code)
        last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
        with console.plain_warnings():
            exec(compile(module, "<page>", "exec"), self._names)
            if isinstance(last, ast.Expr):
                return eval(compile(ast.Expression(last.value), "<page>", "eval"), self._names)
        return None


def _command(line: str, messages: io.StringIO) -> None:
    program, *arguments = shlex.split(line, comments=True)
    if program != "sdp":
        raise ValueError(f"Only `sdp` commands can run in a page, and this is not one: {line}")
    try:
        main(arguments)
    except SystemExit as ending:
        if ending.code:
            raise RuntimeError(f"`{line}` ended with status {ending.code}.\n{messages.getvalue()}") from None


def _wrapped(line: str) -> str:
    """Sentences are wrapped as a terminal would wrap them. The rows of a table stay whole."""
    return textwrap.fill(line, _WIDTH, break_on_hyphens=False) if ". " in line else line.rstrip()


def _text_of(value: object) -> str:
    if value is None or isinstance(value, Figure):
        return ""
    return value.to_string() if isinstance(value, pd.DataFrame) else repr(value)


def write_demo(folder: Path) -> None:
    """Run the demo that belongs in a folder of this name."""
    Session().run("sh", shlex.join(["sdp", "demo", DEMOS[folder.name], "--out", str(folder)]))
