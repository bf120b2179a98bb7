"""Excel and OpenDocument workbooks."""

import functools
from collections.abc import Iterator
from pathlib import Path

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Row, Sheet
from estimation.data.formats.workbook_cells import hidden_cells


def read(path: Path, _: DataFile) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}

    def rows(name: str) -> Iterator[Row]:
        grid: list[list[object]] = [list(row) for row in sheets[name].to_python(skip_empty_area=False)]
        hidden = hidden_cells(path, name)
        for (row, column), cell in hidden.withheld.items():
            _put(grid, row, column, cell)
        # A merged cell holds its value at the top alone. It is copied down but not across, which would spread a title.
        merged = [(top, left, bottom) for (top, left), (bottom, _) in sheets[name].merged_cell_ranges or ()]
        for top, column, bottom in [*merged, *hidden.merged]:
            for row in range(top + 1, min(bottom + 1, len(grid)) if column < len(grid[0]) else 0):
                grid[row][column] = grid[top][column]
        return enumerate(grid, 1)

    return [Sheet(name, functools.partial(rows, name)) for name, s in sheets.items() if s.height > 1 < s.width]


def _put(grid: list[list[object]], row: int, column: int, cell: object) -> None:
    """Set a cell, unless it lies outside the rows and columns that hold anything else."""
    if row < len(grid) and column < len(grid[row]):
        grid[row][column] = cell
