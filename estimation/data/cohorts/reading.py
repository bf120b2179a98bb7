"""The options that map a user's file onto the cohort layout."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimation.data.formats.files import Source
from estimation.data.formats.parts import DataFile
from estimation.data.tables.table import Table
from sdp.documents import Declaration
from sdp.errors import InputError, names_of

FILE_OPTIONS = ("encoding", "separator", "decimal", "date_order")
#: These say what to fit, and not how a file is laid out.
_OF_ONE_FIT = ("causes", "min_deaths", "covariates", "cluster", "strata", "group")


class Reading(Declaration):
    """The keyword options of `read_cohort` and `read_panel`. Most name a column."""

    layout: Literal["long", "wide", "single", "measurements", "stpm"] | None = None
    #: Wide: each wave's time since entry, where no column gives it.
    times: list[float] = []
    #: Measurements: what was measured, and its value.
    measure: str = "measure"
    value: str = "value"
    where: str | None = None
    missing: list[str] = []
    #: Values that look like codes for missing, or like a way to leave alive, and are real values or causes of death.
    valid: list[str] = []

    id: str = "id"
    age: str = "age"
    #: Added to every age: 0.5 for ages at the last birthday.
    age_offset: Annotated[float, Field(ge=-100, le=100)] = 0
    #: With times: whether the age is that at time 0 or at each visit. By default the ages show it.
    age_at: Literal["entry", "visit"] | None = None
    time: str | None = None
    time_unit: Literal["years", "months", "weeks", "days"] | None = None
    date: str | None = None
    birth_date: str | None = None

    exit_age: str = "exit_age"
    exit_time: str | None = None
    exit_date: str | None = None
    #: These two are on the scale of the exit, and empty where they do not apply.
    death_at: str | None = None
    last_alive: str | None = None

    died: str | None = None
    cause: str = "cause"
    censored: list[str] = []
    recode: dict[str, str] = {}
    causes: list[str] | None = None
    min_deaths: Annotated[int, Field(ge=0)] = 0

    covariates: list[str] = []
    weight: str | None = None
    cluster: str | None = None
    strata: str | None = None
    group: list[str] = []

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        """The options, checked. Where a list is wanted, one bare name or number will do."""
        lists = [key for key, field in cls.model_fields.items() if "list[str]" in str(field.annotation)]
        given = {key: value for key, value in options.items() if value is not None}
        given |= {key: names_of(np.atleast_1d(given[key])) for key in lists if key in given}
        if isinstance(given.get("recode"), Mapping):
            given["recode"] = {str(old): new for old, new in given["recode"].items()}
        return cls(**given)

    def given(self, key: str) -> bool:
        return getattr(self, key) != type(self).model_fields[key].default

    @property
    def clock(self) -> str:
        """The column that tells one of a person's visits from another."""
        return self.date or self.time or self.age

    @property
    def exit(self) -> str:
        """The column of the end of follow-up."""
        return self.exit_date or self.exit_time or self.exit_age

    def _check(self) -> None:
        for keys in [("exit_age", "exit_time", "exit_date"), ("time", "date", "times")]:
            if len(both := [f"`{key}`" for key in keys if self.given(key)]) > 1:
                raise InputError(f"Give only one of {' and '.join(both)}.")
        if bool(self.time or self.times or self.exit_time) != bool(self.time_unit):
            raise InputError("Times since entry and `time_unit` (years, months, weeks or days) go together. Give both.")
        if self.age_at and not (self.time or self.times or self.date):
            raise InputError("`age_at` is for an age beside a `time` or a `date`. Name that column, or leave it out.")
        if self.birth_date and not self.date:
            raise InputError("`birth_date` needs the `date` of each visit. Give that too.")
        if self.exit_date and not self.date:
            raise InputError("`exit_date` needs the `date` of each visit. Give that too.")
        if self.times and self.layout != "wide":
            raise InputError("`times` are those of the waves in the wide `layout`. Set that, or name a `time` column.")


def options_used(data: Source, table: Table, reading: Reading) -> dict[str, object]:
    """The options, of the reading and of the file, by which another file of this layout can be read."""
    options = reading.model_dump(exclude_defaults=True, exclude={*_OF_ONE_FIT})
    if isinstance(data, DataFile):
        options |= {key: getattr(data, key) for key in FILE_OPTIONS}
    # A small file may not show its decimal mark, where this one did.
    if table.notation.mark == "," or not table.notation.trusts_points:
        options["decimal"] = table.notation.mark
    return {key: value for key, value in options.items() if value}
