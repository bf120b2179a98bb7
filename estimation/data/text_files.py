"""Tables saved as text, in any usual encoding and with any usual separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

import pandas as pd

from estimation.data.numerals import Notation, evident_mark, readings
from estimation.data.sheets import HEAD, Row, filled, frame_of, header_position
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


def read_text_table(
    content: bytes, name: str, encoding: str | None, separator: str | None, decimal: str | None
) -> tuple[pd.DataFrame, Notation]:
    encoding = _encoding(content, name, encoding)

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
        # DOS programs end a file with Ctrl-Z.
        return (line.rstrip("\x1a") for line in text)

    try:
        sample = list(itertools.islice(lines(), _SAMPLE))
        if "\0" in "".join(sample):
            raise InputError(f"{name} is neither text nor a format that can be read. Save it as CSV.")
        declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE) if sample else None
        separator = {"tab": "\t", "space": " "}.get(separator or "", separator) or (
            declared[1] if declared else max(_SEPARATORS, key=lambda mark: _fitness(sample[:HEAD], mark))
        )
        cells = {cell for _, row in _rows(iter(sample), separator, name, strict=False) for cell in row}
        notation = Notation(decimal or evident_mark(readings(cells)), bool(decimal), separator != ";")
        return frame_of(_rows(lines(), separator, name), name, "line", plain=notation.plain), notation
    except UnicodeError:
        raise InputError(
            f"{name} is not {encoding} text throughout. Give its `encoding`, or save it as UTF-8."
        ) from None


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
        lines = map(str.strip, lines)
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


def _fitness(lines: list[str], separator: str) -> tuple[bool, float]:
    """Whether a separator gives a header and rows of its width, and the share of rows that it does that for."""
    rows = [row for _, row in _rows(iter(lines), separator, "", strict=False) if filled(row)]
    if not rows or filled(header := rows[start := header_position(rows)]) < 2:
        return False, 0
    # Decimal commas split the rows evenly too, but leave numbers for a header.
    numeric = sum(bool(re.fullmatch(r"[-+\d.;\t| ]+", cell)) for cell in header)
    even = sum(len(row) >= filled(header) and not filled(row[len(header) :]) for row in rows[start:])
    return separator != " ", even / len(rows) - numeric / len(header) / 2
