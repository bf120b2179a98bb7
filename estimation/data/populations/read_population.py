"""From a study file and its tidy tables to a `Population` and its scenarios."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimation.data.formats.data_file import DataFile
from estimation.data.formats.files import read_table
from estimation.data.populations.grid import Grid, refuse_at, values_at
from estimation.data.populations.read_diseases import read_diseases
from estimation.data.populations.read_risk_factors import FactorTables, read_links, read_risk_factors
from estimation.data.populations.read_standard import read_standard
from estimation.data.populations.uncertain_rates import UncertainRates
from estimation.data.tables.age_groups import with_ages_only
from estimation.data.tables.table import Table
from sdp._io.accounts import accounting, warn_unused
from sdp._io.documents import Keys, Section, read_study, validate
from sdp.base.amounts import Amount
from sdp.base.scenario import Scenario
from sdp.errors import InputError, context, recorded
from sdp.population.inputs import Diseases, Inputs, People, Population, UncertainRate
from sdp.scenarios.file import declared

#: For each table, the columns that may have limits.
_RATES = {
    "population": People._fields[1:],
    "diseases": Diseases._fields,
    "progression": ("rate",),
    "transitions": ("probability",),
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
    progression: Any = None
    past_risk_factors: Any = None
    past_transitions: Any = None
    standard_population: Any = None
    uncertain_rates: bool = False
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
    with recorded() as notes, accounting():
        inputs = _inputs(file, folder)
        _warn_of_idle_keys(file, inputs)
    return Population(replace(inputs, notes=tuple(notes))), scenarios


def _inputs(file: _Study, folder: Path) -> Inputs:
    uncertain = UncertainRates(wanted=file.uncertain_rates)

    def table(key: str) -> Table | None:
        if (source := getattr(file, key)) is None:
            return None
        if isinstance(source, str):
            source = DataFile(folder / source, encoding=file.encoding, decimal=file.decimal)
        found = with_ages_only(read_table(source))
        uncertain.warn_of_unused_limits(found, _RATES.get(key, ()))
        return found

    if (counted := table("population")) is None:
        raise InputError("The study needs a 'population'. Name its table.")
    grid = Grid(counted)
    people = _people(grid, counted, uncertain)
    rates, stages, progression = read_diseases(grid, table("diseases"), table("progression"), uncertain)
    tables = FactorTables(*map(table, FactorTables._fields))
    factors = read_risk_factors(grid, tables, list(stages.names), file.start_year, uncertain)
    standard = table("standard_population")
    if file.uncertain_rates and not uncertain.found:
        raise InputError(
            "The study has 'uncertain_rates', but no rate has limits. Add columns such as 'incidence_lower' and "
            "'incidence_upper', or remove the key."
        )
    return Inputs(
        sexes=grid.sexes,
        ages=grid.ages,
        diseases=tuple(stages.names),
        people=people,
        disease_rates=rates,
        stages=stages,
        progression=progression,
        factors=factors,
        links=read_links(grid, tables.relative_risks, stages.names),
        standard=None if standard is None else read_standard(grid, standard),
        uncertain=tuple(uncertain.found),
        births=file.births,
        migration=file.migration,
        **file.model_dump(
            include={"start_year", "years", "combine", "trend_years", "occupancy", "interest", "description"}
        ),
    )


def _warn_of_idle_keys(file: _Study, inputs: Inputs) -> None:
    people, diseases = inputs.people, inputs.disease_rates
    trends = [people.trend, diseases.trend, *(factor.trend for factor in inputs.factors)]
    if file.births is not None and people.fertility.any():
        warn_unused("The population's 'fertility'", "the study gives the 'births'")
    needs = {
        "migration": ("migrants", [people.migrants]),
        "occupancy": ("bed_days", [diseases.bed_days]),
        "trend_years": ("trend", trends),
    }
    for key, (column, arrays) in needs.items():
        if key in file.model_fields_set and not any(map(np.any, arrays)):
            warn_unused(f"The study's '{key}'", f"no table gives any '{column}'")


def _people(grid: Grid, table: Table, uncertain: UncertainRates) -> People:
    rows = grid.rows(table, {}, whole=True)
    given = People(*(values_at(table, rows, name, required=k < 2) for k, name in enumerate(People._fields)))
    refuse_at(
        table,
        rows[:, -1][given.mortality[:, -1] <= 0],
        "mortality at the last age is 0, so life would never end. Give a rate.",
    )
    if given.fertility.any() and grid.ages[0]:
        raise InputError(f"{table.name} starts at age {grid.ages[0]}, so `fertility` cannot fill it. Give `births`.")
    widths = np.bincount(rows.ravel())[rows]
    for name in _RATES["population"]:
        errors = uncertain.errors(table, rows, name) / (widths if name == "migrants" else 1)
        uncertain.add(UncertainRate(f"the population's {name}", "people", name, errors))
    return given._replace(population=given.population / widths, migrants=given.migrants / widths)
