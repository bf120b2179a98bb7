"""The columns of one population's table that no symbol names: by the words over them, and by their arithmetic."""

from collections.abc import Mapping

import numpy as np

from estimation.data.rates.arithmetic import Match, is_curtate, matched
from estimation.data.rates.columns import MEASURES, ROLES, is_life_table_column, numeric_columns, symbol_of
from estimation.data.rates.headings import people_named, role_named
from estimation.data.tables.age_groups import stated_ages
from estimation.data.tables.table import Table
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing, warn

_KEYS = ("age", "cause", "year", "sex")
_MEANINGS = {
    "age": "the age",
    "year": "the year",
    "sex": "the sex",
    "rate": "the death rate mx",
    "qx": "the chance of death qx",
    "px": "the chance of survival px",
    "lx": "the survivors lx",
    "dx": "the deaths dx",
    "deaths": "the deaths",
    "person_years": "the person-years",
    "ax": "the mean time of death ax",
    "Lx": "the years lived Lx",
    "Tx": "the years to be lived Tx",
    "ex": "the life expectancy ex",
}


def recognised(
    table: Table, known: Mapping[str, str], given: Mapping[str, str], per: float
) -> tuple[Table, dict[str, str]]:
    """The table, with chances and rates for one person and complete life expectancies, and the column of each role.

    The `known` roles are those that symbols or the user have named. A `per` other than 1 is left for the caller.
    """
    worded = _by_words(table, known)
    order = _order_of_age(table, known["age"])
    shown = {} if order is None else _by_arithmetic(table, known, worded, order)
    roles = dict(known) | {match.role: name for name, match in shown.items() if match.role not in known}
    roles |= _unproven(table, roles, worded, named=bool(set(MEASURES) & set(known)))
    if "px" in roles and not set(MEASURES) & set(roles):
        table, roles["qx"] = table.with_column(roles["px"], 1 - table.amounts(roles["px"], 1)), roles["px"]
    _require_measure(table, roles)
    pers = {role: _people(table, name, shown) for role, name in roles.items() if role in ("qx", "rate") and per == 1}
    for role, people in pers.items():
        table = table if people == 1 else table.with_column(roles[role], table.numbers(roles[role]) / people)
    _say(table, {role: name for role, name in roles.items() if role not in given}, pers)
    table.account.use(*roles.values(), *filter(is_life_table_column, table.frame.columns))
    return (table if order is None else _with_complete_expectancies(table, roles, order)), roles


def _by_words(table: Table, known: Mapping[str, str]) -> dict[str, str]:
    """The role that each other column's heading names. For a lone column of numbers, the title may name it."""
    others = [name for name in numeric_columns(table) if name not in known.values()]
    worded = {name: role for name in others if (role := role_named(name))}
    if len(others) == 1 and not worded and not set(MEASURES) & set(known):
        in_title = {role_named(line) for line in table.notes.splitlines()} & {"qx", "rate", "lx"}
        worded = {others[0]: str(in_title.pop())} if len(in_title) == 1 else {}
    return worded


def _order_of_age(table: Table, age: str) -> np.ndarray | None:
    """The rows in order, or None unless they are one series."""
    starts = stated_ages(table, age)[0]
    return np.argsort(starts) if len(np.unique(starts[np.isfinite(starts)])) == len(starts) > 1 else None


def _values(table: Table, name: str, order: np.ndarray) -> Floats:
    """A column's numbers, which do not count as used by that."""
    return table.parse(name, table.unaccounted().labels(name))[order]


def _by_arithmetic(
    table: Table, known: Mapping[str, str], worded: Mapping[str, str], order: np.ndarray
) -> dict[str, Match]:
    ages = stated_ages(table, known["age"])[0][order]
    fixed = {name: role for role, name in known.items()}
    names = [name for name in numeric_columns(table) if fixed.get(name) not in _KEYS]
    found = matched({name: _values(table, name, order) for name in names}, np.diff(ages, append=np.inf), fixed)
    if not set(MEASURES) & set(known):
        return found
    # Beside a measure that is named, a column that would move the result needs its heading's word as well.
    if not set(found) & {known.get(role) for role in MEASURES}:
        return {}
    return {
        name: match
        for name, match in found.items()
        if name in fixed or match.role in ("lx", "dx", "px") or worded.get(name) == match.role
    }


def _unproven(table: Table, roles: Mapping[str, str], worded: Mapping[str, str], *, named: bool) -> dict[str, str]:
    """The roles that rest on words alone. Beside a measure that a symbol has `named`, that is only the exposure."""
    found = {}
    for role in dict.fromkeys(worded.values()):
        names = [name for name, own in worded.items() if own == role and name not in roles.values()]
        if role in roles or not names or (named and (role != "person_years" or "deaths" not in roles)):
            continue
        if len(names) == 1:
            found[role] = names[0]
        elif role in MEASURES and not set(MEASURES) & set(roles):
            raise InputError(
                f"{table.name}: {listing(names)} could each be {_MEANINGS[role]}. Name one in `columns`, as in "
                f"{role}={names[0]}."
            )
    # Deaths are counts only beside the people among whom they fell.
    if "person_years" not in {**roles, **found}:
        found.pop("deaths", None)
    if "deaths" not in {**roles, **found}:
        found.pop("person_years", None)
    return found


def _require_measure(table: Table, roles: Mapping[str, str]) -> None:
    if not set(MEASURES) & set(roles):
        years = f" Column '{roles['Lx']}' reads as the years lived, and not as the survivors." if "Lx" in roles else ""
        raise InputError(
            f"{table.name} has no column of mortality: none of {listing(MEASURES)}.{years} Name it in `columns`, as in "
            f"qx=NAME for chances of death or rate=NAME for rates. Its columns are {listing(table.frame.columns)}."
        )


def _people(table: Table, name: str, shown: Mapping[str, Match]) -> float:
    """The number of people that a column of chances or rates is for."""
    if name in shown and len(shown) > 1:
        return max(shown[name].per, 1)
    in_title = set(map(people_named, table.notes.splitlines())) - {None}
    too_high = np.nanmax(table.parse(name, table.labels(name)), initial=0) > 2
    return people_named(name) or (too_high and len(in_title) == 1 and in_title.pop()) or 1


def _say(table: Table, roles: Mapping[str, str], pers: Mapping[str, float]) -> None:
    """Name each column that was taken for something, unless its heading is the usual symbol for that."""
    taken = []
    order = list(table.frame.columns)
    role_of = {name: role for role, name in reversed(list(roles.items())) if name in order}
    for name, role in sorted(role_of.items(), key=lambda pair: order.index(pair[0])):
        usual = symbol_of(name) in (*ROLES.get(role, ()), role.lower())
        if role in _MEANINGS and (not usual or pers.get(role, 1) != 1):
            people = f" per {pers[role]:,.0f}" if pers.get(role, 1) != 1 else ""
            taken.append(f"'{name}' as {_MEANINGS[role]}{people}")
    if taken:
        warn(f"{table.name} is read with {', '.join(taken)}. To read it otherwise, give `columns`.")


def _with_complete_expectancies(table: Table, roles: Mapping[str, str], order: np.ndarray) -> Table:
    if "ex" not in roles or (np.diff(stated_ages(table, roles["age"])[0][order]) != 1).any():
        return table
    if "lx" in roles:
        alive = _values(table, roles["lx"], order)
    elif "qx" in roles:
        alive = np.cumprod(np.append(1, 1 - _values(table, roles["qx"], order)[:-1]))
    else:
        return table
    if not is_curtate(stated := _values(table, roles["ex"], order), alive):
        return table
    warn(f"{table.name}: '{roles['ex']}' counts whole years only. Half a year is added for the year of death.")
    return table.with_column(roles["ex"], (stated[np.argsort(order)] + 0.5).round(10))
