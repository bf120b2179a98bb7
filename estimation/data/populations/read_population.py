"""From a study file and its tidy tables to a `Population` and its scenarios."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.files import read_table
from estimation.data.tables.age_groups import AgeGroups, age_groups, with_ages_only
from estimation.data.tables.table import Table
from estimation.data.values.words import says_total, sex_of
from sdp._io.documents import Keys, Section, read_study, validate
from sdp._numerics.arrays import Floats, Integers
from sdp.base.amounts import Amount
from sdp.base.scenario import Scenario
from sdp.errors import InputError, context, listing, recorded, suggestion, warn
from sdp.population.inputs import OTHER, Diseases, Effect, Inputs, People, Population, RiskFactor
from sdp.scenarios.file import declared
from sdp.tables.draws import Z

_MOST_COMBINATIONS = 1000
#: Each column's least and greatest value, where those are not 0 and infinity.
_LIMITS = {
    "trend": (-0.5, 0.5),
    "migrants": (-np.inf, np.inf),
    "prevalence": (0, 0.999),
    "lag": (0, 100),
    "latency": (0, 100),
}
_LIMITS |= dict.fromkeys(("disability", "share", "probability", "fertility"), (0, 1))
_LIMITS |= dict.fromkeys(("mortality", "incidence", "fatality", "remission"), (0, 20))
_OPTIONAL = {
    "population": People._fields,
    "diseases": Diseases._fields,
    "risk_factors": (),
    "transitions": ("trend",),
    "relative_risks": ("lower", "upper", "lag", "latency"),
}


class _Study(Section):
    command: Literal["project"] = "project"
    description: str = ""
    start_year: int
    years: Annotated[int, Field(ge=1, le=300)]
    population: Any
    diseases: Any = None
    risk_factors: Any = None
    transitions: Any = None
    relative_risks: Any = None
    births: Amount | None = None
    migration: Amount = 1
    combine: Literal["multiply", "add"] = "multiply"
    trend_years: Annotated[float, Field(ge=0)] = 1000
    occupancy: Annotated[float, Field(gt=0, le=1)] = 0.85
    interest: Annotated[float, Field(ge=-0.1, le=0.5)] = 0
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    scenario: list[Keys] = []


def read_population(study: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Population, list[Scenario]]:
    """The population and the scenarios of a TOML study file, or of a dictionary with its keys and DataFrames."""
    keys, folder = (
        (dict(study), Path()) if isinstance(study, Mapping) else (read_study(Path(study)), Path(study).parent)
    )
    with context("The study" if isinstance(study, Mapping) else study):
        file = validate(_Study, keys)
        scenarios = declared(Scenario, file.scenario, "scenario")
        for key in ("births", "migration"):
            by_year = value if isinstance(value := getattr(file, key), dict) else {file.start_year: value or 0}
            if not by_year or min(by_year) > file.start_year or min(by_year.values()) < 0:
                raise InputError(f"'{key}' needs a number of 0 or more for the start year, {file.start_year}. Add one.")
    with recorded() as notes:
        inputs = _inputs(file, folder)
    return Population(replace(inputs, notes=tuple(notes))), scenarios


def _inputs(file: _Study, folder: Path) -> Inputs:
    def table(key: str) -> Table | None:
        if (source := getattr(file, key)) is None:
            return None
        if isinstance(source, str):
            source = DataFile(folder / source, encoding=file.encoding, decimal=file.decimal)
        found = with_ages_only(read_table(source))
        found.warn_of_misspelt(["sex", "age", *_OPTIONAL[key]])
        return found

    if (counted := table("population")) is None:
        raise InputError("The study needs a 'population'. Name its table.")
    grid, rates, risks = _Grid(counted), table("diseases"), table("relative_risks")
    people = grid.people(counted)
    names = _names(rates, "disease")
    _require_no_total(rates, "disease", [name for name in names if says_total(name) and name != "ALL"], names)
    if OTHER in names:
        raise InputError(f"A disease cannot be named '{OTHER}', which stands for all other causes of death. Rename it.")
    rows = grid.rows(rates, {"disease": names}, whole=True)
    diseases = Diseases(*(_values(rates, rows, name, required=k < 3) for k, name in enumerate(Diseases._fields)))
    factors, links = _risk_factors(grid, table("risk_factors"), table("transitions"), risks, names)
    options = file.model_dump(include={"combine", "trend_years", "occupancy", "interest", "description"})
    head = file.start_year, file.years, grid.sexes, grid.ages, names
    return Inputs(*head, people, diseases, factors, links, file.births, file.migration, **options)


class _Grid:
    """The sexes and single ages of the population, and the row of a table that applies to each."""

    def __init__(self, table: Table) -> None:
        self.sexes = _names(table, "sex") if table.find(["sex"]) else ("all",)
        _require_no_total(table, "sex", [sex for sex in self.sexes if sex_of(sex) == "both"], self.sexes)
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
            _codes(table, key, labels[key], known) if key in labels else slice(None) for key, known in axes.items()
        ]
        if table.find(["age"]):
            starts, ends, _ = groups = age_groups(table, labels)
            if not whole:
                self._warn_of_open_ages(table, groups)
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

    def people(self, table: Table) -> People:
        rows = self.rows(table, {}, whole=True)
        given = People(*(_values(table, rows, name, required=k < 2) for k, name in enumerate(People._fields)))
        table.refuse(
            np.isin(np.arange(len(table.frame)), rows[:, -1][given.mortality[:, -1] <= 0]),
            lambda _: "mortality at the last age is 0, so life would never end. Give a rate.",
        )
        if given.fertility.any() and self.ages[0]:
            raise InputError(
                f"{table.name} starts at age {self.ages[0]}, so `fertility` cannot fill it. Give `births`."
            )
        widths = np.bincount(rows.ravel())[rows]
        return given._replace(population=given.population / widths, migrants=given.migrants / widths)


def _require_no_total(table: Table | None, column: str, totals: Sequence[str], names: Sequence[str]) -> None:
    if table is not None and totals and len(names) > 1:
        table.refuse(
            table.categories(column) == totals[0],
            lambda _: (
                f"column '{column}' holds '{totals[0]}' beside its parts, which would count them twice. Remove it."
            ),
        )


def _names(table: Table | None, column: str) -> tuple[str, ...]:
    return () if table is None else tuple(pd.unique(table.categories(column, required=True)))


def _codes(table: Table, key: str, labels: np.ndarray, known: Sequence[str]) -> Integers:
    codes = pd.Index([name.lower() for name in known]).get_indexer(pd.Index(labels).str.lower())
    table.refuse(codes < 0, lambda row: f"column '{key}' holds '{labels[row]}'. {suggestion(labels[row], known)}")
    return codes


def _values(table: Table | None, rows: Integers, name: str, *, required: bool = False, default: float = 0) -> Floats:
    """A column at `rows`. Where there is no row, and where an optional column or cell is absent, the `default`."""
    if table is None or not (required or table.find([name])):
        return np.full(rows.shape, float(default))
    values = table.numbers(name, required=required)
    low, high = _LIMITS.get(name, (0, np.inf))
    limits = f"from {low:g} to {high:g}" if high < np.inf else "of 0 or more"
    table.refuse(
        (values < low) | (values > high), lambda row: f"column '{name}' holds {values[row]:g}. Give a number {limits}."
    )
    return np.append(np.where(np.isnan(values), default, values), default)[rows]


def _of(table: Table | None, factor: str) -> Table | None:
    if table is None or not (own := pd.Series(table.labels("factor")).str.lower().to_numpy() == factor.lower()).any():
        return None
    return table.rows(own)


def _risk_factors(
    grid: _Grid, shares: Table | None, moves: Table | None, risks: Table | None, diseases: tuple[str, ...]
) -> tuple[tuple[RiskFactor, ...], dict[int, Effect]]:
    names, factors, outcomes = _names(shares, "factor"), [], [*diseases, OTHER]
    if both := {name.lower() for name in names} & {name.lower() for name in diseases}:
        raise InputError(
            f"{listing(both)} is both a risk factor and a disease. Keep the disease: it can have relative risks."
        )
    for table, known in [(moves, names), (risks, [*names, *diseases])]:
        if table is not None:
            _codes(table, "factor", table.categories("factor", required=True), known)
    for name in names:
        own, steps, effects = _of(shares, name), _of(moves, name), _of(risks, name)
        classes = _names(own, "class")
        rows = grid.rows(own, {"class": classes}, whole=True)
        share = _values(own, rows, "share", required=True)
        _require_sum(
            own, rows, share, np.abs(share.sum(0) - 1) > 0.005, f"the shares of '{name}'", "They must sum to 1"
        )
        rows = grid.rows(steps, {"to": classes, "from": classes})
        chances = _values(steps, rows, "probability", required=True) * (1 - np.eye(len(classes)))[..., None, None]
        _require_sum(
            steps,
            rows,
            chances,
            chances.sum(0) > 1 + 1e-9,
            "the chances of leaving its class",
            "Lower them to 1 at most",
        )
        trend = _values(steps, rows, "trend").transpose(2, 3, 1, 0)
        rows = np.moveaxis(grid.rows(effects, {"disease": outcomes, "class": classes}), 1, -1)
        delays = (_delay(effects, rows, key) for key in ("lag", "latency"))
        moving = None if steps is None else chances.transpose(2, 3, 1, 0)
        factors.append(
            RiskFactor(
                name, classes, np.moveaxis(share / share.sum(0), 0, -1), moving, trend, _effect(effects, rows), *delays
            )
        )
    if (count := np.prod([len(factor.classes) for factor in factors])) > _MOST_COMBINATIONS:
        raise InputError(
            f"The factors' classes have {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}. Merge some."
        )
    links = {}
    for d, name in enumerate(diseases):
        if effects := _of(risks, name):
            rows = grid.rows(effects, {"disease": outcomes})[..., None]
            effects.refuse(
                np.isin(np.arange(len(effects.frame)), rows[[d, -1]]),
                lambda _: "a disease is no risk factor for itself, and its deaths are its `fatality`. Remove the row.",
            )
            if any(_values(effects, rows, key).any() for key in ("lag", "latency")):
                raise InputError(
                    f"In {effects.name}, the disease '{name}' has a lag or a latency. Only risk factors can."
                )
            links[d] = _effect(effects, rows)
    return tuple(factors), links


def _delay(table: Table | None, rows: Integers, name: str) -> Floats:
    """A factor's one lag or latency for each outcome, from whichever of its `rows` state it."""
    stated = _values(table, rows, name, default=np.nan)
    longest = np.nan_to_num(stated).max(axis=(1, 2, 3), keepdims=True)
    if table is not None:
        table.refuse(
            np.isin(np.arange(len(table.frame)), rows[stated < longest]),
            lambda _: f"another row has another {name} for this factor and disease. Give one for all classes and ages.",
        )
    return longest.ravel()


def _require_sum(table: Table | None, rows: Integers, values: Floats, bad: Floats, what: str, remedy: str) -> None:
    if table is not None and bad.any():
        table.refuse(
            np.arange(len(table.frame)) == rows.max(0)[bad][0],
            lambda _: f"with this row, {what} sum to {values.sum(0)[bad][0]:.4g}. {remedy}.",
        )


def _effect(table: Table | None, rows: Integers) -> Effect:
    ratio = _values(table, rows, "relative_risk", required=True, default=1)
    lower, upper = (_values(table, rows, name, default=np.nan) for name in ("lower", "upper"))
    if table is not None:
        wrong = (np.isnan(lower) != np.isnan(upper)) | (lower > ratio) | (upper < ratio) | (lower <= 0) | (ratio <= 0)
        table.refuse(
            np.isin(np.arange(len(table.frame)), rows[wrong]),
            lambda _: "give a relative risk above 0, and either no limits or a `lower` and an `upper` around it.",
        )
    return Effect(np.log(ratio), np.nan_to_num(np.log(upper / lower) / (2 * Z)))
