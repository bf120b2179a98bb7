"""Death rates from each measure of mortality that a table can give: rates, counts, or a life table's qx or lx."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.data.rates.causes import without_totals
from estimation.data.rates.life_tables import LifeColumns, on_scale_of, rounding
from estimation.data.tables.table import Table
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, warn
from sdp.rates.schedule import FEW_LEFT, OLD_ENOUGH, Within
from sdp.tables.clock import LAST_AGE

_CERTAIN = 1 - 1e-9
#: The columns that show when in an age group people die.
_SHAPES = {"ax", "Lx", "Tx", "ex"}


@dataclass(frozen=True, eq=False)
class RateTable:
    """One population's rows, with their ages checked. Arrays are by row."""

    table: Table
    roles: Mapping[str, str]
    ages: Floats
    causes: np.ndarray
    per: float
    stops_at: float | None  #: the end of the last group, if that is known to be closed
    marked_open: bool  #: whether the last group is written as in 85+

    @property
    def is_life_table(self) -> bool:
        return "qx" in self.roles and len(set(self.causes)) == 1

    def grid(self, values: Floats) -> pd.DataFrame:
        """`values` by age and cause. Rows of several years or sexes are added up."""
        sums = pd.Series(values).groupby([self.ages, self.causes]).sum()
        return sums.unstack().reindex(columns=pd.unique(self.causes))

    def life_columns(self, starts: Floats, widths: Floats) -> LifeColumns:
        """The rows of these ages. A table by cause has no columns for all causes together."""
        rows = np.unique(self.ages, return_index=True)[1][: len(starts)]
        roles = self.roles if len(set(self.causes)) == 1 else {}
        return LifeColumns(replace(self.table, frame=self.table.frame.iloc[rows]), roles, widths)


class Schedule(NamedTuple):
    """What `sdp.Rates` is made of."""

    rates: pd.DataFrame  #: by the first age of each group, and by cause
    within: Within
    stops_at: float | None
    mean_times: Floats | None = None  #: the ax of each group but the last


def from_counts(source: RateTable) -> Schedule:
    table, name = source.table, source.roles.get("person_years", "person_years")
    labels = table.labels(name)
    absent = np.array([not any(map(str.isdigit, label)) for label in labels])
    if 0 < absent.sum() < len(absent) and source.ages[absent].min() > source.ages[~absent].max():
        first = source.ages[absent].min()
        table.refuse(
            absent,
            lambda row: (
                f"column '{name}' has no population from age {first:g} on ('{labels[row]}'), so there are no rates at "
                f"those ages. Fill it in, or merge those rows into one, {first:g}+, with its population. In CDC "
                "WONDER, the ten-year age groups have the population at 85+."
            ),
        )
    deaths, exposure = source.grid(table.amounts(source.roles["deaths"])), source.grid(table.amounts(name))
    table.refuse(
        np.isin(source.ages, exposure.index[(exposure == 0).any(axis=1)]),
        lambda _: "there are no person-years. Merge this age with the one before.",
    )
    return _of_rates(source, deaths / exposure)


def from_rates(source: RateTable, within: Within | None, *, checked: bool) -> Schedule:
    """If `checked`, the rates must agree with the table's other columns. A stated `within` overrides ax."""
    table, roles = source.table, source.roles
    rates = table.amounts(roles["rate"]) / source.per
    if checked and "deaths" in roles and "person_years" in roles:
        rates = _agreeing_with_counts(source, rates)
    schedule = _of_rates(source, source.grid(rates))
    starts, total = schedule.rates.index.to_numpy(), schedule.rates.to_numpy().sum(1)
    columns = source.life_columns(starts, _widths(starts))
    if checked:
        columns.require_rates_agree(total, *columns.chances_by_survivors(), "lx")
    if within or not _SHAPES & set(columns.roles):
        return schedule
    # The rates stand, and the other columns say when in each group people die.
    n = columns.widths
    times = columns.mean_times(np.minimum(n * total / (1 + n * total / 2), _CERTAIN), np.nan * total)
    dying = n * total / (1 + (n - times) * total)
    if (dying[:-1] >= 1).any():
        return schedule
    return _with_times(columns, dying, times, schedule, "rate", checked=checked)


def _agreeing_with_counts(source: RateTable, rates: Floats) -> Floats:
    """`rates` on the scale of deaths over person-years. They may be smoothed, but not far from those counts."""
    columns = LifeColumns(source.table, source.roles, source.ages)
    deaths, exposure = columns.values("deaths"), columns.values("person_years")
    with np.errstate(all="ignore"):
        scaled = on_scale_of(rates, deaths / exposure)
    # Rates per 1,000 show themselves beside the counts. So does a population in thousands, which leaves them be.
    expected, slack = scaled * exposure, rounding(scaled) * exposure
    columns.refuse(np.abs(deaths - expected) > 6 * np.sqrt(expected + 1) + 0.3 * expected + slack, "rate", "deaths")
    return scaled if scaled.sum() < rates.sum() else rates


def _of_rates(source: RateTable, grid: pd.DataFrame) -> Schedule:
    table, highest = source.table, grid.max(axis=1).reindex(source.ages).to_numpy()
    remedy = "If it is per 1,000 or more, give `per`."
    if "rate" not in source.roles:
        remedy = "If the population is in thousands, give it in persons."
    table.refuse(
        (highest > 1.5) & (source.ages < 100) | (highest > 50),
        lambda row: f"a rate of {highest[row]:g} a person-year is beyond belief. {remedy}",
    )
    grid = without_totals(grid, table.name)
    starts, total = grid.index.to_numpy(), grid.to_numpy().sum(1)
    _warn_of_odd_rates(table.name, starts, total)
    if source.stops_at is None and not source.marked_open and len(starts) > 3 and starts[-1] < 90 and total[-3:].all():
        # An open group's rate is that of its older members too, and so jumps above the trend.
        rise, before = total[-1] / total[-2], total[-2] / total[-3]
        if before > 1 and rise < 1.15 * before:
            warn(
                f"{table.name} ends at age {starts[-1]:g}, and that rate is taken to hold for life, which it seems too "
                f"low for. Add the later ages or, if the group is open, write it as {starts[-1]:g}+."
            )
    return Schedule(grid, "constant", source.stops_at)


def _warn_of_odd_rates(source: str, starts: Floats, total: Floats) -> None:
    around = np.maximum(total[:-2], total[2:])
    if (spikes := (total[1:-1] > 8 * around) & (around > 0) & (total[1:-1] > 0.02)).any():
        warn(f"{source}: the rate at age {starts[1:-1][spikes][0]:g} is over 8 times those on either side. Check it.")
    if starts[-1] >= 60 and 0 < total[-1] < 1e-3:
        warn(f"{source}: at the last rate, {total[-1]:.2g}, people would live for millennia. Check `per`.")


def _widths(starts: Floats) -> Floats:
    """The last group is as wide as the one before."""
    return np.diff(starts, append=2 * starts[-1] - starts[-2] if len(starts) > 1 else starts[0] + 1)


def from_life_table(source: RateTable, measure: str, within: Within | None, *, checked: bool) -> Schedule:
    """From qx, or from lx if that is the `measure`. A stated `within` overrides the table's ax, Lx and ex."""
    table = source.table
    chances = _chances(source, measure)
    dying = chances.to_numpy().sum(1)
    table.refuse(
        np.isin(source.ages, chances.index[dying > 1 + 1e-9]),
        lambda _: "qx is above 1. If it is per 1,000, give `per`.",
    )
    rows = int(np.argmax(dying > _CERTAIN)) + 1 if (dying > _CERTAIN).any() else len(dying)
    starts = chances.index.to_numpy()
    columns = source.life_columns(starts[:rows], _widths(starts)[:rows])
    chances, dying, n = chances.iloc[:rows], np.minimum(dying[:rows], 1), columns.widths
    rates = on_scale_of(columns.values("rate"), dying / n)
    if checked and measure != "lx":
        columns.require_rates_agree(rates, dying, np.full(rows, rounding(dying)), "qx")
        columns.require_survivors_agree(dying)
    shaped = bool({*_SHAPES, "rate"} & set(columns.roles))
    if measure == "qx" and not shaped and "lx" not in columns.roles and np.median(n) > 1:
        warn(f"{table.name}: qx is read as the chance of death over a whole group of {np.median(n):g} years.")

    total = dying / (1 - dying / 2) / n
    if within == "constant":
        total = np.where(dying < _CERTAIN, -np.log1p(-np.minimum(dying, _CERTAIN)), 2) / n
    closed = dying[-1] < _CERTAIN and not source.marked_open
    stop = source.stops_at or (chances.index[-1] + n[-1] if closed else None)
    if measure == "rate" and not closed:
        total[-1] = rates[-1]
    grid = chances.div(np.where(dying > 0, dying, 1), axis=0).mul(total, axis=0)
    plain = Schedule(grid, "constant" if measure == "rate" else "uniform", stop)
    if shaped:
        times = None if within else columns.mean_times(dying, rates)
        plain = _with_times(columns, dying, times, plain, "lx" if measure == "lx" else "qx", checked=checked)
    known = _last_expectancy(columns, closed=closed) or (measure == "rate" and not closed)
    return plain if known else _continued(source, plain, dying, n, within or plain.within)


def _chances(source: RateTable, measure: str) -> pd.DataFrame:
    table, roles = source.table, source.roles
    if measure != "lx":
        values = table.amounts(roles["qx"])
        if measure == "rate":
            # `per` is for the rates, and qx may be on another scale.
            widths = pd.Series(_widths(np.unique(source.ages)), np.unique(source.ages))[source.ages].to_numpy()
            exposed = widths * table.amounts(roles["rate"]) / source.per
            scaled = on_scale_of(values, exposed)
            return source.grid(scaled if scaled.sum() < values.sum() else values)
        return without_totals(source.grid(values / source.per), table.name)
    grid = source.grid(table.amounts(roles["lx"]))
    if grid.shape[1] > 1:
        raise InputError(f"{table.name}: survivors cannot be given by cause. Give a rate or qx for each cause.")
    alive = grid.to_numpy()[:, 0]
    table.refuse(
        np.isin(source.ages, grid.index[1:][np.diff(alive) > 0]), lambda _: "lx rises. Survivors can only fall."
    )
    return grid.assign(**{grid.columns[0]: 1 - np.append(alive[1:], 0) / np.where(alive > 0, alive, 1)})


def _last_expectancy(columns: LifeColumns, *, closed: bool) -> float | None:
    """The life expectancy at the last age, if the table states it."""
    stated = columns.expectancies()[0][-1]
    if np.isnan(stated) and not closed:
        stated = columns.stated_times()[-1]  # In an open group, those who die are everyone.
    # The years lived in a closed group are not all that are left.
    usable = stated > 0 and (not closed or bool({"ex", "Tx"} & set(columns.roles)))
    return float(stated) if usable else None


def _with_times(
    columns: LifeColumns,
    dying: Floats,
    times: Floats | None,
    plain: Schedule,
    measure: str,
    *,
    checked: bool,
) -> Schedule:
    """The rates that give these chances of `dying` and the table's own life expectancies, at about these `times`."""
    grid, n, total = plain.rates, columns.widths, plain.rates.to_numpy().sum(1)
    last, wanted = _last_expectancy(columns, closed=plain.stops_at is not None), total.copy()
    if last and times is not None:
        met, missed = columns.meeting_expectancies(dying, times, last)
        if checked and missed.any():
            columns.refuse(missed, measure, next(role for role in ("ex", "Tx", "Lx") if role in columns.roles))
        times = times if missed.any() else met
    if times is not None:
        wanted[:-1] = (dying / (n - dying * (n - times)))[:-1]
    wanted[-1] = 1 / last if last else total[-1]
    rates = grid.mul(wanted / np.where(total > 0, total, 1), axis=0)
    even = times is None or (plain.within == "uniform" and np.allclose(times[:-1], n[:-1] / 2))
    return Schedule(
        rates, plain.within, None if last else plain.stops_at, None if even or times is None else times[:-1]
    )


def _continued(source: RateTable, schedule: Schedule, dying: Floats, widths: Floats, within: Within) -> Schedule:
    """A life table that states no last life expectancy. Those who outlive its last qx go into an open group like it."""
    grid, times, end = schedule.rates, schedule.mean_times, schedule.rates.index[-1] + widths[-1]
    left = np.prod(1 - dying[:-1])
    if dying[-1] < _CERTAIN and end <= LAST_AGE:
        grid, left = pd.concat([grid, grid.iloc[-1:].set_axis([end])]), left * (1 - dying[-1])
        times = None if times is None else np.append(times, widths[-1] / 2)
    # A table that stops early gives no life expectancy at all.
    refused = (schedule.stops_at or np.inf) < OLD_ENOUGH and left > FEW_LEFT
    if left > 1e-3 and not refused and (last := grid.iloc[-1].sum()) > 0:
        ending = f"they all die within {2 / last:,.0f} years" if within == "uniform" else "its rate holds for good"
        warn(
            f"{source.table.name} ends at age {grid.index[-1]:g} with {left:.1%} still alive. Life expectancy and "
            f"whole-life values then rest on a guess: that {ending}. Add the later ages, or check `per`."
        )
    return schedule._replace(rates=grid, mean_times=times)
