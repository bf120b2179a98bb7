"""The standard population to which a projection's rates are standardised."""

import numpy as np

from estimation.data.populations.grid import Grid
from estimation.data.tables.age_groups import age_groups
from estimation.data.tables.table import Table
from sdp.errors import InputError, listing, warn
from sdp.population.inputs import Standard


def read_standard(grid: Grid, table: Table) -> Standard:
    """Each row is a group of ages. Without a column `sex`, it holds both sexes."""
    counts, first = table.amounts("population"), grid.ages[0]
    sexes = {"sex": table.categories("sex", required=True)} if table.find(["sex"]) else {}
    starts, ends, _ = age_groups(table, sexes)
    rows = grid.rows(table, {})
    # A group that begins before the population does keeps the part of its weight that the two have in common.
    weights = counts * np.where(np.isnan(ends), 1, np.clip((ends + 1 - first) / (ends + 1 - starts), 0, 1))
    # The population's last age is open, so the standard's older groups join the group that holds that age.
    for sex, last in zip(grid.sexes, rows[:, -1], strict=True):
        older = starts > grid.ages[-1]
        if sexes:
            older &= np.array([label.lower() == sex.lower() for label in sexes["sex"]])
        if last >= 0:
            weights[last] += weights[older].sum()
            weights[older] = 0
    groups = np.unique(rows[rows >= 0])
    if not weights[groups].sum():
        raise InputError(f"{table.name} has nobody at the population's ages, from {first} on. Give weights for them.")
    if (rows < 0).any() or weights[groups].sum() < counts.sum() * (1 - 1e-9):
        ages, covered = grid.ages[(rows >= 0).any(0)], (rows >= 0).any(1)
        who = "people" if covered.all() else f"the sex {listing(np.compress(covered, grid.sexes))},"
        warn(
            f"{table.name} and the population do not cover the same people. The standardised rates are for {who} "
            f"aged {ages[0]} {'and over' if ages[-1] == grid.ages[-1] else f'to {ages[-1]}'}."
        )
    return Standard((rows[..., None] == groups).astype(float), weights[groups] / weights[groups].sum())
