"""Which column of a table of rates holds what."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table
from estimation.data.values.words import simplified
from sdp.errors import position

#: The spellings under which each role is looked for, without case, brackets or the n of nqx.
ROLES = {
    "age": ("age", "x", "agegroup", "agegroups", "ages", "ageyears", "exactage", "agex"),
    "cause": ("cause", "causeid"),
    "rate": ("rate", "mx", "mxc"),
    "qx": ("qx",),
    "lx": ("lx",),
    "deaths": ("deaths",),
    "person_years": ("personyears", "exposure", "population"),
    "ax": ("ax",),
    "Lx": (),
    "Tx": ("tx",),
    "ex": ("ex",),
    "year": ("year", "years", "period", "calendaryear"),
    "sex": ("sex", "gender"),
}
#: The roles that give mortality, in the order in which they are preferred.
MEASURES = ("rate", "qx", "lx", "deaths")
#: The usual columns of a life table, and the commutation columns.
_DERIVED = {"mx", "qx", "px", "lx", "dx", "tx", "ex", "ax", "sx", "nx", "cx", "rx", "mux"}
_OUR_OWN = re.compile(r"(mean|sd|share|ex|dx)_.+|active_ex|.+_(lower|upper)")


def before_gloss(heading: str) -> str:
    """The nqx of "nqx - probability of dying"."""
    return re.split(r"\s[-–—]\s", heading)[0]


def symbol_of(heading: str) -> str:
    """A heading's bare symbol in lower case: "q(x)", "nqx" and "nqx - probability of dying" all give qx."""
    symbol = simplified(before_gloss(heading)).replace(" ", "")
    return re.sub(r"^[n1](?=[mqlad]x$)|(?<=^e)[o0](?=x$)", "", symbol)


def find_roles(table: Table, given: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """The column of each role that the table has, and the table, in which lx and Lx now have names that differ."""
    for role in given:
        position(role, list(ROLES), "role in `columns`:")
    table, found = _survivors_and_years(table, taken=list(given.values()))
    symbols = {
        symbol_of(name): name for name in table.frame.columns[::-1] if name not in (*found.values(), *given.values())
    }
    # Beside the commutation column N(x), an actuary's M(x) is no death rate and a(x) is an annuity.
    if "nx" in symbols and np.nanmax(table.parse(symbols["nx"], table.labels(symbols["nx"])), initial=0) > 200:
        symbols = {symbol: name for symbol, name in symbols.items() if symbol not in ("mx", "ax")}
    # An actuary's Ex is the exposure.
    if "ex" in symbols and np.nanmax(table.parse(symbols["ex"], table.labels(symbols["ex"])), initial=0) > 200:
        del symbols["ex"]
    for role, spellings in ROLES.items():
        if role != "lx" and (name := next((symbols[one] for one in spellings if one in symbols), None)):
            found[role] = name
    if "age" not in found:
        worded = [name for name in table.frame.columns if {"age", "code"} & set(simplified(name).split()) == {"age"}]
        found["age"] = worded[0] if len(worded) == 1 else "age"
    return table, found | dict(given)


def _survivors_and_years(table: Table, taken: list[str]) -> tuple[Table, dict[str, str]]:
    """Tell the survivors lx from the years lived Lx, even where a program has changed the case of the headings."""
    names = list(table.frame.columns)
    places = [k for k, name in enumerate(names) if symbol_of(name) == "lx" and name not in taken]
    capital = [bool(re.match(r"[n1]?_?L(?!X)", names[k])) for k in places]
    if len(places) == 2:
        survivors, years = places[::-1] if capital == [True, False] else places
        if names[survivors].lower() == names[years].lower() and capital[0] == capital[1]:
            names[survivors], names[years] = "lx", "Lx"
        return replace(table, frame=table.frame.set_axis(names, axis=1)), {"lx": names[survivors], "Lx": names[years]}
    if len(places) != 1:
        return table, {}
    name = names[places[0]]
    largest = pd.Series(table.parse(name, table.labels(name))).max()
    # Survivors start from a round number, and years lived do not.
    from_radix = largest > 0 and np.log10(largest) % 1 == 0
    return table, {"Lx" if capital[0] and not from_radix else "lx": name}


def is_life_table_column(heading: str) -> bool:
    """Whether a column follows from a life table's others, or is one that our own life tables carry beside them."""
    return symbol_of(heading) in _DERIVED or bool(_OUR_OWN.fullmatch(heading))
