"""The Society of Actuaries' files: lines of "key:, value" that describe each table, and then its rows."""

import re
from dataclasses import dataclass, field, replace

from estimation.data.formats.files import OpenFile
from estimation.data.formats.parts import Row, Sheet
from estimation.data.formats.sheets import leading_rows
from estimation.data.tables.table import Table
from estimation.data.values.cells import tidy
from sdp.errors import InputError, warn

#: The `duration` of a row of ultimate rates.
ULTIMATE = "ultimate"


@dataclass
class _Block:
    """One of a file's tables, or what stands before the first."""

    about: dict[str, list[str]] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    @property
    def axes(self) -> list[str]:
        known = "age", "duration", "year"
        return [next((word for word in known if word in name.lower()), name) for name in self.about.get("axisname", [])]

    def cells(self) -> list[Row]:
        """A row for each cell that is filled: its place on both axes, and its value."""
        return [
            (number, [row[0], column, cell])
            for number, row in self.rows
            for column, cell in zip(self.columns, row[1:], strict=False)
            if tidy(cell)
        ]


@dataclass(frozen=True)
class SocietyFile:
    file: OpenFile
    sheet: Sheet
    name: str
    kind: str
    blocks: list[_Block]

    @classmethod
    def of(cls, file: OpenFile) -> "SocietyFile | None":
        """None for a file in any other layout."""
        sheet = next((part for part in file.parts if isinstance(part, Sheet)), None)
        if not (
            sheet and {"table name:", "table #"} <= {tidy(row[0]).lower() for _, row in leading_rows(sheet.rows())}
        ):
            return None
        blocks = [_Block()]
        for number, row in sheet.rows():
            key = tidy(row[0]).lower().rpartition("->")[2] if row else ""
            if key == "table #":
                blocks.append(_Block())
            elif key.endswith(":"):
                blocks[-1].about[key[:-1]] = [text for cell in row[1:] if (text := tidy(cell))]
            elif key.startswith("row"):
                blocks[-1].columns = [text for cell in row[1:] if (text := tidy(cell))]
            elif key.isdigit():
                blocks[-1].rows.append((number, [*row, ""]))
        name, kind = (" ".join(blocks[0].about.get(key, [])) for key in ("table name", "content type"))
        return cls(file, sheet, name, kind, blocks[1:])

    def mortality(self) -> Table:
        """The columns `age` and `qx` or `lx`. A select table has `duration` too, from the age at selection."""
        self._require_kind("mortality|life|cso", "no death rates. Give a mortality table")
        ultimate = [block for block in self.blocks if block.axes == ["age"]]
        if len(ultimate) != 1:
            raise InputError(
                f"{self.file.path} holds {len(ultimate)} tables by age alone, and one is needed. Save the ages and "
                "their chances of death as a table with the columns age and qx."
            )
        rows = [(number, row[:2]) for number, row in self._whole(ultimate[0]).rows]
        # The Society files tables of survivors under the same kinds.
        if self._table(["age", "qx"], rows).numbers("qx")[0] > 1:
            return self._table(["age", "lx"], rows)
        others = [block for block in self.blocks if block is not ultimate[0]]
        if others and all(block.axes == ["age", "duration"] for block in others):
            select = [cell for block in others for cell in self._whole(block).cells()]
            return self._table(["age", "duration", "qx"], [*select, *((k, [age, ULTIMATE, q]) for k, (age, q) in rows)])
        if others:
            warn(f"{self.file.path} holds further tables that are not read. Only its rates by age alone are used.")
        return self._table(["age", "qx"], rows)

    def improvement(self) -> Table:
        """The columns `age` and `improvement`, and `year` if the scale has years."""
        self._require_kind("projection|improvement|scale", "no improvement scale. Give one, such as Scale G2")
        if len(self.blocks) != 1 or sorted(self.blocks[0].axes) not in (["age"], ["age", "year"]):
            raise InputError(
                f"{self.file.path} is not one scale by age, or by age and year. Save the scale as a table with the "
                "columns age and improvement."
            )
        block = self._whole(self.blocks[0])
        rows = block.cells() if len(block.axes) > 1 else [(number, row[:2]) for number, row in block.rows]
        return self._table([*block.axes, "improvement"], rows)

    def _require_kind(self, pattern: str, otherwise: str) -> None:
        if self.kind and not re.search(pattern, self.kind, re.IGNORECASE):
            raise InputError(f"{self.file.path} holds '{self.name}', of the kind '{self.kind}', and {otherwise}.")

    def _whole(self, block: _Block) -> _Block:
        if block.about.get("scaling factor", ["0"]) not in (["0"], ["0.0"]):
            raise InputError(f"{self.file.path} has a scaling factor other than 0. Save its values as plain numbers.")
        last = [tidy(row[0]) for _, row in block.rows[-1:]]
        if not last or last != block.about.get("maxscalevalue", last)[:1]:
            raise InputError(f"{self.file.path} does not end at the last age that it states. Download it again.")
        return block

    def _table(self, header: list[str], rows: list[Row]) -> Table:
        return replace(self.file.table(replace(self.sheet, rows=lambda: iter([(0, header), *rows]))), notes=self.name)
