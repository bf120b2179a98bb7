"""From a study of exposure by birth cohort to its latent effect."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from estimation.data.tables.age_groups import age_groups, with_ages_only
from estimation.data.tables.table import Table
from estimation.planning.study import Study, StudyKeys, StudySource, open_study, require_distinct
from sdp._io.accounts import accounting, warn_unused
from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats, Integers
from sdp.base.delays import DelayDistribution
from sdp.errors import InputError, context, recorded, warn
from sdp.planning.latency import Cells, ExposureClass, LatentEffect, Start, latent_effect

_Age = Annotated[float, Field(ge=0, le=120)]


class _Start(Section):
    mean: _Age | None = None
    sd: Annotated[float, Field(ge=0.01, le=50)]
    least_age: _Age = 0
    first_year: float = -1e4


class _Class(Section):
    name: str
    relative_risk: PositiveFloat
    wait: _Age = 0


class _Keys(StudyKeys):
    start_year: Annotated[int, Field(ge=0, le=9999)]
    years: Annotated[int, Field(ge=1, le=300)]
    exposure: object
    baseline: object
    start: _Start
    classes: Annotated[list[_Class], Field(alias="class", min_length=1)]
    delay: Annotated[list[Keys], Field(min_length=1)]
    omit: list[NonNegativeFloat] = []


def plan_latency(study: StudySource) -> LatentEffect:
    """The relative risks that studies would see, and incidence by year, if an exposure acts after a delay.

    `study` is a TOML file, or a dictionary with its keys and DataFrames. The manual's page on latent effects has them.
    """
    keys, opened = open_study(study, _Keys, "plan latency")
    with context(opened.name):
        require_distinct([one.name for one in keys.classes], "class")
        delays = []
        for k, own in enumerate(keys.delay, 1):
            with context(f"delay {k}"):
                delays.append(DelayDistribution(**own))
        names = require_distinct([_name_of(delay) for delay in delays], "delay")
    with recorded() as notes, accounting():
        found = latent_effect(_cells(keys, opened), dict(zip(names, delays, strict=True)), keys.omit)
        if found.relative_risks.empty:
            warn("Nobody at these ages qualifies as exposed in these years, so no study could see a relative risk.")
    return replace(found, description=keys.description, notes=tuple(notes))


def _name_of(delay: DelayDistribution) -> str:
    spread = f", SD {delay.sd:g}" * (delay.distribution != "exponential")
    return "no delay" if delay.distribution == "none" else f"{delay.distribution} {delay.mean:g}{spread}"


def _cells(keys: _Keys, study: Study) -> Cells:
    ages, bands, baseline, population = _baseline(with_ages_only(study.table(keys.baseline)))
    years, table = keys.start_year + np.arange(keys.years), study.table(keys.exposure)
    table.account.advice = "An exposure counts only if the study has a [[class]] of its name."
    born = years[:, None] - ages - np.arange(2)[:, None, None]
    rows = _cohort_rows(table, born)
    shares = np.array([table.numbers(one.name, required=True) for one in keys.classes])
    table.refuse(
        (shares < 0).any(0) | (shares.sum(0) > 1 + 1e-9),
        lambda _: "the classes' shares must be 0 or more, and sum to 1 at most. Write 12 % as 0.12.",
    )
    if table.find(["start_age"]):
        mean = table.amounts("start_age", 120)[rows]
        if keys.start.mean is not None:
            warn_unused("The study's 'start.mean'", f"{table.name} has a column 'start_age'")
    elif keys.start.mean is not None:
        mean = np.full(rows.shape, float(keys.start.mean))
    else:
        raise InputError(
            f"{study.name} has no mean starting age. Give 'start.mean', or a column 'start_age' in {table.name}."
        )
    start = Start(mean, keys.start.sd, np.maximum(keys.start.least_age, keys.start.first_year - born - 0.5))
    classes = [
        ExposureClass(one.name, one.relative_risk, one.wait, share[rows])
        for one, share in zip(keys.classes, shares, strict=True)
    ]
    return Cells(years, ages, bands, baseline, population, start, classes)


def _baseline(table: Table) -> tuple[Integers, list[str], Floats, Floats | None]:
    """By single age: the age, its group, its incidence and its people."""
    starts, ends, marked_open = age_groups(table, {})
    table.refuse(
        marked_open | np.isnan(ends) & (ends > starts).any(),
        lambda _: "the last age group has no end. Write it like 80-84.",
    )
    ends = np.fmax(starts, ends)
    given = {
        name: table.amounts(name) for name in ("incidence", "population") if name == "incidence" or table.find([name])
    }
    table.refuse(
        np.min(list(given.values()), axis=0) == 0,
        lambda _: "no case is expected at this age, so it has no relative risk. Leave out the age, or correct the 0.",
    )
    table.refuse(given["incidence"] > 1, lambda _: "give the incidence a person-year: 50 per 100,000 is 0.0005.")
    ages = np.arange(int(starts.min()), int(ends.max()) + 1)
    row = ((ages[:, None] >= starts) & (ages[:, None] <= ends)).argmax(1)
    # A spreadsheet would take 1-4 for a date.
    bands = [f"{starts[k]:g}" + f" to {ends[k]:g}" * bool(ends[k] > starts[k]) for k in row]
    population = (given["population"] / (ends - starts + 1))[row] if "population" in given else None
    return ages, bands, given["incidence"][row], population


def _cohort_rows(table: Table, born: Integers) -> Integers:
    """The row for each year of birth. An empty limit leaves a cohort open on that side."""
    first = np.nan_to_num(table.numbers("born_from"), nan=-np.inf)
    last = np.nan_to_num(table.numbers("born_to"), nan=np.inf)
    table.refuse(first > last, lambda _: "'born_from' is after 'born_to'. Correct them.")
    overlaps = np.tril((first[:, None] <= last) & (last[:, None] >= first), -1)
    table.refuse(
        overlaps.any(1),
        lambda row: f"its years of birth overlap those of {table.place(int(overlaps[row].argmax()))}. Correct them.",
    )
    within = (born[..., None] >= first) & (born[..., None] <= last)
    if len(absent := born[~within.any(-1)]):
        raise InputError(
            f"{table.name} has no row for those born in {absent.min()}, and the study needs {born.min()} to "
            f"{born.max()}. Add rows, or leave the first 'born_from' and the last 'born_to' empty."
        )
    return within.argmax(-1)
