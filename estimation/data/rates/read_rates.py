"""From a table of death rates, or a life table, to `sdp.Rates`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source
from estimation.data.rates.causes import ALL_CAUSES, without_totals
from estimation.data.rates.columns import MEASURES, find_roles
from estimation.data.rates.layouts.publishers import read_published
from estimation.data.rates.layouts.reshaping import (
    with_indicators_across,
    with_sexes_and_years_down,
    without_flags,
    without_spare_open_groups,
)
from estimation.data.rates.measures import RateTable, Schedule, from_counts, from_life_table, from_rates
from estimation.data.rates.recognition import recognised
from estimation.data.rates.select_period import split_select, with_select_rates_down
from estimation.data.rates.selection import select
from estimation.data.tables.age_groups import age_groups, cut_at, stated_ages, with_ages_only
from estimation.data.tables.table import Table
from estimation.data.tables.where import filtered
from estimation.data.values.cells import text_of
from estimation.data.values.words import Sex
from sdp._io.accounts import accounting, warn_unused
from sdp.errors import InputError, context, listing, warn
from sdp.rates.model import Rates
from sdp.rates.schedule import RateSchedule, Within
from sdp.tables.clock import LAST_AGE


@accounting()
def read_rates(
    data: Source,
    *,
    year: int | str | None = None,
    sex: Sex | None = None,
    columns: Mapping[str, str] | None = None,
    where: str | None = None,
    per: float = 1,
    within: Within | None = None,
) -> Rates:
    """Read death rates by age, and by cause if there is such a column, from your own table or a publisher's file.

    Each row gives an `age` or an age group, and one of: a `rate` a person-year (or `per` so many), `deaths` and
    `person_years`, the chance of death `qx`, or the survivors `lx`. `columns` maps those names to the file's.
    Other headings are recognised by their words or by their columns' arithmetic, and a warning says how.
    Where a file holds several tables, `year` (2019, or "2018-2020") and `sex` choose one, and `where` picks rows by
    any other column. `within` a group, rates are "constant" and a life table's deaths "uniform", unless you say so or
    the table's `ax`, `Lx` or `ex` shows how they fall. A select table has a column `duration` too.
    """
    if not (isinstance(per, int | float) and per >= 1):
        raise InputError(f"`per` is {per!r}: give the number of people that a rate is for, such as 100000.")
    given = dict(columns or {})
    table, roles = _one_population(data, given, where, year, sex)
    table, selection = split_select(table, roles["age"], roles.get("qx"), per)
    table = without_spare_open_groups(with_ages_only(table, roles["age"]), roles["age"])
    table, roles = recognised(table, roles, given, per)
    table = _up_to_last_value(table, roles)
    chosen = [role for role, value in (("year", year), ("sex", sex)) if value is not None and role in roles]
    pooled = {role: table.categories(roles[role]) for role in chosen}
    rate_table = _checked_ages(table, roles, pooled, per)

    named = next((role for role in MEASURES if role in given), None)
    if any(len(set(labels)) > 1 for labels in pooled.values()):
        named = "deaths"
    measure = named or next(role for role in MEASURES if role in roles)
    if per != 1 and measure in ("deaths", "lx"):
        warn_unused("`per`", f"the rates follow from '{roles[measure]}'")
    if measure == "deaths":
        schedule = from_counts(rate_table)
    elif measure == "rate" and (named or within or not rate_table.is_life_table):
        schedule = from_rates(rate_table, within, checked=not named)
    else:
        schedule = from_life_table(rate_table, measure, within, checked=not named)
    choice = ", ".join(str(part) for part in (sex, year, where) if part)
    name = f"{table.short_name} ({choice})" if choice else table.short_name
    return _rates_of(rate_table, schedule._replace(within=within or schedule.within), selection, name)


def _one_population(
    data: Source, given: Mapping[str, str], where: str | None, year: int | str | None, sex: Sex | None
) -> tuple[Table, dict[str, str]]:
    """The rows that the options choose, with a column for each measure, and the roles that their symbols show."""
    table, roles = find_roles(with_select_rates_down(read_published(data, given.get("age"))), given)
    if not set(MEASURES) & set(roles):
        table, roles = find_roles(with_sexes_and_years_down(table, roles), given)
    table = select(filtered(table.accounted(), where), roles, year, sex)
    table, roles = find_roles(without_flags(_without_empty_columns(table, given), roles["age"]), given)
    if not set(MEASURES) & set(roles):
        table, roles = find_roles(with_indicators_across(table, roles), given)
    return table, roles


def _without_empty_columns(table: Table, given: Mapping[str, str]) -> Table:
    """They may belong to other tables in the file."""
    kept = [name in given.values() or any(map(text_of, cells.dropna())) for name, cells in table.frame.items()]
    table.account.use(*table.frame.columns[np.logical_not(kept)])
    return replace(table, frame=table.frame.loc[:, kept])


def _up_to_last_value(table: Table, roles: Mapping[str, str]) -> Table:
    """At the oldest ages, a small population has nobody left, and its table is empty or 0."""
    ages = stated_ages(table, roles["age"])[0]
    if (ages > LAST_AGE).any() and (ages == LAST_AGE).any():
        warn(f"{table.name}: the rows past age {LAST_AGE:g} took no part, since every life table ends there.")
        table, ages = table.rows(~(ages > LAST_AGE)), ages[~(ages > LAST_AGE)]
    name = roles[next(role for role in MEASURES if role in roles)]
    values = table.parse(name, table.labels(name))
    empty = (table.labels(name) == "") & (ages >= 95)
    if "person_years" in roles:
        empty |= (table.labels(roles["person_years"]) == "0") & (ages >= 95)
    reached = ages < ages[empty].min(initial=np.inf)
    last = ages[reached & (values > 0)].max(initial=-1)
    # A last rate of 0 would let the few who are left live for ever.
    return (
        table.rows(ages <= last)
        if last >= (90 if empty.any() else 100) and name != roles.get("lx") and not np.isnan(ages).any()
        else table
    )


def _checked_ages(table: Table, roles: Mapping[str, str], pooled: Mapping[str, np.ndarray], per: float) -> RateTable:
    name, count = roles["age"], len(table.frame)
    causes = table.categories(roles["cause"], required=True) if "cause" in roles else np.full(count, ALL_CAUSES)
    starts = stated_ages(table, name)[0]
    table.with_column(name, starts).amounts(name)
    series = (
        pd.DataFrame({"cause": causes, **pooled}).astype(str).agg(", ".join, axis=1).to_numpy() if pooled else causes
    )
    table.pivot(starts, {"age": starts, "cause": series})
    groups = age_groups(table, {"cause": series}, name, whole=False)
    last = starts.argmax()
    stop = groups.ends[last] + 1 if groups.ends[last] >= 0 else None
    stop = None if groups.marked_open[last] else stop or cut_at(table, starts[last], name)
    return RateTable(table, roles, starts, causes, per, stop, bool(groups.marked_open[last]))


def _rates_of(source: RateTable, schedule: Schedule, selection: Mapping[float, list[float]], name: str) -> Rates:
    table, grid = source.table, schedule.rates
    if list(grid.columns) == [ALL_CAUSES] and (
        names := [name for name in table.frame.columns if name.startswith("dx_")]
    ):
        deaths = pd.DataFrame({name[3:]: table.amounts(name) for name in names}, index=source.ages)
        deaths = without_totals(deaths, table.name)
        if table.find(["dx"]) and abs(deaths.to_numpy().sum() / table.amounts("dx").sum() - 1) > 0.02:
            raise InputError(
                f"{table.name}: {listing(names)} do not add up to 'dx'. Add a column dx_other for the rest."
            )
        deaths = deaths.reindex(grid.index)
        grid = deaths.div(deaths.sum(axis=1), axis=0).ffill().bfill().mul(grid[ALL_CAUSES], axis=0)
    body = {
        "description": f"Read from {name}.",
        "ages": grid.index.tolist(),
        "rates": {str(cause): rates.tolist() for cause, rates in grid.items()},
        "within": schedule.within,
        "ax": None if schedule.mean_times is None else schedule.mean_times.tolist(),
        "stops_at": schedule.stops_at,
        "select": dict(selection),
    }
    with context(table.name):
        return Rates(RateSchedule.from_body(body))
