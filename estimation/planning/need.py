"""Need by scenario and year, from a projection of a population, from an active-life table, or from both."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from estimation.data.formats.files import read_table
from estimation.data.rates.columns import is_life_table_column
from estimation.data.tables.age_groups import age_groups, with_ages_only
from estimation.data.tables.table import Table
from estimation.data.values.words import says_total, sex_of
from estimation.planning.study import Study, whole_numbers
from sdp._io.accounts import open_account
from sdp._io.documents import Section
from sdp._numerics.arrays import Floats
from sdp.base.scenario import BASELINE
from sdp.errors import InputError, listing, position, suggestion, warn
from sdp.population.inputs import OTHER
from sdp.population.projection import Projection
from sdp.tables.life_table import LifeTable

#: What tells one case of need from another.
CASE = ["scenario", "year"]
#: A cohort is followed until this share of it is left.
_LAST_SURVIVORS = 1e-4


class Sources(Section):
    """Where need comes from."""

    projection: object = None  #: the folder that `sdp project` wrote, or a `Projection`
    life_table: object = None  #: with `share_STATE` columns; or one for each sex
    population: object = None  #: a table of people by year and age, in place of a projection's
    cohort: PositiveFloat | None = None  #: or so many people at the life table's first age, followed as they age
    start_year: int = 0  #: of the cohort
    years: Annotated[list[int], Field(min_length=1)] | None = None


class Measure(Section):
    """What is counted as need: one of the first three keys, times `share`."""

    disease: str | None = None  #: its patients in the projection
    state: str | None = None  #: the people in this class or state of the life table
    total: str | None = None  #: a column of the projection's totals, such as beds
    share: NonNegativeFloat = 1

    def stated(self) -> int:
        return sum(key is not None for key in (self.disease, self.state, self.total))


class Need:
    """Opens each of its sources once."""

    def __init__(self, sources: Sources, study: Study) -> None:
        self.sources, self.study, self._tables = sources, study, dict[str, Table]()
        given = [f"need.{key}" for key in Sources.model_fields if key in sources.model_fields_set]
        self._account = open_account(study.name, "key", given)

    def of(self, measure: Measure) -> pd.Series:
        """The need, indexed by scenario and year."""
        if measure.stated() != 1:
            raise self._error("Say what counts as need, by exactly one of 'disease', 'state' and 'total'.")
        if measure.disease is not None:
            table = self._projected("diseases")
            diseases = table.categories("disease", required=True)
            position(measure.disease, [name for name in pd.unique(diseases) if name != OTHER], "disease")
            table = table.rows(diseases == measure.disease)
            table.require_unique(_cases(table))
            need = _by_case(table, table.amounts("patients"))
        elif measure.total is not None:
            table = self._projected("totals")
            table.require_unique(_cases(table))
            need = _by_case(table, table.amounts(measure.total))
        else:
            need = self._in_state(str(measure.state))
        if self.sources.years:
            self._account.use("need.years")
            known = need.index.get_level_values("year")
            for year in sorted(set(self.sources.years) - set(known)):
                raise self._error(
                    f"There is no need for {year}: it runs from {known.min()} to {known.max()}. Correct 'years'."
                )
            need = need[known.isin(self.sources.years)]
        return measure.share * need

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.study.name}: {message}")

    def _projected(self, name: str) -> Table:
        self._account.use("need.projection")
        if name not in self._tables:
            if isinstance(source := self.sources.projection, Projection):
                self._tables[name] = read_table(getattr(source, name)()).with_spare_columns()
            elif isinstance(source, str | os.PathLike) and (self.study.folder / source).is_dir():
                self._tables[name] = read_table(self.study.folder / Path(source, f"{name}.csv")).with_spare_columns()
            else:
                given = "missing" if source is None else f"'{str(source)[:80]}', which is no folder"
                raise self._error(f"'need.projection' is {given}. Name the folder that `sdp project` wrote.")
        return self._tables[name]

    @cached_property
    def _life_tables(self) -> dict[str, Table]:
        """By sex, or under '' for everyone."""
        if (given := self.sources.life_table) is None:
            raise self._error("A 'state' needs 'need.life_table'. Name the life table of a model with states.")
        return {
            str(sex): self.study.table(source.to_frame() if isinstance(source, LifeTable) else source)
            for sex, source in (given if isinstance(given, Mapping) else {"": given}).items()
        }

    def _in_state(self, state: str) -> pd.Series:
        sources = self.sources
        if sum(one is not None for one in (sources.projection, sources.population, sources.cohort)) != 1:
            raise self._error(
                "A 'state' needs people. Give exactly one of 'projection', 'population' and 'cohort' in 'need'."
            )
        self._account.use("need.life_table", "need.population", "need.cohort")
        years = {sex: _years_lived(table, state) for sex, table in self._life_tables.items()}
        if sources.cohort is not None:
            if list(years) != [""]:
                raise self._error("A 'cohort' follows one life table. Give 'life_table' as one file.")
            # The last row of a life table is open, and is no single year.
            people = sources.cohort * years[""]["in_state"].to_numpy()[:-1]
            people = people[years[""]["lived"].to_numpy()[:-1] > _LAST_SURVIVORS]
            if not len(people):
                raise self._error("A 'cohort' needs a life table with more than one age. Add the later ages.")
            self._account.use("need.start_year")
            cases = [(BASELINE, sources.start_year + k) for k in range(len(people))]
            return pd.Series(people, pd.MultiIndex.from_tuples(cases, names=CASE))
        table, sexes, starts, ends = self._people
        shares = np.zeros(len(starts))
        for sex in pd.unique(sexes):
            own = next((key for key in years if key in ("", sex) or (sex_of(key) or key) == sex_of(sex)), None)
            if own is None:
                raise self._error(
                    f"'need.life_table' has no table for the sex '{sex}' of {table.name}. Add one, or give one for all."
                )
            rows = sexes == sex
            shares[rows] = _prevalence(table.rows(rows), starts[rows], ends[rows], years[own])
        return _by_case(table, shares * table.amounts("population"))

    @cached_property
    def _people(self) -> tuple[Table, np.ndarray, Floats, Floats]:
        """A table of the population, and each row's sex, first age and last age."""
        source = self.sources.population
        table = self._projected("by_age") if source is None else with_ages_only(self.study.table(source))
        sexes = table.categories("sex", required=True) if table.find(["sex"]) else np.full(len(table.frame), "all")
        if len(named := pd.unique(sexes)) > 1:
            table.refuse(
                np.isin(sexes, [sex for sex in named if says_total(sex) or sex_of(sex) == "both"]),
                lambda _: "it holds both sexes beside each, which would count them twice. Remove such rows.",
            )
        starts, ends, _ = age_groups(table, _cases(table) | {"sex": sexes})
        return table, sexes, starts, np.nan_to_num(ends, nan=np.inf)


def side_by_side(needs: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Needs as columns. They must cover the same scenarios and years."""
    table = pd.concat(needs, axis=1, sort=False)
    if len(short := table.columns[table.isna().any()]):
        raise InputError(
            f"The need of {listing(short)} lacks scenarios or years that the others have. Project them all alike, or "
            "name the 'years' that they share."
        )
    return table


def _cases(table: Table) -> dict[str, np.ndarray]:
    named = table.find(["scenario"])
    scenarios = table.labels("scenario", required=True) if named else np.full(len(table.frame), BASELINE)
    return {"scenario": scenarios, "year": whole_numbers(table, "year")}


def _by_case(table: Table, values: Floats) -> pd.Series:
    index = pd.MultiIndex.from_frame(pd.DataFrame(_cases(table)))
    return pd.Series(values, index).groupby(level=CASE, sort=False).sum()


def _years_lived(table: Table, state: str) -> pd.DataFrame:
    """By age, for one person at the table's first: the years `lived` before the next age, and those `in_state`."""
    if not table.find([f"share_{state}"]):
        states = [name.removeprefix("share_") for name in table.frame.columns if name.startswith("share_")]
        raise InputError(f"{table.name} has no column 'share_{state}' for that state. {suggestion(state, states)}")
    table.account.use(*filter(is_life_table_column, table.frame.columns))
    ages, alive = whole_numbers(table, "age"), table.amounts("lx")
    table.refuse(
        (ages != ages[0] + np.arange(len(ages))) | (alive[0] == 0),
        lambda _: "a life table needs people at its first age, and a row for each single age in order. Correct it.",
    )
    shares, lived = table.amounts(f"share_{state}", 1 + 1e-9), table.amounts("Lx") / alive[0]
    # The table's shares hold at birthdays, and people are counted between them.
    between = (shares + np.append(shares[1:], shares[-1])) / 2
    return pd.DataFrame({"lived": lived, "in_state": lived * between}, ages)


def _prevalence(table: Table, starts: Floats, ends: Floats, years: pd.DataFrame) -> Floats:
    """The share in the state within each row's ages, as in the life table. It is 0 below the table's first age."""
    first = years.index[0]
    table.refuse(
        (starts < first) & (ends >= first),
        lambda _: f"the life table starts at {first}, within this row's ages. Split the group at that age.",
    )
    if (starts < first).any():
        warn(f"The life table starts at {first}, so nobody younger is counted in its states.")
    remaining = np.vstack([years.to_numpy()[::-1].cumsum(0)[::-1], [0, 0]])
    # The table's last row is open, and holds for all later ages.
    low = np.clip(starts - first, 0, len(years) - 1).astype(int)
    high = np.clip(ends + 1 - first, 0, len(years)).astype(int)
    lived, in_state = (remaining[low] - remaining[high]).T
    table.refuse(
        (lived <= 0) & (starts >= first),
        lambda _: "nobody in the life table reaches this age. Merge the oldest ages into one group, such as 95+.",
    )
    return np.divide(in_state, lived, out=np.zeros(len(lived)), where=lived > 0)
