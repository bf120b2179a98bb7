"""Scales of the improvement of mortality."""

import re

import numpy as np
import pandas as pd

from estimation.data.formats.files import Source, open_file, read_table
from estimation.data.rates.layouts.society import SocietyFile
from estimation.data.rates.selection import rows_of_sex, sexes_in_title
from estimation.data.tables.age_groups import is_grouped, stated_ages
from estimation.data.tables.table import Table
from estimation.data.values.words import Sex, sex_of
from sdp._io.accounts import accounting
from sdp._numerics.arrays import Floats
from sdp.errors import InputError, listing, warn

_NAMES = ["improvement", "scale", "rate"]
#: The last year of a scale holds from then on, which its heading may say.
_YEAR = re.compile(r"\d{4} ?(\+|(and|&) (later|after|beyond))?")
_LATER_YEARS = re.compile(r"ult(imate)?\.?|later|thereafter|long[ _-]?(term|run)", re.IGNORECASE)
#: Ages that are further apart than this are points on a curve. Nearer ones are the starts of groups.
_WIDEST_GROUP = 5
_ONE_SCALE = "Keep the rows of one scale in the file."


@accounting()
def read_improvement(data: Source, *, sex: Sex | None = None) -> pd.DataFrame:
    """The share by which mortality falls in a year, for `Rates.improved`: a row an age, and a column a year.

    The file is one of the Society of Actuaries', or has a column `age` and either a column `improvement`, perhaps with
    a column `year`, or a column for each year. A column `ultimate` holds for the years after those. A scale by age
    alone comes as one column. Where the file has a scale for each sex, `sex` chooses one.
    """
    society = None if isinstance(data, pd.DataFrame) else SocietyFile.of(open_file(data))
    table, stated_sex = _of_sex(society.improvement() if society else read_table(data), sex)
    ages = table.with_column("age", stated_ages(table, "age")[0]).amounts("age")
    name, headings = table.find(_NAMES), _year_headings(table)
    if name and table.find(["year"]):
        keys = {"age": ages, "year": table.amounts("year")}
        table.require_unique(keys, _ONE_SCALE)
        grid = table.pivot(_shares(table, name), keys).rename(columns=float)
    else:
        table.require_unique({"age": ages}, _ONE_SCALE)
        columns = _columns(table, name, headings)
        grid = pd.DataFrame({key: _shares(table, heading) for key, heading in columns.items()}, ages)
    grid = grid.sort_index().sort_index(axis=1)
    _warn_of_absent_years(table.name, grid)
    grid = grid if is_grouped(table, "age") else _at_every_age(table.name, grid)
    grid = grid.rename_axis(index="age", columns=None)
    grid.attrs["sex"] = stated_sex
    return grid


def _of_sex(table: Table, sex: Sex | None) -> tuple[Table, Sex | None]:
    """The scale of that `sex`, and the sex again if the file itself speaks of one."""
    by_sex = {own: name for name in table.frame.columns if len(name) > 1 and (own := sex_of(name))}
    if name := table.find(["sex", "gender"]):
        held = list(pd.unique(table.categories(name)))
    else:
        held = [] if table.find(_NAMES) else list(by_sex)
    if sex is None and len(held) > 1:
        raise InputError(f"{table.name} holds scales for {listing(held)}. Choose one with `sex`.")
    if name:
        return (table if sex is None else rows_of_sex(table, name, sex)), sex
    if held:
        chosen = by_sex.get(sex or held[0])
        if chosen is None:
            raise InputError(f"{table.name} has no scale for the sex '{sex}'. Give one of {listing(held)} as `sex`.")
        table.account.use(*by_sex.values())
        return table.with_column(_NAMES[0], table.column(chosen)), sex
    stated = sexes_in_title(table)
    if sex is not None and stated and sex not in stated:
        raise InputError(f"{table.name} is for the sex {listing(stated)}, and `sex` is '{sex}'. Give another scale.")
    return table, sex if stated else None


def _year_headings(table: Table) -> dict[float, str]:
    """The headings that stand for years, by the year from which each holds."""
    years = {float(name[:4]): name for name in table.frame.columns if _YEAR.fullmatch(name)}
    later = [name for name in table.frame.columns if _LATER_YEARS.fullmatch(name)]
    return years | {max(years) + 1: name for name in later[:1] if years}


def _columns(table: Table, name: str | None, years: dict[float, str]) -> dict[float, str] | dict[str, str]:
    # Beside columns of years, a `rate` is the mortality that they improve.
    if name and years and name.lower() != "rate":
        raise InputError(f"{table.name} has both a column '{name}' and columns of years. Keep one or the other.")
    if name and not years:
        return {name: name}
    if odd := [one for one in table.frame.columns if one not in years.values() and re.search(r"\d{4}", one)]:
        raise InputError(f"{table.name}: the column {listing(odd, 1)} is not one year. Give each year a column.")
    if not years:
        raise InputError(
            f"{table.name} needs a column 'improvement', or a column for each year. Its columns are "
            f"{listing(table.frame.columns)}."
        )
    return years


def _shares(table: Table, name: str) -> Floats:
    values = table.numbers(name, required=True)
    table.refuse(
        np.abs(values) > 0.25, lambda row: f"column '{name}' holds {values[row]:g}. Give a share: 0.015 for 1.5 %."
    )
    return values


def _warn_of_absent_years(source: str, grid: pd.DataFrame) -> None:
    if grid.shape[1] > 1 and (absent := int(np.ptp(grid.columns.to_numpy())) + 1 - grid.shape[1]):
        warn(
            f"{source} has no scale for {absent:,} of its years. Each year's scale holds until the next that is given."
        )


def _at_every_age(source: str, grid: pd.DataFrame) -> pd.DataFrame:
    """A scale that is given at only some ages."""
    steps = np.diff(grid.index)
    if not (steps > 1).any():
        return grid
    if steps.max() <= _WIDEST_GROUP:
        warn(f"{source} has ages up to {steps.max():g} years apart. Each age's scale holds until the next.")
        return grid
    ages = np.union1d(grid.index, np.arange(np.ceil(grid.index[0]), grid.index[-1]))
    warn(
        f"{source} gives the scale at only {len(grid)} ages, and the {len(ages) - len(grid)} between them are "
        "interpolated. If a row holds for a group of ages, write it as in 20-49."
    )
    return grid.reindex(ages).interpolate(method="index")
