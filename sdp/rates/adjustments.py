"""Select lives, rated lives and the improvement of mortality."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats
from sdp.base.mortality import Extent, MortalityLaw
from sdp.base.scenario import Scenario
from sdp.errors import InputError, counted, require_number, require_whole
from sdp.rates.schedule import RateSchedule
from sdp.rates.single_years import SingleYears, scaled
from sdp.tables.age_cells import Cells
from sdp.tables.clock import LAST_AGE

#: The share by which mortality falls in a year: one for all, a Series by age, or a DataFrame by age and year.
Scale = float | pd.Series | pd.DataFrame
_FASTEST = 0.25


def selected(schedule: RateSchedule, age: float) -> RateSchedule:
    """The table of someone who was selected at their last birthday before `age`."""
    if not schedule.select:
        return schedule
    if (first := np.floor(age + 1e-9)) not in schedule.select:
        raise InputError(
            f"This select table has no rates for selection at {first:g}: its ages at selection run from "
            f"{min(schedule.select):g} to {max(schedule.select):g}. Give the age at selection as the `start_age`, or "
            "ask for the `ultimate` rates."
        )
    ultimate = SingleYears.of(schedule)
    chances = schedule.select[first][: max(int(ultimate.ages[-1] - first), 0)]
    ages, later = first + np.arange(len(chances)), ultimate.ages > first + len(chances) - 1e-9
    shares = ultimate.shares[np.searchsorted(ultimate.ages, ages)]
    early = ages, chances, np.full(len(ages), 0.5), shares
    joined = SingleYears(*(np.concatenate([own, rest[later]]) for own, rest in zip(early, ultimate, strict=True)))
    return joined.schedule(replace(schedule, select={}))


@dataclass(frozen=True)
class SelectLaw(MortalityLaw):
    """A life table's first age is the age at selection."""

    schedule: RateSchedule

    def extent(self, start_age: float) -> Extent:
        return selected(self.schedule, start_age).extent(start_age)

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return selected(self.schedule, ages[0]).follow(ages, scenarios)


def rated(schedule: RateSchedule, multiple: float, added: float, years: float) -> RateSchedule:
    multiple, added = require_number("The multiple", multiple, 0.05, 20), require_number("The added rate", added, 0, 1)
    if (multiple, added) != (1, 0):
        schedule = scaled(schedule, lambda ages: np.full(len(ages), multiple), added)
        about = f" Rated at {multiple:g} times that mortality" + f", plus {added:g} a year" * bool(added)
        schedule = replace(schedule, description=f"{schedule.description}{about}.".strip())
    if not (years := require_whole("The years added", years, -30, 50)):
        return schedule
    single = SingleYears.of(schedule)
    kept = (single.ages >= years) & (single.ages <= LAST_AGE + years)
    if not kept.any():
        raise InputError(f"With {counted(years, 'year')} added, no age of this table is left. Add fewer.")
    moved = SingleYears(
        single.ages[kept] - years, np.append(single.chances[kept][:-1], 1), *(part[kept] for part in single[2:])
    )
    select = {age - years: own for age, own in schedule.select.items() if age >= years}
    about = f"{schedule.description} Rated by {years:+} year{'s' * (abs(years) != 1)} of age.".strip()
    return moved.schedule(replace(schedule, select=select, stops_at=schedule.stops_at - years, description=about))


def improved(schedule: RateSchedule, scale: Scale, table_year: int, born: int) -> RateSchedule:
    """Ages and years beyond those of the `scale` take its nearest."""
    table_year, born = (
        require_whole(*named, 1750, 2200) for named in [("The table's year", table_year), ("The year of birth", born)]
    )
    grid = pd.DataFrame(scale) if isinstance(scale, pd.Series | pd.DataFrame) else pd.DataFrame([[scale]])
    try:
        grid = grid.set_axis(grid.columns if grid.shape[1] > 1 else [0], axis=1).astype(float)
        grid = grid.rename(index=float, columns=float).sort_index().sort_index(axis=1)
    except (TypeError, ValueError):
        raise InputError(
            "The improvement scale must hold numbers, by age and perhaps by year. Use `read_improvement`."
        ) from None
    if grid.empty or not (np.abs(grid.to_numpy()) <= _FASTEST).all():
        raise InputError(f"The improvement scale needs a share for every age, within ±{_FASTEST}: 0.015 for 1.5 %.")
    years = np.arange(min(born, table_year), max(born + LAST_AGE + 1, table_year) + 1)

    def factor(ages: Floats) -> Floats:
        rows, columns = (
            np.maximum(np.searchsorted(own, at + 1e-9) - 1, 0)
            for own, at in [(grid.index, ages), (grid.columns, years)]
        )
        # The scale of a year takes the rate of the year before to that year's.
        logs = np.cumsum(np.log1p(-grid.to_numpy()[np.ix_(rows, columns)]), axis=1)
        reached = np.minimum(born + ages - years[0], len(years) - 1).astype(np.int64)
        return np.exp(logs[np.arange(len(ages)), reached] - logs[:, int(table_year - years[0])])

    about = f"{schedule.description} Improved from {table_year}, for those born in {born}.".strip()
    return replace(scaled(schedule, factor), description=about)
