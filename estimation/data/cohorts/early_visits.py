"""Visits before entry, such as laboratory results from before an index date. Their `time` is below 0."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.cohorts.clock import INSTANT
from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.reading import Reading
from estimation.data.tables.table import Table
from sdp._numerics.arrays import Flags
from sdp.errors import InputError, counted


def early_visits_note(cohort: Histories) -> list[str]:
    """For a cohort of risk factors, which such visits inform."""
    if not (early := cohort.design.lead > 0).any():
        return []
    people = counted(len(np.unique(cohort.person[early])), "person", "people")
    return [
        f"{counted(int(early.sum()), 'visit')} of {people} came before entry, by up to "
        f"{counted(round(float(cohort.design.lead.max()), 1), 'year')}. They inform the factors, and the risk of death "
        "starts at time 0."
    ]


def from_entry_on(table: Table, reading: Reading) -> tuple[Table, Flags, list[str]]:
    """For a model of states, which has no use for them: the table without such rows, the rows kept, and a note."""
    kept = ~(table.numbers(reading.time) < -INSTANT) if reading.time else np.ones(len(table.frame), dtype=bool)
    if kept.all():
        return table, kept, []
    if not kept.any():
        raise InputError(f"{table.name}: every '{reading.time}' is below 0, which is before entry. Check that column.")
    ids = pd.Series(table.labels(reading.id))
    note = f"{counted(int((~kept).sum()), 'row')} with a '{reading.time}' below 0 came before entry, and took no part."
    if lost := ids.nunique() - ids[kept].nunique():
        note += f" That leaves out {counted(lost, 'person', 'people')} who had no later row."
    return replace(table, frame=table.frame[kept]), kept, [note]
