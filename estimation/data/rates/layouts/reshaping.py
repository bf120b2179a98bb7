"""Tables that have the sexes or the years across the page, or a life table's columns down it."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.rates.columns import MEASURES, ROLES, before_gloss, numeric_columns, symbol_of
from estimation.data.rates.headings import role_named
from estimation.data.rates.selection import PERIOD, period_of, sexes_of
from estimation.data.tables.age_groups import stated_ages
from estimation.data.tables.table import Table
from estimation.data.values.cells import text_of
from estimation.data.values.flags import are_numbers, without_flag
from estimation.data.values.words import sex_of, simplified
from sdp.errors import counted, warn

#: The heading of numbers that had only a sex or a year over them.
VALUE = "value"
_VALUES = (VALUE, "obs value", "factvaluenumeric", "numeric", "valeur", "wert", "valor", "total", "waarde")
#: These only join a sex to the rest of a heading.
_FILLER = re.compile(r"sex(e|es|o|os)?|geschlecht|geslacht|les|deux|des")
_MOST_INDICATORS = 20


def with_sexes_and_years_down(table: Table, roles: Mapping[str, str]) -> Table:
    """A table with columns for each sex or year, such as qx_male or 2019, as one with the columns `sex` and `year`."""
    names = [name for name in numeric_columns(table) if name not in roles.values()]
    sexes = dict(zip(names, _sexes_in(names), strict=True)) if "sex" not in roles else {}
    years = {name: period_of(name) for name in names} if "year" not in roles else {}
    if len(set(years.values()) - {None}) < 2 and all(PERIOD.sub("", name).strip() for name in years):
        years = {name: period for name, period in years.items() if not _rest(name, sexes.get(name), period)}
    groups: dict[tuple[str | None, str | None], dict[str, str]] = {}
    for name in names:
        sex, period = sexes.get(name), years.get(name)
        if sex or period:
            year = period and "-".join(map(str, dict.fromkeys(period)))
            groups.setdefault((sex, year), {})[name] = _rest(name, sex, period) or VALUE
    if not groups or any(len(set(own.values())) < len(own) for own in groups.values()):
        return table
    shared = table.frame.drop(columns=[name for own in groups.values() for name in own])
    parts = []
    for (sex, year), own in groups.items():
        keys = {key: value for key, value in (("sex", sex), ("year", year)) if value}
        parts.append(shared.assign(**keys, **{new: table.frame[old].array for old, new in own.items()}))
    return replace(table, frame=pd.concat(parts))


def _sexes_in(headings: list[str]) -> list[str | None]:
    """The sex that each heading names. A word such as "total" counts only where another heading names the men."""
    if all(len(heading) == 1 for heading in headings):
        return [*sexes_of(headings)]
    named: list[str | None] = [_initial(heading) or sex_of(heading) for heading in headings]
    of_one_sex = {
        _rest(heading, sex, None) for heading, sex in zip(headings, named, strict=True) if sex != "both" and sex
    }
    return [
        sex if sex != "both" or _rest(heading, sex, None) in of_one_sex else None
        for heading, sex in zip(headings, named, strict=True)
    ]


def _initial(heading: str) -> str | None:
    """The m of qx_m."""
    parts = re.split(r"[\s_.]+", heading)
    return sex_of(parts[-1]) if len(parts) == 2 and parts[-1].lower() in ("m", "f") else None


def _rest(heading: str, sex: str | None, period: tuple[int, int] | None) -> str:
    """A heading without its sex and its years."""
    words = re.split(r"[\s_]+|(?<=x)\.", PERIOD.sub("", heading) if period else heading)
    if sex:
        # Only the first such word is the sex in "Total total number of person-years".
        marks = [k for k, word in enumerate(words) if sex_of(word) == sex and (len(word) > 1 or len(words) < 3)]
        words = [word for k, word in enumerate(words) if k not in marks[:1] and not _FILLER.fullmatch(simplified(word))]
    return " ".join(words).replace("()", "").strip(" ,:-")


def without_flags(table: Table, age: str) -> Table:
    """The table without the marks that follow its numbers, or stand where one is not available."""
    count = 0
    for name in [*numeric_columns(table), age]:
        if list(table.frame.columns).count(name) != 1 or pd.api.types.is_numeric_dtype(table.frame[name]):
            continue
        codes, cells = pd.factorize(table.frame[name], use_na_sentinel=False)
        bare = np.array([without_flag(cell) for cell in cells], dtype=object)
        flagged = (bare != [text_of(cell) for cell in cells]) & (are_numbers(bare) | (bare == "") | (name == age))
        if name == age:
            flagged &= [not text_of(cell)[-1:].isalpha() for cell in cells]
        if flagged.any():
            count += int((flagged & (bare != ""))[codes].sum())
            table = table.with_column(name, np.where(flagged, bare, np.asarray(cells, dtype=object))[codes])
    if count:
        warn(f"{table.name}: {counted(count, 'number')} had a flag or a footnote's mark, which is ignored.")
    return table


def with_indicators_across(table: Table, roles: Mapping[str, str]) -> Table:
    """A long table, with a row for each age and each of qx, lx and the like, as one with a row an age."""
    numeric = [name for name in numeric_columns(table) if name not in roles.values()]
    by_name = (name for usual in _VALUES for name in numeric if simplified(name) == usual)
    value = next(by_name, numeric[0] if len(numeric) == 1 else None)
    if value is None or role_named(value) or not (indicator := _indicator(table, [*numeric, *roles.values()])):
        return table
    table = table.rows(table.labels(value) != "")
    keys = {roles[role]: table.labels(roles[role]) for role in ("age", "cause", "year", "sex") if role in roles}
    keys[roles["age"]] = np.array([" ".join(label.split()) for label in table.labels(roles["age"])], dtype=object)
    headings = np.array([_heading(label) for label in table.labels(indicator, required=True)], dtype=object)
    table.require_unique({**keys, indicator: headings})
    row = pd.DataFrame(keys).groupby(list(keys), sort=False).ngroup().to_numpy()
    across = pd.Series(table.frame[value].to_numpy(), index=[row, headings]).unstack()[pd.unique(headings)]
    firsts = table.frame.iloc[np.unique(row, return_index=True)[1]][list(keys)]
    return replace(table, frame=firsts.assign(**{str(name): cells.to_numpy() for name, cells in across.items()}))


def _heading(label: str) -> str:
    """The nqx of "nqx - probability of dying", if that is a symbol. The WHO's nlx is the years lived."""
    symbol = before_gloss(label)
    known = any(symbol_of(label) in spellings for spellings in ROLES.values()) or symbol_of(label) == "dx"
    return "nLx" if symbol in ("nlx", "NLX") else symbol if known else label


def _indicator(table: Table, others: list[str]) -> str | None:
    """The column whose labels name the most roles or, if none names any, the only one with a few labels."""
    labels = {
        str(name): [label for label in map(text_of, cells.unique()) if label]
        for name, cells in table.frame.items()
        if name and name not in others
    }
    few = {name: own for name, own in labels.items() if 0 < len(own) <= _MOST_INDICATORS}
    roles = {name: {role_named(label) for label in own} - {None} for name, own in few.items()}
    if named := [name for name in few if roles[name] & {*MEASURES, "px"}]:
        return max(named, key=lambda name: len(roles[name]))
    varying = [name for name, own in few.items() if len(own) > 1]
    return varying[0] if len(varying) == 1 else None


def without_spare_open_groups(table: Table, age: str) -> Table:
    """Eurostat prints "85 and over" beside the single ages that it sums up."""
    starts, ends = stated_ages(table, age)
    spare = np.isinf(ends) & np.isin(starts, starts[~np.isinf(ends)]) & (starts < np.nanmax(starts, initial=0))
    if spare.any():
        warn(f"{table.name}: the group '{table.labels(age)[spare][0]}' sums up ages that have rows, and took no part.")
    return table.rows(~spare)
