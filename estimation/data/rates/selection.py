"""One table out of a file that holds those of several years or sexes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from estimation.data.rates.headings import role_named
from estimation.data.tables.table import Table
from estimation.data.values.words import Sex, sex_of
from sdp.errors import InputError, listing, position, warn

Period = tuple[int, int]
#: A life table pools fewer years than this.
_LONGEST = 6
PERIOD = re.compile(r"(?<![\d.])(1[6-9]\d\d|2[01]\d\d)(?:\s*(?:[-–/]|to)\s*(\d{4}|\d\d))?(?!\d)")


class UnstatedSexError(InputError):
    """A sex was asked for, and the table does not say which it is for."""


def period_of(text: str) -> Period | None:
    """The first and the last year in a text that names one year or one period, such as 2018-2020 or 2018-20."""
    if len(found := PERIOD.findall(text)) != 1:
        return None
    first, last = found[0]
    return int(first), int(first[: 4 - len(last)] + last)


def select(table: Table, roles: Mapping[str, str], year: int | str | None, sex: Sex | None) -> Table:
    """The rows of that `year` and `sex`. Counts may be of several years or of both sexes, which are to be added up."""
    counts = {"deaths", "person_years"} <= {*roles, *map(role_named, table.frame.columns)}
    whole = table
    if year is not None:
        table = _of_year(table, roles.get("year"), str(year), counts=counts)
    if sex is not None:
        table = rows_of_sex(table, roles.get("sex"), sex, counts=counts)
    keys = [roles[role] for role in ("age", "cause", "year", "sex") if role in roles]
    cells = pd.DataFrame({name: table.labels(name) for name in keys})
    open_choices = [
        role
        for role, given in (("year", year), ("sex", sex))
        if given is None and role in roles and cells.drop_duplicates().drop(columns=roles[role]).duplicated().any()
    ]
    if open_choices:
        held = " and ".join(f"'{role}' {_held(whole, roles[role], role)}" for role in open_choices)
        options = " and ".join(f"`{role}`" for role in open_choices)
        raise InputError(f"{table.name} holds tables for {held}. Choose one with {options}, or with `where`.")
    if "year" in roles:
        labels = table.labels(roles["year"])
        table.refuse(
            pd.Series(labels).str.contains("partial", case=False).to_numpy(dtype=bool),
            lambda row: (
                f"the deaths of '{labels[row]}' are for part of a year, so its rates are too low. Choose a whole year."
            ),
        )
    return table


def _held(table: Table, name: str, role: str) -> str:
    labels = pd.unique(table.categories(name))
    if role == "sex":
        return listing(dict.fromkeys((len(label) > 1 and sex_of(label)) or label for label in labels))
    years = sorted(int(label) for label in labels if label.isdigit())
    if len(labels) > 6 and years == list(range(years[0], years[0] + len(labels)) if years else [0]):
        return f"{years[0]} to {years[-1]}"
    return listing(sorted(labels), 60)


def _of_year(table: Table, name: str | None, year: str, *, counts: bool) -> Table:
    if (wanted := period_of(year)) is None or wanted[0] > wanted[1]:
        raise InputError(f"`year` is '{year}': give a year such as 2019, or a period such as 2018-2020.")
    if name is None:
        named = [period for found in PERIOD.finditer(table.notes) if (period := period_of(found[0]))]
        if wanted not in named and not _lies_within(table, wanted, named):
            raise InputError(f"{table.name} has no column of years, and does not name {year}. Leave out `year`.")
        return table
    codes, labels = pd.factorize(table.categories(name))
    periods = [period_of(label) for label in labels]
    if wanted not in periods and len(periods) == 1 and periods[0] and _lies_within(table, wanted, [periods[0]]):
        return table
    chosen = [wanted] if wanted in periods or not counts else [(k, k) for k in range(wanted[0], wanted[1] + 1)]
    if not set(chosen) <= set(periods):
        raise InputError(
            f"{table.name} has no table for {year}. It holds {_held(table, name, 'year')}: give one as `year`."
        )
    return table.rows(np.array([period in chosen for period in periods])[codes])


def _lies_within(table: Table, wanted: Period, periods: Sequence[Period]) -> bool:
    """Whether one year was asked for, and the table is for a few years that include it."""
    around = {(first, last) for first, last in periods if first <= wanted[0] == wanted[1] <= last < first + _LONGEST}
    for first, last in around if len(around) == 1 else ():
        warn(f"{table.name} has one table for the years {first} to {last}, which stands for {wanted[0]}.")
    return len(around) == 1


def sexes_of(labels: Sequence[str]) -> list[Sex | None]:
    """The sex of each of a column's labels. What an initial stands for depends on those beside it."""
    initials = {label.lower() for label in labels}
    # M is the women beside the H of hombre or the V of varón, and the men beside the V of vrouw.
    if "m" in initials and initials & {"h", "v"}:
        return [None] * len(labels)

    def sex(label: str) -> Sex | None:
        named = {sex_of(word) for word in label.split() if len(word) > 1}
        return "both" if {"male", "female"} <= named else "male" if label.lower() == "h" else sex_of(label)

    return [sex(label) for label in labels]


def sexes_in_title(table: Table) -> set[Sex]:
    """The men or the women, as far as the text around a table names them."""
    return {sex for line in table.notes.splitlines() if len(line) > 1 and (sex := sex_of(line)) and sex != "both"}


def rows_of_sex(table: Table, name: str | None, sex: Sex, *, counts: bool = False) -> Table:
    """By the column of this `name`, if there is one. Both sexes' `counts` may be those of the men and the women."""
    position(sex := sex_of(sex) or sex, ("male", "female", "both"), "`sex`")
    if name is None:
        stated = sexes_in_title(table)
        if (stated or {"both"}) != {sex}:
            held = f"is for the sex {listing(stated)}" if stated else "does not say which sex it is for"
            error = InputError if stated else UnstatedSexError
            raise error(f"{table.name} {held}, and has no column of sexes. Leave out `sex`, or give another file.")
        return table
    codes, labels = pd.factorize(table.categories(name))
    sexes = sexes_of(list(labels))
    chosen = ["male", "female"] if sex == "both" and sex not in sexes and counts else [sex]
    if not set(chosen) <= set(sexes):
        raise InputError(
            f"{table.name} has no table for the sex '{sex}'. It holds {_held(table, name, 'sex')}: give one as "
            f"`sex`, or pick a code with `where`, as in {name}={labels[0]}."
        )
    return table.rows(np.array([one in chosen for one in sexes])[codes])
