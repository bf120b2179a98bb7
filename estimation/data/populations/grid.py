"""The cells of a projection, by sex and single age, and the values that a study's tidy tables give to each."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from estimation.data.tables.age_groups import AgeGroups, age_groups
from estimation.data.tables.table import Table
from estimation.data.values.words import sex_of
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, counted, suggestion, warn

#: Each column's least and greatest value, where those are not 0 and infinity.
_RANGES = {"trend": (-0.5, 0.5), "migrants": (-np.inf, np.inf), "prevalence": (0, 0.999)}
_RANGES |= dict.fromkeys(("lag", "latency", "delay_mean", "delay_sd"), (0, 100))
_RANGES |= dict.fromkeys(("disability", "share", "probability", "fertility"), (0, 1))
_RANGES |= dict.fromkeys(("mortality", "incidence", "fatality", "remission", "rate"), (0, 20))


class Grid:
    """The sexes and single ages of the population, and the row of a table that applies to each."""

    def __init__(self, table: Table) -> None:
        self.sexes = names_in(table, "sex") if table.find(["sex"]) else ("all",)
        require_no_total(table, "sex", [sex for sex in self.sexes if sex_of(sex) == "both"], self.sexes)
        starts, ends, _ = age_groups(table, {"sex": table.categories("sex")} if table.find(["sex"]) else {})
        self.ages = np.arange(int(starts.min()), int(np.fmax(starts, ends).max()) + 1)

    def rows(self, table: Table | None, keys: Mapping[str, Sequence[str]], *, whole: bool = False) -> Integers:
        """The row (*keys, sexes, ages), or −1 where there is none. A table without `sex` or `age` holds for all."""
        axes = {**keys, "sex": self.sexes}
        found = np.full([*map(len, axes.values()), len(self.ages)], -1)
        if table is None or not len(table.frame):
            return found
        labels = {key: table.categories(key, required=True) for key in axes if key != "sex" or table.find([key])}
        codes = [
            codes_of(table, key, labels[key], known) if key in labels else slice(None) for key, known in axes.items()
        ]
        if table.find(["age"]):
            starts, ends, _ = groups = age_groups(table, labels)
            if not whole:
                self._warn_of_open_ages(table, groups)
            elif older := int((starts > self.ages[-1]).sum()):
                warn(
                    f"{table.name}: {counted(older, 'row')} for ages above {self.ages[-1]} took no part. That is the "
                    "population's last age, and its rates hold from there on."
                )
        else:
            table.require_unique(labels)
            starts = np.zeros(len(table.frame), dtype=int)
            ends = np.full(len(table.frame), np.nan)
        row, age = np.nonzero((self.ages >= starts[:, None]) & ~(self.ages > ends[:, None]))
        across = np.moveaxis(found, -1, 0)
        across[(age, *(code[row] for code in codes if not isinstance(code, slice)))] = (
            row if "sex" in labels else row[:, None]
        )
        if whole and (found < 0).any():
            place = zip([*axes, "age"], [*axes.values(), self.ages], np.argwhere(found < 0)[0], strict=True)
            cell = ", ".join(f"{key} {list(known)[k]}" for key, known, k in place)
            raise InputError(f"{table.name} has no row for {cell}. Add one.")
        return found

    def _warn_of_open_ages(self, table: Table, groups: AgeGroups) -> None:
        """A last age that has no groups before it may be meant as a single one."""
        starts, ends, marked_open = groups
        doubtful = np.isnan(ends) & ~marked_open & (starts > self.ages[0]) & (starts < self.ages[-1])
        if doubtful.any() and not (ends > starts).any():
            row, age = doubtful.argmax(), int(starts[doubtful][0])
            warn(
                f"{table.name}, {table.place(row)}: this holds from {age} on. Write {age}+, or {age}-{age} for one age."
            )


def require_no_total(table: Table | None, column: str, totals: Sequence[str], names: Sequence[str]) -> None:
    if table is not None and totals and len(names) > 1:
        table.refuse(
            table.categories(column) == totals[0],
            lambda _: (
                f"column '{column}' holds '{totals[0]}' beside its parts, which would count them twice. Remove it."
            ),
        )


def names_in(table: Table | None, column: str) -> tuple[str, ...]:
    return () if table is None else tuple(pd.unique(table.categories(column, required=True)))


def codes_of(table: Table, key: str, labels: np.ndarray, known: Sequence[str]) -> Integers:
    codes = pd.Index([name.lower() for name in known]).get_indexer(pd.Index(labels).str.lower())
    table.refuse(codes < 0, lambda row: f"column '{key}' holds '{labels[row]}'. {suggestion(labels[row], known)}")
    return codes


def values_at(table: Table | None, rows: Integers, name: str, *, required: bool = False, default: float = 0) -> Floats:
    """A column at `rows`. Where there is no row, and where an optional column or cell is absent, the `default`."""
    if table is None or not (required or table.find([name])):
        return np.full(rows.shape, float(default))
    values = table.numbers(name, required=required)
    low, high = _RANGES.get(name.removesuffix("_lower").removesuffix("_upper"), (0, np.inf))
    limits = f"from {low:g} to {high:g}" if high < np.inf else "of 0 or more"
    table.refuse(
        (values < low) | (values > high), lambda row: f"column '{name}' holds {values[row]:g}. Give a number {limits}."
    )
    if not np.isnan(default):
        table.account.fill(name, table.frame.index[np.isnan(values)], f"{default:g}")
    return np.append(np.where(np.isnan(values), default, values), default)[rows]


def rows_of(table: Table | None, column: str, name: str) -> Table | None:
    """The rows of one factor or disease, or None if it has none."""
    if table is None or not (own := pd.Series(table.categories(column)).str.lower().to_numpy() == name.lower()).any():
        return None
    return table.rows(own)


def refuse_at(table: Table | None, rows: Integers, problem: str) -> None:
    """Raise for the first of these `rows`, if there are any."""
    if table is not None:
        table.refuse(np.isin(np.arange(len(table.frame)), rows), lambda _: problem)


def require_sum(table: Table | None, rows: Integers, values: Floats, bad: Floats, what: str, remedy: str) -> None:
    """Refuse the cells that are `bad` by the sum of `values` over their first axis."""
    if bad.any():
        refuse_at(table, rows.max(0)[bad][:1], f"with this row, {what} sum to {values.sum(0)[bad][0]:.4g}. {remedy}.")
