"""Tables saved as text, in any usual encoding and with any usual separator."""

import codecs
import csv
import gzip
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Row, Sheet
from estimation.data.formats.sheets import HEAD, filled, header_position, leading_rows
from estimation.data.values.numerals import Notation, evident_mark, readings
from sdp.errors import InputError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]
_SEPARATORS = ("\t", ";", "|", ",", " ")
#: The separator and the decimal mark are judged from this many lines.
_SAMPLE = 2000


def read(path: Path, options: DataFile) -> list[Sheet]:
    content, name = path.read_bytes(), str(path)
    content = gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    encoding = _encoding(content, name, options.encoding)

    def lines() -> Iterator[str]:
        try:
            # DOS programs end a file with Ctrl-Z.
            yield from (line.rstrip("\x1a") for line in io.TextIOWrapper(io.BytesIO(content), encoding, newline=""))
        except UnicodeError:
            raise InputError(
                f"{name} is not {encoding} text throughout. Give its `encoding`, or save it as UTF-8."
            ) from None

    sample = list(itertools.islice(lines(), _SAMPLE))
    if "\0" in "".join(sample):
        raise InputError(f"{name} is neither text nor a format that can be read. Save it as CSV.")
    separator = _separator(sample, options.separator)
    cells = {str(cell) for _, row in _rows(iter(sample), separator, name, strict=False) for cell in row}
    notation = Notation(options.decimal or evident_mark(readings(cells)), bool(options.decimal), separator != ";")
    return [Sheet(path.stem, lambda: _rows(lines(), separator, name), "line", notation)]


def _separator(sample: list[str], stated: str | None) -> str:
    if stated:
        return {"tab": "\t", "space": " "}.get(stated, stated)
    declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE) if sample else None
    if declared:
        return declared[1]
    # Commas and the like may stand in a cell. Tabs do not.
    if len({line.count("\t") for line in sample[:HEAD]}) == 1 and "\t" in sample[0].strip() and ",\t" not in sample[0]:
        return "\t"
    # A spreadsheet pads every row to one width, titles too.
    padded = [mark for mark in _SEPARATORS if mark != " " and _has_one_width(sample[:HEAD], mark)]
    return max(padded or _SEPARATORS, key=lambda mark: _fitness(sample[:HEAD], mark))


def _has_one_width(lines: list[str], separator: str) -> bool:
    widths = [len(row) for _, row in leading_rows(_rows(iter(lines), separator, "", strict=False))]
    return len(widths) > 2 and min(widths) == max(widths) > 2


def _encoding(content: bytes, name: str, stated: str | None) -> str:
    if marked := next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None):
        return marked
    if stated:
        try:
            b"a".decode(stated, "ignore")
        except LookupError:
            raise InputError(f"There is no encoding '{stated}'. Give one such as utf-8, cp1252 or cp932.") from None
        return stated
    even, odd = (content[k:400:2].count(0) for k in (0, 1))
    if max(even, odd) > len(content[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in content[:4000]:
            return "latin-1"
        from charset_normalizer import from_bytes

        words = b"\n".join(found[0] for found in itertools.islice(re.finditer(rb"[^\n]*[\x80-\xff].*", content), 500))
        ranked = list(from_bytes(words, cp_isolation=_CODE_PAGES))
        guess = next((one.encoding for one in ranked if one.chaos <= ranked[0].chaos), "latin-1")
        if any("cp1252" in one.could_be_from_charset and one.chaos <= ranked[0].chaos + 0.02 for one in ranked):
            guess = "cp1252"
        warn(f"{name} is not UTF-8, and was read as {guess}. If names look wrong, give its `encoding`.")
        return guess
    return "utf-8"


def _rows(lines: Iterator[str], separator: str, name: str, *, strict: bool = True) -> Iterator[Row]:
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"The separator is '{separator}': give one character, or the word tab or space.")
    if separator == " ":
        lines = (line.replace("\xa0", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for row in reader:
            if not (reader.line_num == 1 and "".join(row).lower().startswith("sep=")):
                yield reader.line_num, row
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{name}, line {reader.line_num}: {error}. Check its quotes, and that it is CSV."
            ) from None


def _fitness(lines: list[str], separator: str) -> float:
    """The share of rows to which a separator gives the header's width. Spaces must do far better than the others."""
    rows = leading_rows(_rows(iter(lines), separator, "", strict=False))
    if not rows or filled(header := rows[start := header_position(rows)][1]) < 2:
        return -1
    body = [row for _, row in rows[start + 1 :]]
    while body and len(body[-1]) == 1:
        body.pop()  # A footnote.
    # Decimal commas split the rows evenly too, but leave numbers for a header.
    numeric = sum(bool(re.fullmatch(r"[-+\d.;\t| ]+", str(cell))) for cell in header)
    even = sum(len(row) >= filled(header) and not filled(row[len(header) :]) for row in body)
    return even / max(len(body) + start, 1) - numeric / len(header) / 2 + 0.7 * (separator != " ")
