"""One table out of a file, whatever its publisher's layout."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.formats.files import OpenFile, Source, open_file, read_table
from estimation.data.formats.parts import Sheet
from estimation.data.rates.columns import age_column, symbol_of
from estimation.data.rates.layouts.grid import Block, blocks_of
from estimation.data.rates.layouts.society import SocietyFile
from estimation.data.rates.selection import period_of
from estimation.data.tables.table import Table
from estimation.data.values.ages import first_age
from estimation.data.values.words import says_nothing, says_total, sex_of
from sdp.errors import InputError, listing, recorded, warn

#: The column that tells stacked tables apart, where their sexes and years do not.
_PART = "table"


def read_published(source: Source, age: str | None) -> Table:
    """The file as one table with one row of headings. `age` is the user's name for the column of ages."""
    if isinstance(source, pd.DataFrame):
        return read_table(source).with_spare_columns(screened=True)
    file = open_file(source)
    if society := SocietyFile.of(file):
        return society.mortality()
    with contextlib.suppress(InputError), recorded():
        return _plain(file, age)
    sheets = {sheet.name: blocks_of(list(sheet.rows())) for sheet in file.parts if isinstance(sheet, Sheet)}
    if not (sheets := {name: blocks for name, blocks in sheets.items() if blocks}):
        return _as_exported(file.table())
    return _joined(file, sheets)


def _plain(file: OpenFile, age: str | None) -> Table:
    """The file as any other is read, if that gives a column of ages and a heading of its own to every other."""
    table = _as_exported(file.table())
    name = table.heading([age]) if age else age_column(table)
    headings = [heading for heading in table.frame.columns if symbol_of(heading) != "lx"]
    if name is None or np.isfinite(first_age(name)) or len(set(headings) - {""}) < len(headings) - 1:
        raise InputError("The headings are not all in one row.")
    if len(set(headings)) < len(headings) or len(table.frame.columns) - len(headings) > 2:
        raise InputError("Several tables stand side by side.")
    labels = pd.unique(table.labels(name))
    others = [label for label in labels if np.isnan(first_age(label))]
    if not all(label[:1].isalpha() and (says_total(label) or says_nothing(label)) for label in others):
        raise InputError("Some rows are not of an age.")
    return table


def _as_exported(table: Table) -> Table:
    """Without two habits of databases: CDC WONDER's rows of totals, and Eurostat's keys joined in a first column."""
    if table.heading(["Notes"]):
        table = table.rows(pd.Series(table.labels("Notes")).str.lower().to_numpy() != "total")
    first = table.frame.columns[0]
    if re.fullmatch(r"(\w+,)+\w+\\\w+", first):
        keys = table.frame.iloc[:, 0].astype(str).str.split(",", expand=True)
        names = first.partition("\\")[0].split(",")
        if len(names) == keys.shape[1]:
            table = replace(table, frame=pd.concat([keys.set_axis(names, axis=1), table.frame.iloc[:, 1:]], axis=1))
    return table


def _joined(file: OpenFile, sheets: dict[str, list[Block]]) -> Table:
    """All blocks under one another, each with the sex and the years that its titles or its sheet name."""
    in_workbook = len(file.parts) > 1
    blocks = [(name, block) for name, own in sheets.items() for block in own]
    keys = pd.concat(_keys(own, name * in_workbook) for name, own in sheets.items()).reset_index(drop=True)
    if not keys["sex"].isin(["male", "female"]).any():
        keys["sex"] = None
    if keys["year"].nunique() < 2:
        keys["year"] = None
    rivals = _rivals([block for _, block in blocks], keys)
    if any(blocks[one][0] != blocks[other][0] for one, other in rivals):
        titles = [f"{name} ({_title_of(own[0])})" for name, own in sheets.items()]
        raise InputError(
            f"{file.path} holds tables on {len(sheets)} sheets: {listing(titles, 20)}. Name one, as in "
            f"{file.path}#{next(iter(sheets))}."
        )
    keys[_PART] = [_title_of(block) or str(k) for k, (_, block) in enumerate(blocks, 1)] if rivals else None
    if in_workbook and len(sheets) == 1:
        warn(f"{file.path} is read from its sheet '{next(iter(sheets))}', since no other has a table by age.")
    frames = []
    for (name, block), (_, own) in zip(blocks, keys.iterrows(), strict=True):
        stated = {heading.lower() for heading in block.frame.columns}
        frame = block.frame.assign(**{str(key): value for key, value in own.dropna().items() if key not in stated})
        frames.append(frame.rename(index=lambda line: f"{line} of sheet {name}") if in_workbook else frame)  # noqa: B023
    sheet = next(part for part in file.parts if isinstance(part, Sheet) and part.name in sheets)
    notes = "\n".join(dict.fromkeys(label for _, block in blocks for label in block.labels))
    return replace(file.holding(pd.concat(frames), sheet), notes=notes)


def _keys(blocks: Sequence[Block], sheet: str) -> pd.DataFrame:
    """Each block's sex and years. The nearest label decides, and a block without one has that of the block above."""
    rows: list[dict[str, object]] = []
    for block in blocks:
        labels = [label for label in [*block.labels, sheet * (not rows or block.strip > 0)][::-1] if len(label) > 1]
        sexes = [sex for label in labels if (sex := sex_of(label))]
        period = next(filter(None, map(period_of, labels)), None)
        rows.append(
            {
                "sex": next((sex for sex in sexes if sex != "both"), "both" if sexes else None),
                "year": period and "-".join(map(str, dict.fromkeys(period))),
            }
        )
    return pd.DataFrame(rows, dtype=object).groupby([block.strip for block in blocks]).ffill()


def _rivals(blocks: Sequence[Block], keys: pd.DataFrame) -> list[tuple[int, int]]:
    """The pairs of blocks that have an age, a sex and a period in common."""
    seen: dict[tuple[object, ...], int] = {}
    pairs = set()
    for k, (block, own) in enumerate(zip(blocks, keys.fillna("").itertuples(index=False), strict=True)):
        for row in block.keys.astype(str).itertuples(index=False):
            if (first := seen.setdefault((*own, *row), k)) != k:
                pairs.add((first, k))
    return sorted(pairs)


def _title_of(block: Block) -> str:
    """Its last label, in a form that `where` can name."""
    return " ".join(re.sub("[,|<>=]", " ", block.labels[-1]).split())[:70].strip() if block.labels else ""
