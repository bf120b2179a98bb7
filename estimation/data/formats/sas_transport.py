"""SAS transport files (.xpt).

pyreadstat reads on past the end of a file's first table, stops without a word where a file was cut, and drops the
special missing values .A to .Z. The records are therefore walked here first. SAS's technical paper TS-140 has the
layout.
"""

import functools
import re
import struct
import tempfile
from pathlib import Path

import numpy as np

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.parts import Columns, Dataset
from estimation.data.formats.stata_spss_sas import sas_transport_columns
from estimation.data.values.cells import Withheld
from sdp.errors import InputError

_RECORD = 80


def read(path: Path, options: DataFile) -> list[Dataset]:
    content = path.read_bytes()
    starts = _headers(content, rb"MEMB")
    if not starts or len(content) % _RECORD:
        raise _cut_short(path)
    members = [content[start:end] for start, end in zip(starts, [*starts[1:], len(content)], strict=True)]
    return [
        Dataset(_name(member), functools.partial(_columns, path, content[: starts[0]], member, options))
        for member in members
    ]


def _headers(content: bytes, kind: bytes) -> list[int]:
    """Where the header records of a `kind` start."""
    return [
        found.start() for found in re.finditer(rb"HEADER RECORD\*{7}" + kind, content) if not found.start() % _RECORD
    ]


def _name(member: bytes) -> str:
    width = 32 if member[20:26] == b"MEMBV8" else 8
    return member[2 * _RECORD + 8 :][:width].decode("latin-1").strip()


def _cut_short(path: Path) -> InputError:
    return InputError(f"{path} is cut short, or is no SAS transport file. Copy or export it again, as binary.")


def _columns(path: Path, library: bytes, member: bytes, options: DataFile) -> Columns:
    if not (data := _headers(member, rb"OBS")):
        raise _cut_short(path)
    size, count = int(member[74:78]), int(member[4 * _RECORD + 48 :][:10])
    kinds, _, widths = np.array([struct.unpack_from(">3h", member, 5 * _RECORD + k * size) for k in range(count)]).T
    rows = member[data[0] + _RECORD :]
    # After the last whole row, only spaces may fill the record.
    if len(rest := rows[len(rows) // widths.sum() * widths.sum() :]) >= _RECORD or rest.strip(b" "):
        raise _cut_short(path)
    with tempfile.TemporaryDirectory() as folder:
        (single := Path(folder, path.name)).write_bytes(library + member)
        frame = (columns := sas_transport_columns(single, options)).frame
    first_bytes = np.frombuffer(rows, np.uint8, len(frame) * widths.sum()).reshape(len(frame), widths.sum())
    for name, kind, marks in zip(frame.columns, kinds, first_bytes[:, np.cumsum(widths) - widths].T, strict=True):
        # A missing number starts with the letter of its tag, or with a full stop.
        if kind == 1 and (tagged := frame[name].isna().to_numpy() & (marks != ord("."))).any():
            frame[name] = frame[name].astype(object)
            frame.loc[tagged, name] = np.array([Withheld(f".{chr(mark)}") for mark in marks[tagged]], dtype=object)
    return columns
