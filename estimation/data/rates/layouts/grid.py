"""Life tables on a sheet that is laid out for the eye: under titles and several rows of headings, side by side or
stacked. The sheet is read from its columns of ages, since those show where the numbers are.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.formats.parts import Row
from estimation.data.formats.sheets import filled
from estimation.data.rates.headings import names_the_age, role_named
from estimation.data.values.ages import first_age
from estimation.data.values.cells import tidy
from estimation.data.values.flags import are_numbers
from estimation.data.values.words import sex_of
from sdp._numerics.arrays import Flags, Floats

_FEWEST_AGES = 4
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")


class Block(NamedTuple):
    """The rows under one set of headings, beside one column of ages."""

    frame: pd.DataFrame
    labels: list[str]  #: the text that stands above this block, and not above an earlier one
    strip: int  #: its position across the sheet

    @property
    def keys(self) -> pd.DataFrame:
        """The columns up to the age, which say whose row it is."""
        return self.frame.iloc[:, : list(self.frame.columns).index("age") + 1]

    @property
    def values(self) -> pd.DataFrame:
        return self.frame.iloc[:, self.keys.shape[1] :]


class _Grid(NamedTuple):
    """Arrays (rows, columns) of a sheet without its empty rows."""

    lines: list[object]
    cells: np.ndarray
    texts: np.ndarray
    numeric: Flags
    ages: Floats  #: NaN where a cell is no age

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "_Grid":
        width = max(len(row) for _, row in rows)
        cells = np.array([[*row, *[""] * (width - len(row))] for _, row in rows], dtype=object)
        codes, distinct = pd.factorize(cells.ravel(), use_na_sentinel=False)
        texts = np.array([" ".join(tidy(cell).split()) for cell in distinct], dtype=object)
        parts = texts, are_numbers(distinct), np.array([first_age(text) for text in texts])
        return cls([line for line, _ in rows], cells, *(part[codes].reshape(cells.shape) for part in parts))

    def turned(self) -> "_Grid":
        lines: list[object] = [f"{self.lines[0]} (column {k + 1})" for k in range(self.cells.shape[1])]
        return _Grid(lines, self.cells.T, self.texts.T, self.numeric.T, self.ages.T)


class _Strip(NamedTuple):
    """Columns, by their positions."""

    span: range
    age: int
    keys: list[int]  #: those that say whose row it is
    values: list[int]


def blocks_of(rows: Sequence[Row]) -> list[Block]:
    """Empty if the sheet has no run of ages with numbers beside it. The ages may run down or across."""
    if not (rows := [(line, row) for line, row in rows if filled(row) and not _numbers_the_columns(row)]):
        return []
    grid = _Grid.of(rows)
    return _blocks(grid) or _blocks(grid.turned())


def _blocks(grid: _Grid) -> list[Block]:
    blocks: list[Block] = []
    for position, strip in enumerate(_strips(grid)):
        for block in _sections(grid, strip, position):
            earlier = next((k for k, one in enumerate(blocks) if _goes_beside(one, block)), None)
            if blocks and position and _recognised(block) < 0.5 <= _recognised(blocks[0]):
                # Someone's workings at the side become a column that nothing reads, so that they are named.
                workings = {f"columns {strip.span.start + 1} to {strip.span.stop}": "workings"}
                blocks[-1] = blocks[-1]._replace(frame=blocks[-1].frame.assign(**workings))
            elif earlier is not None:
                more = {str(name): cells.to_numpy() for name, cells in block.values.items()}
                blocks[earlier] = blocks[earlier]._replace(frame=blocks[earlier].frame.assign(**more))
            else:
                blocks.append(block)
    return blocks


def _recognised(block: Block) -> float:
    """The share of its headings that name a life table's column, a sex or a year."""
    headings = block.values.columns
    return float(np.mean([bool(role_named(name) or sex_of(name) or _YEAR.search(name)) for name in headings]))


def _goes_beside(one: Block, other: Block) -> bool:
    """Whether two blocks are more columns for the same rows, under the same titles."""
    same_rows = one.keys.shape == other.keys.shape and (one.keys.to_numpy() == other.keys.to_numpy()).all()
    return bool(same_rows and other.labels in (one.labels, []) and not set(one.values) & set(other.values))


def _strips(grid: _Grid) -> list[_Strip]:
    columns = range(grid.cells.shape[1])
    first = next((k for k in columns if _holds_ages(grid.ages[:, k], repeats=True)), None)
    if first is None:
        return []
    body = np.isfinite(grid.ages[:, first]) & (grid.numeric.sum(axis=1) > grid.numeric[:, first])
    present = (grid.texts[body] != "").sum(axis=0)
    numeric = grid.numeric[body].sum(axis=0) > np.maximum(present / 2, 1)
    of_ages = [k == first or (k > first and _holds_ages(grid.ages[body, k], repeats=False)) for k in columns]
    strips: list[_Strip] = []
    left = 0
    # Columns of ages that stand together, such as a group's first and last, serve one table.
    runs = [list(run) for is_age, run in itertools.groupby(columns, lambda k: of_ages[k]) if is_age]
    for run, end in zip(runs, [*(run[0] for run in runs[1:]), len(columns)], strict=True):
        if not (values := [k for k in range(run[-1] + 1, end) if numeric[k]]):
            continue
        age = next((k for k in run if any(map(names_the_age, grid.texts[~body, k]))), run[0])
        keys = [k for k in range(left, values[0]) if present[k] and k not in run]
        strips.append(_Strip(range(left, values[-1] + 1), age, keys, values))
        left = values[-1] + 1
    return strips


def _holds_ages(ages: Floats, *, repeats: bool) -> bool:
    """Whether a column's ages rise by regular steps. With `repeats`, an age may have several rows."""
    ages = ages[np.isfinite(ages)]
    steps = np.diff(np.unique(ages))
    if len(steps) + 1 < _FEWEST_AGES:
        return False
    rising = np.diff(ages) >= 0 if repeats else np.diff(ages) > 0
    return bool(rising.mean() > 0.85 and np.isin(steps, (1, 4, 5, 10)).mean() > 0.9)


def _is_data(grid: _Grid, strip: _Strip) -> Flags:
    """A row of numbers counts even if its age cannot be read, so that it is refused and not lost."""
    numeric, texts = grid.numeric[:, strip.values], grid.texts[:, strip.values]
    aged = np.isfinite(grid.ages[:, strip.age])
    lengths = np.vectorize(len)(texts)
    worded = (~numeric & (lengths > 4)).any(axis=1)
    years = np.vectorize(lambda text: bool(_YEAR.fullmatch(text)))(texts)
    numbers = (numeric & ~years).sum(axis=1) >= len(strip.values) / 2
    return np.asarray(aged & (numeric.any(axis=1) | ~worded) | numbers & (np.roll(aged, -1) | (aged.cumsum() > 0)))


def _numbers_the_columns(row: Sequence[object]) -> bool:
    """Whether a row is no more than (1) (2) (3)."""
    texts = [text for cell in row if (text := tidy(cell).strip("()"))]
    return len(texts) > 2 and texts == [str(k + 1) for k in range(len(texts))]


def _sections(grid: _Grid, strip: _Strip, position: int) -> Iterator[Block]:
    """A block for each run of rows of data. One that has no headings of its own keeps those of the one before."""
    is_data, above, headings = _is_data(grid, strip), list[int](), list[str]()
    columns = [*strip.keys, strip.age, *strip.values]
    for data, run in itertools.groupby(range(len(is_data)), lambda row: bool(is_data[row])):
        if not data:
            above = list(run)
            continue
        rows = list(run)
        header, titles = _header(grid, strip, above)
        headings = _headings(grid, strip, header) if header or not headings else headings
        frame = pd.DataFrame(grid.cells[np.ix_(rows, columns)], [grid.lines[row] for row in rows], headings)
        # A label at the side is often printed on the first of its rows alone.
        for k in range(len(strip.keys)):
            frame.isetitem(k, frame.iloc[:, k].mask(grid.texts[rows, columns[k]] == "").ffill().to_numpy())
        yield Block(frame, [text for row in titles for text in _title(grid, strip, row)], position)


def _header(grid: _Grid, strip: _Strip, above: list[int]) -> tuple[list[int], list[int]]:
    """The rows of headings among those `above` a block, and the others. A lone text over several columns is a title."""
    counts = (grid.texts[np.ix_(above, strip.values)] != "").sum(axis=1)
    beside_ages = grid.texts[above, strip.age] != ""
    header = [row for row, count, beside in zip(above, counts, beside_ages, strict=True) if count + beside > 1]
    if len(strip.values) == 1 and header:
        header = [row for row, count in zip(above, counts, strict=True) if count and row >= header[0] - 1]
    # Between rows of headings, a lone text is a part of one.
    header = [
        row for row, count in zip(above, counts, strict=True) if count and header and header[0] <= row <= header[-1]
    ]
    return header, [row for row in above if row not in header]


def _title(grid: _Grid, strip: _Strip, row: int) -> list[str]:
    """A row's text over this strip, or else the nearest to its left. A lone text is a title of all strips."""
    texts = [text for text in grid.texts[row] if text]
    own = [text for text in grid.texts[row, strip.span] if text]
    return texts if len(texts) == 1 else own or [text for text in grid.texts[row, : strip.span.start] if text][-1:]


def _headings(grid: _Grid, strip: _Strip, header: list[int]) -> list[str]:
    """From the bottom row up. While two columns still have one heading, a text is spread over those that it spans."""
    values = [""] * len(strip.values)
    for row in header[::-1]:
        texts = grid.texts[row, strip.span.start : strip.span.stop]
        own = [texts[k - strip.span.start] for k in strip.values]
        named = [heading for heading in values if heading]
        own = _spread(own) if len(set(named)) < len(named) else own
        values = [f"{upper} {lower}".strip() for upper, lower in zip(own, values, strict=True)]
    keys = [" ".join(dict.fromkeys(filter(None, grid.texts[header, k]))) for k in strip.keys]
    keys = [f"{key} (label)" if key == "age" else key for key in keys]
    names = zip([*keys, "age", *values], [*strip.keys, strip.age, *strip.values], strict=True)
    return _distinct([name or f"column {k + 1}" for name, k in names])


def _spread(texts: list[str]) -> list[str]:
    """Each text over an equal share of the columns if it lies within one, and otherwise up to the next text."""
    labels = [k for k, text in enumerate(texts) if text]
    share, rest = divmod(len(texts), len(labels))
    if not rest and [k // share for k in labels] == list(range(len(labels))):
        return [texts[labels[k // share]] for k in range(len(texts))]
    return [next((text for text in texts[k::-1] if text), "") for k in range(len(texts))]


def _distinct(names: list[str]) -> list[str]:
    return [name if name not in names[:k] else f"{name} ({names[: k + 1].count(name)})" for k, name in enumerate(names)]
