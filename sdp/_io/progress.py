"""A line of progress under a notebook's cell, for long work that was given no `progress` of its own."""

import functools
import re
import sys
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

#: The least seconds between two lines that differ only in their numbers.
_PAUSE = 0.25


def shows_progress(function: Callable[P, T]) -> Callable[P, T]:
    """In a notebook, give the function's keyword `progress` a line that is erased when the function ends."""

    @functools.wraps(function)
    def showing(*arguments: P.args, **keywords: P.kwargs) -> T:
        if keywords.get("progress") is not None or not _in_notebook():
            return function(*arguments, **keywords)
        keywords["progress"] = line = _Line()
        try:
            return function(*arguments, **keywords)
        finally:
            line.erase()

    return showing


def _in_notebook() -> bool:
    """A notebook has imported IPython already. Of IPython's shells, only a notebook's has a kernel."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class _Line:
    def __init__(self) -> None:
        self._handle = sys.modules["IPython"].display.DisplayHandle()
        self._stage: str | None = None
        self._due = 0.0

    def __call__(self, message: str) -> None:
        stage = re.sub(r"[-\d.,]+", "", message)
        if stage != self._stage or time.monotonic() >= self._due:
            show = self._handle.display if self._stage is None else self._handle.update
            show({"text/plain": message}, raw=True)
            self._stage, self._due = stage, time.monotonic() + _PAUSE

    def erase(self) -> None:
        if self._stage is not None:
            self._handle.update({"text/plain": ""}, raw=True)
