"""What calamine does not tell of a workbook: it gives an error, or a formula without a saved result, as a blank."""

import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from estimation.data.formats import binary_workbook
from estimation.data.values.cells import Withheld

_UNSAVED = Withheld("=", "formula")


class HiddenCells(NamedTuple):
    """Rows and columns count from 0."""

    withheld: dict[tuple[int, int], Withheld]
    merged: list[tuple[int, int, int]]  #: each range's top row, first column and bottom row


def hidden_cells(path: Path, sheet: str) -> HiddenCells:
    if not zipfile.is_zipfile(path):
        return _of_xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive, sheet)
        if "xl/workbook.bin" in archive.namelist():
            return _of_xlsb(archive, sheet)
        return _of_ods(archive, sheet) if "content.xml" in archive.namelist() else HiddenCells({}, [])


def _error(text: str) -> Withheld:
    """#N/A is a spreadsheet's own mark for a missing value. Any other error is a fault."""
    return Withheld(text, "missing" if text in ("#N/A", "#NULL!") else "error")


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _linked(archive: zipfile.ZipFile, book: str, link: str) -> bytes:
    """The content of the part that a workbook refers to."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next(one.get("Target", "") for one in links if one.get("Id") == link)
    return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))


def _of_xlsb(archive: zipfile.ZipFile, sheet: str) -> HiddenCells:
    link = binary_workbook.sheet_links(archive.read("xl/workbook.bin"))[sheet]
    errors = binary_workbook.error_cells(_linked(archive, "workbook.bin", link))
    return HiddenCells({place: _error(text) for place, text in errors.items()}, [])


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> HiddenCells:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    link = next(_attributes(one)["id"] for one in book.iterfind(".//{*}sheet") if one.get("name") == sheet)
    content = _linked(archive, "workbook.xml", link)
    found = HiddenCells({}, [])
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", content):
        return found
    # A program that cannot calculate, such as XlsxWriter, saves 0 for every formula and asks for a recalculation.
    uncalculated = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
    zeros, row = [], -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_of(cell.get("r", "")) if cell.get("r") else column + 1
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                found.withheld[row, column] = _error(value or "#VALUE!")
            elif cell.find("{*}f") is None or cell.get("t") == "inlineStr":
                continue
            elif value is None or (not value and cell.get("t") != "str"):
                found.withheld[row, column] = _UNSAVED
            elif value == "0":
                zeros.append((row, column))
            else:
                uncalculated = False
        element.clear()
    found.withheld.update(dict.fromkeys(zeros if uncalculated else (), _UNSAVED))
    return found


def _column_of(reference: str) -> int:
    """The column of a reference such as AB12."""
    letters = reference.rstrip("0123456789")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> HiddenCells:
    document, found, row = ElementTree.fromstring(archive.read("content.xml")), HiddenCells({}, []), 0
    table = next(one for one in document.iterfind(".//{*}table") if _attributes(one).get("name") == sheet)
    for element in table.iterfind(".//{*}table-row"):
        column = 0
        for cell in element:
            about, shown = _attributes(cell), "".join(cell.itertext()).strip()
            repeats = int(about.get("number-columns-repeated", 1))
            if "formula" in about and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
                found.withheld.update({(row, column + k): _error(shown) for k in range(repeats)})
            elif "formula" in about and "value-type" not in about and not len(cell):
                found.withheld[row, column] = _UNSAVED
            if (height := int(about.get("number-rows-spanned", 1))) > 1:
                found.merged.append((row, column, row + height - 1))
            column += repeats
        row += int(_attributes(element).get("number-rows-repeated", 1))
    return found


def _of_xls(path: Path, sheet: str) -> HiddenCells:
    import xlrd

    cells = xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True).sheet_by_name(sheet)
    errors = {
        (row, column): _error(xlrd.error_text_from_code[cells.cell_value(row, column)])
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return HiddenCells(errors, [])
