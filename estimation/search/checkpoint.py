"""Where a search has got to, kept in a file so that it can go on after being killed."""

import json
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimation.search import processes
from sdp._io.documents import Keys
from sdp._io.files import write_texts
from sdp._numerics.arrays import Floats
from sdp.errors import InputError

_FORMAT = "sdp-checkpoint"
#: The seconds between saves. A fit that is over sooner writes nothing.
EVERY = 10.0


class Position(NamedTuple):
    at: Floats  #: in the search's coordinates
    metric: Floats
    steps: int


class Checkpoint:
    """One search's entry, under its `key`, in a file that may hold those of other groups or simpler models."""

    def __init__(self, path: str | os.PathLike[str] | None, key: str) -> None:
        self._path = None if path is None else Path(path)
        self._key = key
        self._due = time.monotonic() + EVERY
        self._latest: Position | None = None

    def load(self) -> Position | None:
        """The furthest position that any process has kept."""
        found = [entry for entry in processes.gathered(self._entries().get(self._key)) if entry]
        at, metric, steps = max(found, key=lambda entry: entry[2], default=(None, None, 0))
        return None if at is None else Position(np.array(at), np.array(metric), steps)

    def note(self, position: Position) -> None:
        self._latest = position
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._path is not None and self._latest is not None:
            at, metric, steps = self._latest
            self._write(self._entries() | {self._key: [at.tolist(), metric.tolist(), steps]})
        self._due = time.monotonic() + EVERY

    def clear(self) -> None:
        if self._key in (entries := self._entries()):
            self._write({key: entry for key, entry in entries.items() if key != self._key})

    def _entries(self) -> Keys:
        if self._path is None or not self._path.exists():
            return {}
        try:
            return dict(json.loads(self._path.read_bytes())[_FORMAT])
        except (OSError, ValueError, KeyError, TypeError):
            if not self._path.exists():
                return {}  # Another process of the team has just finished with it.
            raise InputError(f"{self._path} is not a checkpoint. Remove it, to start from the beginning.") from None

    def _write(self, entries: Keys) -> None:
        assert self._path is not None
        if entries:
            write_texts({self._path: json.dumps({_FORMAT: entries})})
        else:
            self._path.unlink(missing_ok=True)
