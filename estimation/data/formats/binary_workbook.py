"""The error cells of a binary workbook (.xlsb), from the records that Microsoft's specification [MS-XLSB] defines."""

import struct
from collections.abc import Iterator

#: The record types BrtRowHdr and BrtBundleSh, and then BrtCellError and BrtFmlaError.
_ROW, _SHEET, _ERROR_CELLS = 0, 156, (3, 11)
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}


def sheet_links(workbook: bytes) -> dict[str, str]:
    """Each sheet's name, and the identifier of its part."""
    links = {}
    for kind, body in _records(workbook):
        if kind == _SHEET:
            link, end = _text(body, 8)
            links[_text(body, end)[0]] = link
    return links


def error_cells(sheet: bytes) -> dict[tuple[int, int], str]:
    """Each error, by its row and column from 0."""
    found, row = {}, 0
    for kind, body in _records(sheet):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _ERROR_CELLS:
            column, _style, code = struct.unpack_from("<IIB", body)
            found[row, column] = _ERRORS.get(code, "#VALUE!")
    return found


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _variable_integer(content, at)
        size, at = _variable_integer(content, at)
        yield kind, content[at : at + size]
        at += size


def _variable_integer(content: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, the lowest first. The eighth bit says that another byte follows."""
    value = shift = 0
    while content[at] & 0x80:
        value, shift, at = value | (content[at] & 0x7F) << shift, shift + 7, at + 1
    return value | content[at] << shift, at + 1


def _text(body: bytes, at: int) -> tuple[str, int]:
    """A text that follows its length, and where it ends."""
    end = at + 4 + 2 * max(struct.unpack_from("<i", body, at)[0], 0)
    return body[at + 4 : end].decode("utf-16-le"), end
