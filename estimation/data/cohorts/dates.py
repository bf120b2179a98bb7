"""Columns of calendar dates, as years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimation.data.tables.table import Table
from estimation.data.values.dates import date_readings
from sdp._numerics.arrays import Floats

_ORDERS = {"dmy": 0, "mdy": 1}


def years(table: Table, names: Sequence[str]) -> tuple[dict[str, Floats], str | None]:
    """Each of these columns in years of 365.25 days from one origin; NaN where empty. The time of day is dropped.

    Whether the day or the month comes first is settled for all of them together, by the dates that show it. That order
    is given too, if anything shows it.
    """
    texts = {name: pd.factorize(table.labels(name)) for name in names}
    found = {name: date_readings(distinct)[codes] for name, (codes, distinct) in texts.items()}
    every = np.vstack(list(found.values()))
    day_first, month_first = (np.isnan(every[:, ::-1]) & ~np.isnan(every)).sum(axis=0)
    order = _ORDERS.get(table.date_order or "", int(month_first > day_first))
    for name, both in found.items():
        cells = texts[name][1][texts[name][0]]
        table.refuse(
            np.isnan(both[:, order]) & (cells != ""),
            lambda row, name=name, cells=cells: (  # type: ignore[misc]
                f"column '{name}' holds '{cells[row]}', which is not a date in the order of the others with a "
                "day, a month and a four-digit year. Write it like 2024-03-31."
            ),
        )
        table.refuse(
            (np.abs(both[:, 0] - both[:, 1]) > 0) & (not (table.date_order or day_first or month_first)),
            lambda row, name=name, cells=cells: (  # type: ignore[misc]
                f"the date '{cells[row]}' in column '{name}' may have the day or the month first. Set `date_order` "
                "to dmy or mdy."
            ),
        )
    shown = list(_ORDERS)[order] if table.date_order or day_first or month_first else None
    return {name: both[:, order] for name, both in found.items()}, shown
