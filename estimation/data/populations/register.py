"""Counts and rates by calendar year and age group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source, read_table
from estimation.data.tables.age_groups import age_groups, cut_at, stated_ages, with_ages_only
from estimation.data.tables.summary_rows import without_summary_rows
from estimation.data.tables.table import Table
from sdp._io.accounts import accounting
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, counted, names_of, warn
from sdp.facade import Facade, Shown
from sdp.morbidity.survival import RelativeSurvival, SurvivalCurve

#: An open last group is taken to run to this age.
_OLDEST = 99


class Cells(NamedTuple):
    """A table with the same age groups in each of a run of years."""

    years: Integers
    starts: Integers
    ends: Integers  #: each group's last whole year
    rows: Integers  #: (years, groups): positions in the table

    @classmethod
    def of(cls, table: Table) -> "Cells":
        """Without a column `year`, there is one year, 0."""
        years = table.amounts("year", 3000) if table.find(["year"]) else np.zeros(len(table.frame))
        table.refuse(years % 1 != 0, lambda row: f"the year {years[row]:g} is not whole. Give one row a calendar year.")
        starts, ends, marked_open = age_groups(table, {"year": years} if years.any() else {})
        starts = starts.astype(np.int64)
        table.refuse(
            (years > years.min()) & ~np.isin(years - 1, years),
            lambda row: f"the year {years[row] - 1:g} is missing. Add its rows, or keep a run of years with `where`.",
        )
        rows = (
            table.pivot(np.arange(len(years)), {"year": years.astype(int), "age": starts})
            .sort_index(axis=1)
            .to_numpy(dtype=int)
        )
        starts, last = starts[rows[0]], ends[rows[0, -1]]
        if np.isnan(last):
            last = _last_age(table, starts, marked=marked_open[rows[0, -1]])
        return cls(np.unique(years).astype(int), starts, np.append(starts[1:] - 1, min(int(last), 130)), rows)

    @property
    def group(self) -> Integers:
        """That of each single age, from the first."""
        return np.repeat(np.arange(len(self.starts)), self.ends - self.starts + 1)

    @property
    def middles(self) -> Floats:
        return (self.starts + self.ends + 1) / 2

    def shares(self, rates: Floats | None = None) -> Floats:
        """Each single age's share (years, ages from 0, groups) of its group, which thins at these death `rates`."""
        group = self.group
        rates = np.tile(_usual_mortality(self.middles), (len(self.years), 1)) if rates is None else rates
        within = np.arange(len(group)) + self.starts[0] - self.starts[group]
        shares = np.exp(-rates[:, group] * within)[..., None] * np.eye(len(self.starts))[group]
        return np.pad(shares / shares.sum(1, keepdims=True), ((0, 0), (self.starts[0], 0), (0, 0)))

    def frame(self, years: Integers | None = None) -> pd.DataFrame:
        """A row for each year and group."""
        years = self.years if years is None else years
        columns = {
            "year": np.repeat(years, len(self.starts)),
            "age": np.tile(self.starts, len(years)),
            "age_to": np.tile(self.ends, len(years)),
        }
        return pd.DataFrame(columns).drop(columns=[] if years.any() else ["year"])


def _last_age(table: Table, starts: Integers, *, marked: bool) -> int:
    """The last whole year of a last group that states none."""
    if not marked and (cut := cut_at(table, starts[-1])):
        return int(cut) - 1
    if not marked and (len(starts) < 2 or starts[-1] - starts[-2] == 1):
        return starts[-1]
    if not marked and starts[-1] < 90:
        warn(f"{table.name}: the ages from {starts[-1]} are taken to run to {_OLDEST}. If they do not, add `age_to`.")
    return max(_OLDEST, starts[-1])


def _usual_mortality(ages: Floats) -> Floats:
    """A Gompertz curve with a life expectancy of about 79, for the shape of a wide group when nothing else gives it."""
    return 3e-5 * np.exp(0.095 * ages)


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """What a `Register` holds."""

    source: str
    cells: Cells
    # These are (years, groups).
    population: Floats
    deaths: Floats
    all_deaths: Floats | None
    covariates: Mapping[str, Floats]

    @property
    def shares(self) -> Floats:
        everyone = self.all_deaths
        return self.cells.shares(None if everyone is None else everyone / np.maximum(self.population, 1e-9))


class Register(Facade[Counts]):
    """Deaths from one disease by year and age. Get one from `read_register`."""

    source = Shown[str]()

    def __repr__(self) -> str:
        years = self._inner.cells.years
        return f"<Register of {counted(round(self._inner.deaths.sum()), 'death')}, {years[0]} to {years[-1]}>"


@accounting()
def read_register(data: Source, *, covariates: Sequence[str] = (), where: str | None = None) -> Register:
    """Read `year`, `age`, `population` and the disease's `deaths`; and `all_deaths` if they are there.

    `age` is a single age or a group's first, and `age_to` its last whole year. An open last group runs to 99.
    """
    table, notes = without_summary_rows(with_ages_only(read_table(data, where)))
    for note in notes:
        warn(note)
    cells = Cells.of(table)
    people = table.amounts("population")
    deaths = table.amounts("deaths")
    everyone = table.amounts("all_deaths") if table.find(["all_deaths"]) else None
    most = deaths if everyone is None else everyone
    table.refuse(
        deaths > most, lambda row: f"{deaths[row]:g} deaths are more than the {most[row]:g} of all causes. Correct one."
    )
    # At the oldest ages, deaths can exceed the years that are lived.
    table.refuse(
        (deaths > people) | (most > people) & (stated_ages(table, "age")[0] < 95),
        lambda row: f"{most[row]:g} deaths are more than the {people[row]:g} people. Give the population in persons.",
    )
    if not deaths.any():
        raise InputError(f"{table.name} has no deaths from the disease. Check the column 'deaths'.")
    known = {name: table.numbers(name, required=True)[cells.rows] for name in names_of(covariates)}
    counts = Counts(
        table.short_name,
        cells,
        people[cells.rows],
        deaths[cells.rows],
        None if everyone is None else everyone[cells.rows],
        known,
    )
    return Register(counts)


@accounting()
def read_survival(data: Source) -> RelativeSurvival:
    """Read `relative_survival` by `years` since diagnosis, and by any `age` and `year` of diagnosis.

    Where the later years of diagnosis have less follow-up, their patients go on as the latest who were followed.
    """
    table = read_table(data)
    if table.find(["year"]):
        table = table.rows(table.labels("relative_survival") != "")
    times, values = table.amounts("years", 200), table.amounts("relative_survival", 1)
    table.refuse((times == 0) & (values != 1), lambda _: "at 0 years, relative survival is 1. Correct it.")
    table, times, values = table.rows(times > 0), times[times > 0], values[times > 0]
    if not (values < 1).any():
        raise InputError(f"In {table.name} nobody dies of the disease, so deaths say nothing of it. Check the table.")
    keys = {name: table.amounts(name) for name in ("year", "age") if table.find([name])} | {"years": times}
    table.require_unique(keys)
    axes, places = zip(
        *(np.unique(keys.get(name, 0 * times), return_inverse=True) for name in ("year", "age", "years")), strict=True
    )
    rows = np.full([len(axis) for axis in axes], -1)
    rows[places] = np.arange(len(times))
    # A cell may be absent if it is past the end of its own follow-up, and within that of the first year.
    unfollowed = (
        np.logical_and.accumulate(rows[..., ::-1] < 0, axis=-1)[..., ::-1] & (rows[:1] >= 0) & (rows[..., :1] >= 0)
    )
    if (absent := (rows < 0) & ~unfollowed).any():
        cell = zip(("year", "age", "years"), axes, np.argwhere(absent)[0], strict=True)
        raise InputError(
            f"{table.name} has no row for {', '.join(f'{key} {axis[k]:g}' for key, axis, k in cell if key in keys)}. "
            "Add it."
        )
    grid = _followed_on(np.where(unfollowed, np.nan, values[rows]))
    if unfollowed.any():
        warn(
            f"{table.name}: those diagnosed from {axes[0][unfollowed.any(axis=(1, 2))][0]:g} on have less follow-up, "
            f"so {counted(int(unfollowed.sum()), 'value')} had to be filled in. Past their own follow-up, patients "
            "survive each further year as those of the latest year of diagnosis that was followed so long."
        )
    if (rising := rows[..., 1:][(np.diff(grid) > 0) & ~unfollowed[..., 1:]]).size:
        warn(
            f"{table.name}, {table.place(rising[0])}: relative survival rises with time. It is used so, as negative "
            "mortality."
        )
    curve = SurvivalCurve.of(
        {"form": "table", **dict(zip(("periods", "ages", "years"), axes, strict=True)), "values": grid}
    )
    return RelativeSurvival(curve)


def _followed_on(survival: Floats) -> Floats:
    """(year of diagnosis, age, years since), with each NaN filled by the year before's conditional survival."""
    survival = survival.copy()
    for year, age, since in np.argwhere(np.isnan(survival)):
        before, after = survival[year - 1, age, since - 1 : since + 1]
        survival[year, age, since] = min(survival[year, age, since - 1] * after / (before or 1), 1)
    return survival
