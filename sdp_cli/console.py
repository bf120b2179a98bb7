"""What the command prints: results to standard output, all else to standard error."""

import contextlib
import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from sdp.errors import ResultWarning
from sdp.files import write_texts
from sdp.spreadsheets import to_csv

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT, NOT_CONVERGED = 2, 3
#: Seconds between lines of progress in a log.
_PAUSE = 5.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(table: "pd.DataFrame", out: Path | None = None) -> None:
    """Print a table: aligned on a terminal, and as UTF-8 CSV at full precision when piped or sent to `out`."""
    if out is not None:
        write_texts({out: to_csv(table)})
    elif sys.stdout.isatty():
        from sdp_cli.formats import as_text

        text = as_text(table)
        print(text.T.to_string(header=False) if len(text) == 1 else text.to_string(index=False))
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(to_csv(table))
        sys.stdout.flush()


def finish(folder: Path, summary: str, *, converged: bool = True) -> None:
    """End a command that wrote a report."""
    say(f"{summary} The report is {folder / 'report.html'}".strip())
    if not converged:
        raise typer.Exit(NOT_CONVERGED)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each different `ResultWarning` once, as a sentence."""
    seen: set[str] = set()
    usual = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, ResultWarning):
            usual(message, category, *rest, **named)
        elif str(message) not in seen:
            seen.add(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = show_warning
        yield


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
