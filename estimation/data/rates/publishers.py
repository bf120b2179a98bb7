"""Tables in their publishers' layouts, as one row an age, with the columns `year` and `sex` where the file has them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.formats.files import OpenFile, Source, open_file, read_table
from estimation.data.formats.parts import Row, Sheet
from estimation.data.formats.sheets import filled, leading_rows
from estimation.data.rates.columns import ROLES, before_gloss, symbol_of
from estimation.data.rates.selection import period_of
from estimation.data.rates.society import SocietyFile
from estimation.data.tables.table import Table
from estimation.data.values.cells import tidy
from estimation.data.values.words import sex_of

#: Gives the table in a file of its own layout, and None for any other file.
Layout = Callable[[OpenFile, Sequence[Sheet]], Table | None]
_MEASURES = {"mx", "qx", "lx", "rate"}


def read_published(source: Source) -> Table:
    if isinstance(source, pd.DataFrame):
        return read_table(source)
    file = open_file(source)
    sheets = [part for part in file.parts if isinstance(part, Sheet)]
    if society := SocietyFile.of(file):
        return society.mortality()
    for layout in _LAYOUTS if sheets else ():
        if (table := layout(file, sheets)) is not None:
            return table
    return _without_wonder_totals(file.table())


def _table(file: OpenFile, sheet: Sheet, header: Sequence[object], rows: Sequence[Row], notes: str = "") -> Table:
    """A table of `rows`, which keep the numbers that they have in `sheet`."""
    return replace(file.table(replace(sheet, rows=lambda: iter([(0, header), *rows]))), notes=notes)


def _world_health_organization(file: OpenFile, sheets: Sequence[Sheet]) -> Table | None:
    """The life table's columns stacked in rows, and a column for each year and sex."""
    head = leading_rows(sheets[0].rows())
    starts = [[symbol_of(tidy(cell)) for cell in row[:2]] for _, row in head]
    if ["indicator", "agegroup"] not in starts:
        return None
    start = starts.index(["indicator", "agegroup"])
    number, header = head[start]
    years = pd.Series([tidy(cell) or None for cell in (head[start - 1][1] if start else ())], dtype=object).ffill()
    rows = [(k, row) for k, row in sheets[0].rows() if k > number and filled(row) > 1]
    table = _table(file, sheets[0], ["indicator", "age", *(f"column {k + 1}" for k in range(2, len(header)))], rows)
    indicators = pd.Series(table.labels("indicator", required=True)).map(before_gloss).to_numpy()
    indicators = np.where(np.isin(indicators, ("nlx", "NLX")), "nLx", indicators)
    ages, parts = table.labels("age", required=True), []
    table.require_unique({"indicator": indicators, "age": ages})
    first = np.sort(np.unique(ages, return_index=True)[1])
    for k in (k for k in range(2, len(header)) if tidy(header[k])):
        grid = pd.Series(table.frame.iloc[:, k].to_numpy(), index=[ages, indicators]).unstack().reindex(ages[first])
        year = years.get(k) if period_of(str(years.get(k))) else None
        parts.append(grid.assign(age=ages[first], sex=tidy(header[k]), year=year).set_axis(table.frame.index[first]))
    return replace(table, frame=pd.concat(parts).dropna(axis=1, how="all"))


def _blocks(file: OpenFile, sheets: Sequence[Sheet]) -> Table | None:
    """A sheet for each period or sex, or the sexes side by side, as in the workbooks of the ONS."""
    tables = [table for sheet in sheets for table in _blocks_of(file, sheet)]
    if len(tables) < 2 or not all(table.find(["year", "sex"]) for table in tables):
        return None
    headings = tables[0].frame.columns
    if any(list(map(symbol_of, table.frame.columns)) != list(map(symbol_of, headings)) for table in tables):
        return None
    return replace(tables[0], frame=pd.concat([table.frame.set_axis(headings, axis=1) for table in tables]))


def _blocks_of(file: OpenFile, sheet: Sheet) -> list[Table]:
    head = leading_rows(sheet.rows())
    symbols = [[symbol_of(tidy(cell)) for cell in row] for _, row in head]
    headers = (k for k, own in enumerate(symbols) if _MEASURES & set(own) and {*ROLES["age"]} & set(own))
    start = next(headers, None)
    if start is None:
        return []
    spans = _block_spans(symbols[start])
    if len(spans) < 2 and len(file.parts) < 2:
        return []
    above, (number, header) = [row for _, row in head[:start]], head[start]
    titles = [sheet.name * (len(file.parts) > 1), *(tidy(cell) for row in above for cell in row)]
    year = next(filter(None, map(period_of, titles)), None)
    rows, tables = [(k, row) for k, row in sheet.rows() if k > number], []
    for left, right in spans:
        headings = [tidy(cell) for row in above[::-1] for cell in row[left:right]]
        named = (sex_of(text) for text in [*headings, titles[0]] if len(text) > 1)
        block = _table(file, sheet, header[left:right], [(k, row[left:right]) for k, row in rows])
        known = {"year": year and "-".join(map(str, dict.fromkeys(year))), "sex": next(filter(None, named), None)}
        frame = block.frame.loc[:, block.frame.columns != ""]
        frame = frame.assign(**{key: value for key, value in known.items() if value and not block.find([key])})
        place = f" of sheet {sheet.name}" * (len(file.parts) > 1)
        tables.append(replace(block, frame=frame.set_axis([f"{k}{place}" for k in frame.index])))
    return tables


def _block_spans(symbols: Sequence[str]) -> list[tuple[int, int]]:
    """Each table's columns: from a column of ages to the next, or to a blank heading, beyond which lie workings."""
    edges = [k for k, symbol in enumerate(symbols) if symbol in ROLES["age"]]
    spans = []
    for left, ages, limit in zip([0, *edges[1:]], edges, [*edges[1:], len(symbols)], strict=True):
        measure = next((k for k in range(left, limit) if symbols[k] in _MEASURES), None)
        if measure is not None:
            spans.append((left, next((k for k in range(max(ages, measure), limit) if not symbols[k]), limit)))
    return spans


_LAYOUTS: tuple[Layout, ...] = (_world_health_organization, _blocks)


def _without_wonder_totals(table: Table) -> Table:
    """CDC WONDER marks its rows of totals in a column of notes."""
    if not table.find(["Notes"]):
        return table
    return table.rows(pd.Series(table.labels("Notes")).str.lower().to_numpy() != "total")


def with_sexes_stacked(table: Table) -> Table:
    """A table with a column for each sex, as one with a column `sex`.

    The measure is named in the headings, as in qx_male, or in the title, as in the Human Mortality Database's files.
    """
    rates = re.search(r"\b(death|mortality) rates\b", table.notes, re.IGNORECASE)
    measures: dict[str, dict[str, str]] = {}
    for name in table.frame.columns:
        if len(name) > 1 and (sex := sex_of(name)):
            rest = symbol_of(" ".join(word for word in re.split(r"[\s_.]+", name) if not sex_of(word)))
            if rest in ("mx", "qx", "lx", "ex", "rate", "deaths", *ROLES["person_years"]) or (
                rates and rest in ("", "sexes")
            ):
                measures.setdefault(sex, {})[name] = rest.removesuffix("sexes") or "rate"
    if not measures:
        return table
    shared = table.frame.drop(columns=[name for own in measures.values() for name in own])
    parts = [
        shared.assign(sex=sex, **{new: table.column(old).array for old, new in own.items()})
        for sex, own in measures.items()
    ]
    return replace(table, frame=pd.concat(parts))
