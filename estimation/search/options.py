"""The options of the search, which every fit takes."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from sdp._io.options import Option
from sdp.errors import InputError, require_whole

MAX_STEPS = 3000
#: Is told, in a line of text, how a long computation is getting on.
Progress = Callable[[str], None]


@dataclass(frozen=True)
class SearchOptions:
    seed: Annotated[int, Option("The same seed gives the same result.")] = 0
    max_steps: Annotated[int, Option("Give up after this many steps of the search.")] = MAX_STEPS
    progress: Progress | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_steps", require_whole("The limit on steps", self.max_steps, 1))
        object.__setattr__(self, "seed", require_whole("The seed", self.seed, 0))

    def tell(self, line: str) -> None:
        if self.progress:
            self.progress(line)


def require_replicates(count: int) -> int:
    if 0 < require_whole("The number of bootstrap samples", count, 0, 100_000) < 20:
        raise InputError(f"{count} bootstrap samples are too few for an interval. Give 20 or more, or 0 for none.")
    return int(count)
