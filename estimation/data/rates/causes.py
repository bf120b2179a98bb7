"""Causes of death in a table of rates. None may contain another, or its deaths would count twice."""

import itertools
import re

import numpy as np
import pandas as pd

from estimation.data.values import words
from sdp.errors import InputError, listing, warn

#: The one cause of a table that has none.
ALL_CAUSES = "all"
_ICD_RANGE = re.compile(r"(?:[^()]*\()?([A-Z]\d\d)(?:\s*[-–]\s*([A-Z]\d\d))?\)?")
#: Groups of causes, and causes that they usually contain.
_FAMILIES = {
    r"(all )?(cvd|cardiovascular|circulatory)( diseases?)?": r"isch|coronary|\b(ihd|chd)\b|stroke|cerebrovasc",
    r"(all )?(cancers?|(malignant )?neoplasms?)": r"^(?!non|other)\w.* cancer|cancer of",
}


def without_totals(grid: pd.DataFrame, source: str) -> pd.DataFrame:
    """`grid` (ages, causes) without a total that is named so and adds up. Any other sum of causes is refused."""
    for cause in grid.columns if len(grid.columns) > 1 else ():
        others = grid.drop(columns=cause)
        adds_up = _adds_up(grid[cause], others)
        # Beside smaller causes, ALL is a leukaemia.
        if words.says_total(cause) and (cause != "ALL" or (grid[cause] >= others.max(axis=1)).all()):
            if not adds_up:
                raise _twice(source, cause, "is a total")
            warn(f"{source}: the cause '{cause}' is the sum of the others, and took no part.")
            return without_totals(others, source)
        if adds_up and len(others.columns) > 1 and not (words.names_a_death(cause) and _proportional(grid)):
            raise _twice(source, cause, "is the sum of all the others at every age")
    _require_no_subtotal(grid, source)
    _warn_of_groups(grid, source)
    return grid


def _warn_of_groups(grid: pd.DataFrame, source: str) -> None:
    """Warn of a cause that is large enough to contain others, and whose name does not rule that out."""
    for cause in grid.columns if len(grid.columns) > 1 else ():
        others = grid.drop(columns=cause)
        parts = [
            other
            for group, members in _FAMILIES.items()
            for other in others.columns
            if re.fullmatch(group, words.simplified(cause)) and re.search(members, words.simplified(other))
        ]
        unknown = not words.names_a_death(cause) and all(map(words.names_a_death, others.columns))
        if unknown and not any(map(words.says_the_rest, others.columns)):
            parts = list(others.columns)
        if parts and (grid[cause] >= grid[parts].sum(axis=1)).all():
            warn(
                f"{source}: if '{cause}' contains {listing(parts)}, those deaths count twice. Leave one out with "
                "`where`."
            )


def _twice(source: str, cause: str, reason: str) -> InputError:
    return InputError(
        f"{source}: the cause '{cause}' {reason}, so deaths would count twice. Leave out either it or its parts, with "
        "`where`."
    )


def _adds_up(total: pd.Series, parts: pd.DataFrame) -> bool:
    """Whether `parts` sum to `total`, but for rounding and for a few suppressed deaths."""
    return bool(np.allclose(parts.sum(axis=1), total, rtol=0.01, atol=1e-4 * total.max()) and total.any())


def _proportional(grid: pd.DataFrame) -> bool:
    """In a made-up table whose causes are fixed shares, one share can equal the sum of others by chance."""
    return bool(np.linalg.matrix_rank(grid.to_numpy(), 1e-3 * grid.to_numpy().max()) < 2)


def _require_no_subtotal(grid: pd.DataFrame, source: str) -> None:
    """A group of causes is printed next to its parts, or shows by its range in the ICD."""
    causes = list(grid.columns)
    for cause in filter(re.compile(r"\W*(of which|davon|dont|waarvan)\b", re.IGNORECASE).match, causes):
        raise _twice(source, cause, "is a part of another")
    ranges = {cause: (found[1], found[2] or found[1]) for cause in causes if (found := _ICD_RANGE.fullmatch(cause))}
    for (cause, own), (other, inner) in itertools.permutations(ranges.items(), 2):
        if own[0] <= inner[0] and inner[1] <= own[1] and (grid[cause] >= grid[other]).all():
            raise _twice(source, cause, f"contains '{other}'")
    if _proportional(grid):
        return
    values = grid.to_numpy()
    for k, cause in enumerate(causes):
        for neighbours in (np.arange(k + 1, len(causes)), np.arange(k)[::-1]):
            sums, whole = values[:, neighbours].cumsum(axis=1), values[:, [k]]
            equal = np.isclose(sums, whole, rtol=2e-3, atol=1e-5 * whole.max()).all(axis=0)
            if equal[1:].any() and not equal[0] and np.count_nonzero(whole) > 5:
                raise _twice(source, cause, f"is the sum of {listing(grid.columns[neighbours[: equal.argmax() + 1]])}")
