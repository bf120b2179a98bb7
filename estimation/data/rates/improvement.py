"""Scales of the improvement of mortality."""

import re

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source, open_file, read_table
from estimation.data.rates.society import SocietyFile
from estimation.data.tables.table import Table
from sdp.errors import InputError, listing

_NAMES = ["improvement", "scale", "rate"]
#: The last year of a scale holds from then on, which its heading may say.
_YEAR = re.compile(r"\d{4} ?(\+|and (later|after|beyond))?")


def read_improvement(data: Source) -> pd.DataFrame:
    """The share by which mortality falls in a year, for `Rates.improved`: a row an age, and a column a year.

    The file is one of the Society of Actuaries', or has a column `age` and either a column `improvement`, perhaps with
    a column `year`, or a column for each year. A scale by age alone comes as one column.
    """
    society = None if isinstance(data, pd.DataFrame) else SocietyFile.of(open_file(data))
    table = society.improvement() if society else read_table(data)
    ages, name = table.amounts("age"), table.find(_NAMES)
    if name and table.find(["year"]):
        years = table.amounts("year")
        grid = table.pivot(_shares(table, name), {"age": ages, "year": years}).rename(columns=float).sort_index(axis=1)
    else:
        columns = [name] if name else [one for one in table.frame.columns if _YEAR.fullmatch(one)]
        if odd := [one for one in table.frame.columns if one not in columns and not name and re.search(r"\d{4}", one)]:
            raise InputError(f"{table.name}: the column {listing(odd, 1)} is not one year. Give each year a column.")
        if not columns:
            raise InputError(
                f"{table.name} needs a column 'improvement', or a column for each year. Its columns are "
                f"{listing(table.frame.columns)}."
            )
        table.require_unique({"age": ages})
        grid = pd.DataFrame(
            {one if name else float(one[:4]): _shares(table, one) for one in columns}, ages
        ).sort_index()
    return grid.rename_axis(index="age", columns=None)


def _shares(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name, required=True)
    table.refuse(
        np.abs(values) > 0.25, lambda row: f"column '{name}' holds {values[row]:g}. Give a share: 0.015 for 1.5 %."
    )
    return values
