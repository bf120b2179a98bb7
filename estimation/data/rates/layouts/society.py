"""The Society of Actuaries' files: lines of "key:, value" that describe each table, and then its rows."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from estimation.data.formats.files import OpenFile
from estimation.data.formats.parts import Row, Sheet
from estimation.data.formats.sheets import leading_rows
from estimation.data.tables.table import Table
from estimation.data.values.cells import tidy
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, counted, warn

#: The `duration` of a row of ultimate rates.
ULTIMATE = "ultimate"
_OLDEST = 200
_PART_OF_YEAR = re.compile(r"\b(monthly|quarterly)(?= \w+( \w+)? rates)", re.IGNORECASE)


@dataclass
class _Block:
    """One of a file's tables, or what stands before the first."""

    about: dict[str, list[str]] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    @property
    def description(self) -> str:
        return " ".join(self.about.get("table description", []))

    @property
    def axes(self) -> list[str]:
        """Those of its rows and its columns. An axis with one value, whose rows are by age alone, is none."""
        known = {"age": "age", "dur": "duration", "duation": "duration", "year": "year"}
        names = [name.lower() for name in self.about.get("axisname", [])]
        axes = [next((axis for word, axis in known.items() if word in name), name) for name in names]
        # Some files have the two names the wrong way round.
        if axes == ["year", "age"] and self.columns and float(self.columns[0]) > _OLDEST:
            return ["age", "year"]
        return axes[:1] if self.duration != 1 and len(axes) == 2 and len(self.columns) < 2 and self.duration else axes

    @property
    def duration(self) -> int | None:
        """The one duration that it is for, if it has such an axis."""
        least, most = (self.about.get(f"{end}scalevalue", [])[1:] for end in ("min", "max"))
        return int(least[0]) if least and least == most and least[0].isdigit() else None

    @property
    def ages(self) -> list[int]:
        return [int(tidy(row[0])) for _, row in self.rows]

    def cells(self) -> list[Row]:
        """A row for each cell that is filled: its place on both axes, and its value."""
        return [
            (number, [row[0], column, cell])
            for number, row in self.rows
            for column, cell in zip(self.columns or [str(self.duration)], row[1:], strict=False)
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
        """The columns `age` and `qx` or `lx`; and `year`, or a `duration` from the age at selection, if it has one."""
        self._require_kind("mortality|life|cso", "no death rates. Give a mortality table")
        blocks = [self._whole(block) for block in self._chosen(_tables_among(self.blocks))]
        *select, last = blocks
        if period := _PART_OF_YEAR.search(last.description):
            raise InputError(f"{self.file.path} holds {period[0].lower()} rates. Give a table of yearly ones.")
        if last.axes == ["age", "year"]:
            return self._table(["age", "year", "qx"], last.cells())
        if last.axes != ["age"]:
            raise InputError(
                f"{self.file.path} has rates by {' and '.join(last.axes)}, and no table by age alone. Save the ages "
                "and their chances of death as a table with the columns age and qx."
            )
        rows = [(number, row[:2]) for block in blocks if block.axes == ["age"] for number, row in block.rows]
        if cells := [cell for block in select if block.axes != ["age"] for cell in block.cells()]:
            cells = self._by_age_at_selection(cells, select[0].description)
            return self._table(["age", "duration", "qx"], [*cells, *((k, [age, ULTIMATE, q]) for k, (age, q) in rows)])
        # The Society files tables of survivors under the same kinds.
        return self._table(["age", "lx" if self._table(["age", "qx"], rows).numbers("qx")[0] > 1 else "qx"], rows)

    def _chosen(self, tables: list[list[_Block]]) -> list[_Block]:
        """The file's one table, or the one that follows the # by its number or by words of its description."""
        wanted = self.file.within
        if len(tables) == 1 and wanted in (None, "1"):
            return tables[0]
        described = {str(k): blocks[-1].description[:120] for k, blocks in enumerate(tables, 1)}
        named = [k for k, text in described.items() if wanted and wanted.lower() in text.lower()]
        if wanted in described or len(named) == 1:
            return tables[int(wanted if wanted in described else named[0]) - 1]
        held = "; ".join(f"#{k} is '{text}'" for k, text in described.items())
        raise InputError(
            f"{self.file.path} holds {counted(len(tables), 'table')}: {held}. Name one, as in {self.file.path}#1."
        )

    def _by_age_at_selection(self, cells: list[Row], description: str) -> list[Row]:
        """Some of the CMI's select tables have a row for each age reached, and not all of them say so.

        At one age reached, mortality rises with the years since selection. Only the right reading agrees with that.
        """
        select = self._table(["age", "duration", "qx"], cells)
        ages, durations, chances = (select.numbers(name) for name in select.frame.columns)
        since = durations - durations.min()

        def reversals(reached: Floats) -> int:
            grid = pd.Series(chances, index=[reached, since]).groupby(level=[0, 1]).first().unstack()
            return int((grid.pct_change(axis=1, fill_method=None) < -1e-3).sum(axis=None).sum())

        if not ("[x-t]" in description or (reversals(ages + since) > 1 and not reversals(ages))) or not since.any():
            return cells
        warn(f"{self.file.path}: each row of select rates is taken to be for the age reached, as in q[x−t]+t.")
        starts = (ages - since).astype(int).tolist()
        return [(number, [start, *row[1:]]) for (number, row), start in zip(cells, starts, strict=True) if start >= 0]

    def improvement(self) -> Table:
        """The columns `age` and `improvement`, and `year` if the scale has years."""
        self._require_kind("projection|improvement|scale", "no improvement scale. Give one, such as Scale G2")
        (block,) = self._chosen([[block] for block in self.blocks])
        if sorted(block.axes) not in (["age"], ["age", "year"]):
            raise InputError(
                f"{self.file.path} is not one scale by age, or by age and year. Save the scale as a table with the "
                "columns age and improvement."
            )
        block = self._whole(block)
        rows = block.cells() if len(block.axes) > 1 else [(number, row[:2]) for number, row in block.rows]
        return self._table([*block.axes, "improvement"], rows).accounted()

    def _require_kind(self, pattern: str, otherwise: str) -> None:
        if self.kind and not re.search(pattern, self.kind, re.IGNORECASE):
            raise InputError(f"{self.file.path} holds '{self.name}', of the kind '{self.kind}', and {otherwise}.")

    def _whole(self, block: _Block) -> _Block:
        if block.about.get("scaling factor", ["0"]) not in (["0"], ["0.0"]):
            raise InputError(f"{self.file.path} has a scaling factor other than 0. Save its values as plain numbers.")
        if not block.rows or not _reaches_its_end(block):
            raise InputError(f"{self.file.path} does not end at the last age that it states. Download it again.")
        return block

    def _table(self, header: list[str], rows: list[Row]) -> Table:
        frame = pd.DataFrame([row for _, row in rows], [number for number, _ in rows], header, dtype=object)
        return replace(replace(self.file, within=None).holding(frame, self.sheet), notes=self.name)


def _tables_among(blocks: list[_Block]) -> list[list[_Block]]:
    """Select rates belong with the ultimate ones that follow them, and a table may go on in a block of later ages."""
    tables: list[list[_Block]] = []
    for earlier, block in zip([None, *blocks], blocks, strict=False):
        if earlier and (earlier.axes == ["age", "duration"] or _goes_on(earlier, block)):
            tables[-1].append(block)
        else:
            tables.append([block])
    return tables


def _goes_on(earlier: _Block, block: _Block) -> bool:
    one, other = (re.sub(r"[^a-z]", "", own.description.lower()) for own in (earlier, block))
    by_age = earlier.axes == block.axes == ["age"] and bool(earlier.rows and block.rows)
    return by_age and earlier.ages[-1] < block.ages[0] and one == other


def _reaches_its_end(block: _Block) -> bool:
    """Whether a table is not cut short. The last age that its axis states is sometimes wrong."""
    last, value = block.ages[-1], tidy(block.rows[-1][1][1])
    stated = block.about.get("maxscalevalue", [str(last)])[0]
    in_words = re.search(rf"(maximum[a-z ]* age:? *|ages \d+-){last}\b", block.description, re.IGNORECASE)
    return not stated.isdigit() or last >= int(stated) or bool(in_words or re.fullmatch(r"1(\.0*)?", value))
