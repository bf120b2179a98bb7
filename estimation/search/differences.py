"""Second derivatives and each unit's score, from forward differences of a likelihood with an exact gradient.

Second derivatives by JAX would take longer to compile than a small fit takes in all.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimation.search import processes
from sdp._numerics.arrays import Floats, Integers
from sdp._numerics.threads import in_threads

#: The size of a difference, in units of each entry's rough standard error.
_DIFFERENCE = 1e-5


class Evaluation(NamedTuple):
    terms: Floats  #: the log-likelihood of each independent unit, such as a person
    gradient: Floats  #: of the `value`
    total: float | None = None  #: the `value`, where it is more than the sum of the terms

    @property
    def value(self) -> float:
        return float(self.terms.sum()) if self.total is None else self.total


class Derivatives(NamedTuple):
    """Both are zero for the entries that are not free."""

    information: Floats  #: (entries, entries): minus the Hessian
    scores: Floats  #: (entries, units): the gradient of each unit's term. It has no units unless they were asked for


def derivatives(
    evaluate: Callable[[Floats], Evaluation],
    vector: Floats,
    free: Integers,
    scale: Floats,
    *,
    with_scores: bool,
    progress: Callable[[str], None] = lambda _: None,
) -> Derivatives:
    """At `vector`, by one evaluation for each `free` entry. `scale` is each entry's rough standard error."""
    center, size, done = evaluate(vector), len(vector), itertools.count(1)
    hessian, scores = np.zeros((size, size)), np.zeros((size, len(center.terms) * with_scores))

    def differ(entry: int) -> None:
        progress(f"{next(done)} of {len(free)}")
        step = _DIFFERENCE * scale[entry]
        moved = evaluate(vector + step * (np.arange(size) == entry))
        hessian[entry, free] = (moved.gradient - center.gradient)[free] / step
        if with_scores:
            scores[entry] = (moved.terms - center.terms) / step

    # The processes of a team must keep in step, and a huge cohort fills the threads by itself.
    if processes.size() > 1 or len(center.terms) > 100_000:
        for entry in free:
            differ(entry)
    else:
        in_threads(differ, list(free))
    return Derivatives(-(hessian + hessian.T) / 2, scores)
