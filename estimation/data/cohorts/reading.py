"""The options that map a user's file onto the cohort layout."""

import functools
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from sdp._io.documents import Declaration
from sdp._io.options import Option
from sdp.errors import InputError, names_of
from sdp.tables.clock import ClockName

FILE_OPTIONS = ("encoding", "separator", "decimal", "date_order")
#: These say what to fit, and not how a file is laid out.
OF_ONE_FIT = ("causes", "min_deaths", "covariates", "cluster", "strata", "group")

_rows = functools.partial(Option, panel="Rows and missing values")
_layout = functools.partial(Option, panel="The layout")
_clock = functools.partial(Option, panel="Ages, times and dates")
_outcome = functools.partial(Option, panel="The exit and the outcome")
_design = functools.partial(Option, panel="Covariates, groups and the survey's design")
_COLUMN, _SEVERAL = "COLUMN", "A,B"


class Reading(Declaration):
    """The keyword options of `read_cohort` and `read_panel`. Most name a column."""

    where: Annotated[
        str | None, _rows("Keep the rows that meet these conditions, as in sex=Male,age>=30.", "CONDITIONS")
    ] = None
    missing: Annotated[list[str], _rows("More marks for a missing value, such as -9.", _SEVERAL)] = []
    valid: Annotated[
        list[str],
        _rows("Take these for true values or causes, though they look like codes for missing or alive.", _SEVERAL),
    ] = []
    weight: Annotated[str | None, _rows("Survey weights.", _COLUMN)] = None

    layout: Annotated[
        Literal["long", "wide", "single", "measurements", "stpm"] | None,
        _layout(
            "What a row is: a visit (long), a person (wide), a person seen once (single), "
            "one measurement, or an interval (stpm). [default: long]"
        ),
    ] = None
    times: Annotated[list[float], _layout("In the wide layout, each wave's time since entry.", "0,6,12")] = []
    measure: Annotated[str, _layout("In the layout measurements, what was measured.", _COLUMN)] = "measure"
    value: Annotated[str, _layout("In the layout measurements, the measured value.", _COLUMN)] = "value"
    id: Annotated[str, _layout("The person's identifier.", _COLUMN)] = "id"

    clock: Annotated[ClockName, _clock("Count time by age, or from entry to the study, which needs no age.")] = "age"
    age: Annotated[str, _clock("The age in years, at the visit or at entry.", _COLUMN)] = "age"
    age_offset: Annotated[float, Field(ge=-100, le=100), _clock("Add this to ages: 0.5 for the last birthday.")] = 0
    age_at: Annotated[
        Literal["entry", "visit"] | None,
        _clock("With --time or --date: whether --age is the age at entry or at each visit. [default: detected]"),
    ] = None
    time: Annotated[str | None, _clock("The visit's time since entry.", _COLUMN)] = None
    time_unit: Annotated[
        Literal["years", "months", "weeks", "days"] | None, _clock("The unit of the times since entry.")
    ] = None
    date: Annotated[str | None, _clock("The visit's date.", _COLUMN)] = None
    birth_date: Annotated[
        str | None, _clock("The date of birth. With --date, it takes the place of --age.", _COLUMN)
    ] = None

    exit_age: Annotated[str, _outcome("The age at death or last contact.", _COLUMN)] = "exit_age"
    exit_time: Annotated[str | None, _outcome("The time from entry to death or last contact.", _COLUMN)] = None
    exit_date: Annotated[str | None, _outcome("The date of death or last contact.", _COLUMN)] = None
    cause: Annotated[str, _outcome("The cause of death; censored, 0 or empty if alive.", _COLUMN)] = "cause"
    died: Annotated[str | None, _outcome("Whether the person died, if --cause does not say.", _COLUMN)] = None
    death_at: Annotated[
        str | None, _outcome("The age, time or date of death, like the exit's. It is empty for the living.", _COLUMN)
    ] = None
    last_alive: Annotated[
        str | None,
        _outcome("When last known alive, for a death that lies somewhere between this and the exit.", _COLUMN),
    ] = None
    censored: Annotated[
        list[str], _outcome("More labels that mean alive at exit; the word blank names an empty cell.", _SEVERAL)
    ] = []
    recode: Annotated[dict[str, str], _outcome("Name or merge causes.", "1=cvd,9=unknown")] = {}
    causes: Annotated[list[str] | None, _outcome("Keep these causes, and pool the rest.", _SEVERAL)] = None
    min_deaths: Annotated[int, Field(ge=0), _outcome("Pool the causes with fewer deaths than this.")] = 0

    covariates: Annotated[
        list[str], _design("The columns of traits or treatments that the model depends on.", _SEVERAL)
    ] = []
    cluster: Annotated[str | None, _design("A survey's sampling unit, for the intervals.", _COLUMN)] = None
    strata: Annotated[str | None, _design("A survey's strata, for the intervals.", _COLUMN)] = None
    group: Annotated[list[str], _design("Fit each group of these columns apart.", _SEVERAL)] = []

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        """The options, checked. Where a list is wanted, one bare name or number will do."""
        lists = [key for key, field in cls.model_fields.items() if "list[str]" in str(field.annotation)]
        given = {key: value for key, value in options.items() if value is not None}
        given |= {
            key: names_of(given[key] if isinstance(given[key], Iterable) else [given[key]])
            for key in lists
            if key in given
        }
        if isinstance(given.get("recode"), Mapping):
            given["recode"] = {str(old): new for old, new in given["recode"].items()}
        return cls(**given)

    def given(self, key: str) -> bool:
        return getattr(self, key) != type(self).model_fields[key].default

    @property
    def visit_column(self) -> str:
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
        if self.clock == "study" and (self.birth_date or self.age_at or self.age_offset):
            raise InputError(
                "On the study's `clock`, age is at most a covariate. Leave out `birth_date`, `age_at` and `age_offset`."
            )
        if bool(self.time or self.times or self.exit_time) != bool(self.time_unit):
            raise InputError(
                "`time_unit` is for times since entry. Name their column in `time` or `exit_time`, or leave it out."
                if self.time_unit
                else "Times since entry need a unit. Give `time_unit`: years, months, weeks or days."
            )
        if self.age_at and not (self.time or self.times or self.date):
            raise InputError("`age_at` is for an age beside a `time` or a `date`. Name that column, or leave it out.")
        if self.birth_date and not self.date:
            raise InputError("`birth_date` needs the `date` of each visit. Give that too.")
        if self.exit_date and not self.date:
            raise InputError("`exit_date` needs the `date` of each visit. Give that too.")
        if self.times and self.layout != "wide":
            raise InputError("`times` are those of the waves in the wide `layout`. Set that, or name a `time` column.")
