"""Which column of a table of rates holds what."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.rates.headings import names_the_age
from estimation.data.rates.selection import PERIOD, sexes_of
from estimation.data.tables.table import Table
from estimation.data.values.ages import age_group, first_age
from estimation.data.values.cells import label_of
from estimation.data.values.flags import are_numbers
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
    "person_years": ("personyears", "exposure", "exposures", "population"),
    "ax": ("ax",),
    "Lx": (),
    "Tx": ("tx",),
    "ex": ("ex",),
    "year": ("year", "years", "period", "calendaryear"),
    "sex": ("sex", "gender"),
}
#: The roles that give mortality, in the order in which they are preferred.
MEASURES = ("rate", "qx", "lx", "deaths")
_SAMPLE = 300
#: The usual columns of a life table, and the commutation columns.
_DERIVED = {"mx", "qx", "px", "lx", "dx", "tx", "ex", "ax", "sx", "nx", "cx", "rx", "mux", "12ax"}
_OUR_OWN = re.compile(r"(mean|sd|share|ex|dx)_.+|active_ex|variance|.+_(lower|upper)")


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
    found["age"] = age_column(table) or "age"
    if found.get("year") == found["age"]:
        del found["year"]
    for role, holds in (("sex", _are_sexes), ("year", _are_years)):
        others = (name for name in table.frame.columns if name not in (*found.values(), *given.values()))
        if role not in found and (name := next((name for name in others if holds(_labels(table, name))), None)):
            found[role] = name
    return table, found | dict(given)


def age_column(table: Table) -> str | None:
    """By its symbol, by a word in its heading, or by the groups of ages that it holds."""
    symbols = {symbol_of(name): name for name in table.frame.columns[::-1]}
    worded = [name for name in table.frame.columns if names_the_age(name)]
    by_symbol = [symbols[spelling] for spelling in ROLES["age"] if spelling in symbols]
    if by_symbol or len(worded) == 1:
        return [*by_symbol, *worded][0]
    for name in [*worded, *table.frame.columns]:
        labels = _labels(table, name)
        aged = sum(np.isfinite(first_age(label)) if name in worded else bool(age_group(label)) for label in labels)
        if aged > max(0.8 * len(labels), 3):
            return str(name)
    return None


def numeric_columns(table: Table) -> list[str]:
    """Those in which most of the cells that are filled are numbers."""
    labels = {name: _labels(table, name) for name in table.frame.columns if name}
    return [name for name, own in labels.items() if own and are_numbers(own).mean() > 0.5]


def _labels(table: Table, name: str) -> list[str]:
    """A sample of a column's different cells, which does not count as using it."""
    cells = table.frame.iloc[:, list(table.frame.columns).index(name)]
    named = table.labels_of_codes(name)
    labels = (label_of(cell) for cell in cells.dropna().unique()[:_SAMPLE])
    return [named.get(label, label) for label in labels if label]


def _are_sexes(labels: list[str]) -> bool:
    sexes = sexes_of(labels)
    return all(sexes) and bool({"male", "female"} & set(sexes)) and max(len(label.split()) for label in labels) < 6


def _are_years(labels: list[str]) -> bool:
    return bool(labels) and all(PERIOD.fullmatch(label.rstrip("*")) for label in labels)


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
