"""The errors and warnings that users see, and the wording they share."""

import contextlib
import difflib
import errno
import inspect
import itertools
import math
import numbers
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

_NOT_THE_USERS = ("sdp", "estimation", "sdp_cli", "contextlib", "functools")


class InputError(ValueError):
    """Data, a model or an option that cannot be used. The message names it and gives the remedy."""


class ResultWarning(UserWarning):
    """A result was given, but something about it should be known before it is used."""


def warn(message: str) -> None:
    """Issue a `ResultWarning`, from the line of the user's own code that led to it."""
    frames = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = itertools.takewhile(lambda module: module.partition(".")[0] in _NOT_THE_USERS, frames)
    warnings.warn(message, ResultWarning, stacklevel=1 + len(list(ours)))


@contextlib.contextmanager
def context(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextlib.contextmanager
def recorded() -> Iterator[list[str]]:
    """A list that gets each different `ResultWarning` issued inside. They still reach the user, at the end."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        yield notes
    for found in caught:
        if not issubclass(found.category, ResultWarning):
            warnings.warn(found.message, stacklevel=1)
        elif str(found.message) not in notes:
            notes.append(str(found.message))
            warn(notes[-1])


def listing(names: Iterable[object], most: int = 12) -> str:
    """The names quoted and joined by commas, cut short after `most`."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def names_of(names: Iterable[object]) -> tuple[str, ...]:
    """Names as a tuple; one bare name is not taken apart into letters."""
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """An amount with its noun: '1 death', '1,200 deaths', '2.5 years'."""
    shown = f"{count:,}" if isinstance(count, numbers.Integral) else f"{count:,g}"
    return f"{shown} {noun if count == 1 else plural or noun + 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows the refusal of an unknown name: the nearest match, and the choices."""
    by_lower = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    guess = f"Did you mean '{by_lower[nearest[0]]}'? " if nearest else ""
    return f"{guess}The choices are {listing(by_lower.values(), 30)}." if by_lower else "There are none."


def position(name: str, known: Sequence[str], what: str) -> int:
    """Where `name` stands in `known`; an unknown one is refused with the nearest match."""
    if name not in known:
        raise InputError(f"Unknown {what} '{name}'. {suggestion(str(name), known)}")
    return known.index(name)


def require_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, refused unless it is finite and from `low` to `high`."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high):
        limits = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more"
        limits = "" if (low, high) == (-math.inf, math.inf) else limits
        raise InputError(f"{name} is {value!r}: give a number{limits}.")
    return float(value)


def require_whole(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    """`value` as an int, refused unless it is a whole number from `low` to `high`."""
    if not (isinstance(value, numbers.Real) and low <= float(value) <= high and float(value).is_integer()):
        raise InputError(f"{name} is {value!r}: give a whole number from {low:,} to {high:,}.")
    return int(float(value))


def file_error(action: str, path: Path | str, error: Exception) -> InputError:
    """The error for a file that the system would not let us `action` ('read' or 'write')."""
    reason = getattr(error, "strerror", None) or error
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some space, or write elsewhere." if full else "Check the path and its permissions."
    return InputError(f"Cannot {action} {path}: {reason}. {remedy}")
