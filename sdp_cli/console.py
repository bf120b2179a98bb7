"""What the command prints: results to standard output, all else to standard error."""

import contextlib
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from sdp._io.files import write_texts
from sdp._io.spreadsheets import to_csv
from sdp.errors import InputError, ResultWarning, file_error

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT, NOT_CONVERGED = 2, 3
#: Seconds between lines of progress in a log.
_PAUSE = 5.0
#: What the report of a fit writes, so that an input of such a name is refused before the fit and not after.
FIT_FILES = ("report.html", "model.json", "fit.json", "parameters.csv", "life_table.csv")
PANEL_FILES = (*FIT_FILES, "prevalence.csv", "moves.csv", "paths.csv")
_unreported: ContextVar[list[str] | None] = ContextVar("unreported", default=None)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(table: "pd.DataFrame", out: Path | None = None) -> None:
    """Print a table: aligned on a terminal, and as UTF-8 CSV at full precision when piped or sent to `out`."""
    if out is not None:
        write_texts({out: to_csv(table)})
    elif sys.stdout and sys.stdout.isatty():
        from sdp._io.formats import as_text

        text = as_text(table)
        write((text.T.to_string(header=False) if len(text) == 1 else text.to_string(index=False)) + "\n")
    else:
        write(to_csv(table))


def write(text: str) -> None:
    """Put all of `text` on standard output, or fail. Unless that is a terminal, it gets UTF-8."""
    if sys.stdout is None:
        raise InputError("Cannot write the result: standard output is closed. Give --out.")
    try:
        if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
            sys.stdout.write(text)
        else:
            # An unbuffered stream may take only a part, and Python's text layer does not look.
            rest = memoryview(text.encode())
            while rest:
                rest = rest[sys.stdout.buffer.write(rest) or 0 :]
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        abandon_output()
        raise file_error("write", "standard output", error) from None


def abandon_output() -> None:
    """Keep Python from flushing to standard output again as it exits."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def finish(folder: Path, summary: str, *, converged: bool = True) -> None:
    """End a command that wrote a report."""
    say(f"{summary} The report is {folder / 'report.html'}".strip())
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each different `ResultWarning` once, as a sentence."""
    seen: set[str] = set()
    unreported: list[str] = []
    usual = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, ResultWarning):
            usual(message, category, *rest, **named)
        elif str(message) not in seen:
            seen.add(str(message))
            unreported.append(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show_warning
        token = _unreported.set(unreported)
        try:
            yield
        finally:
            _unreported.reset(token)


def warnings_to_report() -> list[str]:
    """The warnings that the command has printed since its last report."""
    unreported = _unreported.get() or []
    given = unreported.copy()
    unreported.clear()
    return given


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A function that shows how far a fit has come: on one line of a terminal, now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Starting") as status:
            yield lambda message: status.update(Text(message))
        return
    due = 0.0

    def log(message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PAUSE
            say(message)

    yield log
