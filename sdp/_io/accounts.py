"""An account of each input: the names that it gave, those that were used, and the cells that were filled in.

A reader opens an account for every table and document, inside `accounting`. What is left over at the end is named in a
warning, so a reader that forgets a column cannot drop it in silence.
"""

import contextlib
import difflib
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

from sdp.errors import counted, listing, warn

#: Two names are alike if this share of their letters match. A word in common counts for a half.
_ALIKE = 0.56
_IS = {False: "is", True: "are"}
_open: ContextVar[list["Account"] | None] = ContextVar("accounts", default=None)


@dataclass(eq=False)
class Account:
    """The columns of one table, or the keys of one document."""

    source: str = ""
    noun: str = "column"
    unused: list[str] = field(default_factory=list)
    advice: str = ""  #: how a name that is left over could be put to use
    _absent: list[str] = field(default_factory=list)
    _filled: dict[tuple[str, str], set[Hashable]] = field(default_factory=dict)

    def use(self, *names: str) -> None:
        self.unused = [name for name in self.unused if name not in names]

    def miss(self, name: str) -> None:
        """Record a name that was looked for, and would have been used."""
        if name not in self._absent:
            self._absent.append(name)

    def fill(self, name: str, rows: Iterable[Hashable], meaning: str) -> None:
        """Record empty cells that got a value. `meaning` ends the sentence "Each is taken as"."""
        self._filled.setdefault((name, meaning), set()).update(rows)

    def notes(self) -> list[str]:
        filled = [
            f"{self.source}: '{name}' is empty in {counted(len(rows), 'row')}. Each such cell is taken as {meaning}."
            for (name, meaning), rows in self._filled.items()
            if rows
        ]
        return [self._left_over(), *filled] if self.unused else filled

    def _left_over(self) -> str:
        several = len(self.unused) > 1
        parts = [f"{self.source}: the {self.noun}{'s' * several} {listing(self.unused)} {_IS[several]} not used."]
        nearest = {name: near for name in self.unused if (near := self._nearest(name))}
        parts += [f"If '{name}' stands for '{near}', give it that name." for name, near in nearest.items()]
        if others := [name for name in self._absent if name not in nearest.values()]:
            many = len(others) > 1
            parts.append(f"The {self.noun}{'s' * many} {listing(others, 30)} would be used, and {_IS[many]} absent.")
        return " ".join(filter(None, [*parts, self.advice]))

    def _nearest(self, name: str) -> str | None:
        def likeness(absent: str) -> float:
            one, other = name.lower(), absent.lower()
            shared = (len(other) > 2 and other in one) or one.rpartition("_")[2] == other.rpartition("_")[2]
            return difflib.SequenceMatcher(None, one, other).ratio() + shared / 2

        best = max(self._absent, key=likeness, default=None)
        return best if best is not None and likeness(best) >= _ALIKE else None


def open_account(source: str, noun: str, names: Iterable[str]) -> Account:
    """An account that the innermost `accounting` will settle."""
    account = Account(source, noun, list(dict.fromkeys(names)))
    if (accounts := _open.get()) is not None:
        accounts.append(account)
    return account


def settle() -> None:
    """Warn of what is left over in the open accounts, and close them."""
    accounts = _open.get() or []
    while accounts:
        for note in accounts.pop(0).notes():
            warn(note)


@contextlib.contextmanager
def accounting() -> Iterator[None]:
    """Settle, at the end, the accounts that were opened inside. After an error they are dropped."""
    token = _open.set([])
    try:
        yield
        settle()
    finally:
        _open.reset(token)


def warn_unused(what: str, reason: str) -> None:
    """Name an option or a key that has no effect beside the others that were given."""
    warn(f"{what} is not used, because {reason}.")
