"""A file, with the options that say how it is written."""

import functools
import os
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from sdp._io.options import Option
from sdp.errors import position

_written = functools.partial(Option, panel="How the file is written")


@dataclass(frozen=True)
class DataFile:
    """A file, with what cannot always be told from its content. Every reader takes one in place of a path."""

    path: str | os.PathLike[str]  #: "book.xlsx#Visits" names a sheet, or an object in an R file
    _: KW_ONLY
    encoding: Annotated[str | None, _written("The file's encoding, such as cp1250. [default: detected]")] = None
    separator: Annotated[
        str | None, _written("What divides the cells: one character, tab or space. [default: detected]")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, _written("The decimal mark. [default: detected]")] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        _written("Whether the day or the month comes first in 01/02/2024. [default: detected]"),
    ] = None

    def __post_init__(self) -> None:
        position(self.decimal or ".", (".", ","), "decimal mark")
        position(self.date_order or "dmy", ("dmy", "mdy"), "`date_order`")
