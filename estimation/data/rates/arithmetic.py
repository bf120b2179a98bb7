"""A life table's columns, told apart by their arithmetic. With l the survivors and n a group's width,

    q = 1 − l′/l      d = l − l′      L ≈ n (l + l′)/2      m = d/L      T = L + T′      e = (L + l′ e′)/l

where a prime marks the next row.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from estimation.data.rates.life_tables import on_scale_of
from sdp._numerics.arrays import Floats

#: The mean relative error that a column of each role may have. It is weighted by the deaths at each age.
_TOLERANCE = {"qx": 0.015, "px": 0.015, "dx": 0.015, "rate": 0.03, "Lx": 0.03, "Tx": 0.01, "ex": 0.01}
_FEWEST_ROWS = 6
_RADIX = 100_000


class Match(NamedTuple):
    role: str
    per: float = 1  #: what a chance or a rate has to be divided by
    error: float = 0


def matched(columns: Mapping[str, Floats], widths: Floats, fixed: Mapping[str, str]) -> dict[str, Match]:
    """The role of each column that agrees with the others. Rows are in order of age.

    Each column that could be the survivors, or the chances of death, is tried as the one from which the rest follow.
    Those in `fixed` can have no other role than the one stated there. The result is empty if nothing can be shown.
    """
    if len(widths) < _FEWEST_ROWS:
        return {}
    readings = []
    for name, base, alive in _bases(columns, fixed):
        others = {other: values for other, values in columns.items() if other != name}
        found = _following_from(alive, widths, others, fixed, base.role)
        roles = {match.role for match in found.values()}
        # Years lived fall like survivors, and differ from their next by the Lx, but start from no round number.
        if (base.role == "lx" and _is_radix(alive[0])) or roles & {"qx", "px", "rate", "ex"}:
            readings.append({name: base} | found)
    readings.sort(key=lambda found: (-len(found), sum(match.error for match in found.values())))
    # Two readings that have no column in common are of two populations.
    if not readings or any(len(one) == len(readings[0]) and not set(one) & set(readings[0]) for one in readings):
        return {}
    return readings[0]


def _is_radix(value: float) -> bool:
    return bool(np.isclose(np.log10(value), np.round(np.log10(value)), rtol=0, atol=1e-9))


def _bases(columns: Mapping[str, Floats], fixed: Mapping[str, str]) -> Iterator[tuple[str, Match, Floats]]:
    """Each column that could give the survivors, with its role and those survivors."""
    for name, values in columns.items():
        if np.isnan(values[:-1]).any() or (values < 0).any():
            continue
        if fixed.get(name, "lx") == "lx" and not (np.diff(values) > 0).any() and values[-2] < 0.95 * values[0]:
            yield name, Match("lx"), values
        if fixed.get(name, "qx") == "qx" and values[-2] > values[len(values) // 2] > 0:
            per = next((per for per in (1, 1000, 100_000) if np.nanmax(values) <= per), np.inf)
            yield name, Match("qx", per), _RADIX * np.cumprod(np.append(1, 1 - values[:-1] / per))


def _following_from(
    alive: Floats, widths: Floats, columns: Mapping[str, Floats], fixed: Mapping[str, str], taken: str
) -> dict[str, Match]:
    """The closest column for each role."""
    trials = [
        (_tried(role, values, alive, widths), name)
        for name, values in columns.items()
        for role in _TOLERANCE
        if fixed.get(name, role) == role != taken
    ]
    found: dict[str, Match] = {}
    for match, name in sorted(trials, key=lambda trial: (trial[1] not in fixed, trial[0].error)):
        free = name not in found and match.role not in [other.role for other in found.values()]
        if free and match.error < _TOLERANCE[match.role]:
            found[name] = match
    return found


def _tried(role: str, values: Floats, alive: Floats, widths: Floats) -> Match:
    # Infancy and the last group have rules of their own.
    own, later, starting, surviving, n = values[1:-1], values[2:], alive[1:-1], alive[2:], widths[1:-1]
    deaths, lived = starting - surviving, n * (starting + surviving) / 2
    with np.errstate(all="ignore"):
        expected = {
            "qx": deaths / starting,
            "px": deaths / starting,
            "dx": deaths,
            "rate": deaths / lived,
            "Lx": lived,
            "Tx": lived + later,
            "ex": (lived + surviving * later) / starting,
        }[role]
        own = 1 - own if role == "px" else own
        scaled = on_scale_of(own, expected) if role in ("qx", "rate") else own
        errors = np.minimum(np.abs(np.log(scaled / expected)), 1)
    usable = (deaths > 0) & ~np.isnan(own)
    if not usable.any() or not np.nanmax(scaled) > 0:
        return Match(role, error=np.inf)
    error = np.average(np.nan_to_num(errors[usable], nan=1), weights=deaths[usable])
    return Match(role, float(np.round(np.nanmax(own) / np.nanmax(scaled), 9)), float(error))


def is_curtate(expectancies: Floats, alive: Floats) -> bool:
    """Whether a table by single ages counts only whole years, so that the year of death adds nothing to ex."""
    known = np.isfinite(expectancies) & (alive > 0)
    expectancies, alive = expectancies[known], alive[known]
    if len(alive) < _FEWEST_ROWS or alive[-1] > 0.5 * alive[0]:
        return False
    whole_years = np.cumsum(alive[::-1])[::-1] - alive
    starts = alive > 1.5 * alive[-1]
    part_years = (alive * expectancies - alive[-1] * expectancies[-1] - whole_years)[starts]
    return bool(abs(np.median(part_years / (alive - alive[-1])[starts])) < 0.2)
