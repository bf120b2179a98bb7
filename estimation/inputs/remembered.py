"""New data for a fitted model, which remembers how its own were read and reads a file of that layout alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.read_cohort import read_cohort
from estimation.data.cohorts.read_illness_death import read_illness_death
from estimation.data.cohorts.read_jumps import read_jumps
from estimation.data.cohorts.read_panel import read_panel
from estimation.data.cohorts.reading import FILE_OPTIONS, Reading
from estimation.data.formats.data_file import DataFile
from estimation.data.formats.files import Source, idle_options
from estimation.data.surveys.survey import Survey, read_survey
from estimation.data.tables.table import MissingColumnError
from sdp._io.accounts import warn_unused
from sdp._io.documents import Keys
from sdp.errors import InputError, listing, recorded, warn
from sdp.facade import inner

if TYPE_CHECKING:
    from sdp import FuzzyModel, GaussianModel, GomModel, JumpModel, MultistateModel

Checked = TypeVar("Checked", Cohort, Survey)
_OF_OUTCOMES = ("died", "death_at", "last_alive", "censored", "recode", "causes", "min_deaths", "weight")


def cohort_for(
    model: "GaussianModel | MultistateModel | FuzzyModel | JumpModel",
    data: Cohort | Source,
    options: Mapping[str, object],
    *,
    outcomes: bool = True,
) -> Cohort:
    """The cohort or the panel in `data`, with the model's factors or states, its covariates and its causes."""
    if isinstance(data, Cohort):
        return _already_read(data, options)
    _warn_of_idle_options(options, outcomes=outcomes)
    states = getattr(model, "states", getattr(model, "classes", ()))
    known, origin = [*model.causes, *states], getattr(inner(model), "origin", None)
    covariates = {"covariates": list(getattr(model, "covariates", ()))}

    def read(source: Source, given: Keys) -> Cohort:
        given |= covariates | {"valid": [*given.get("valid", ()), *known]}
        given = {"clock": getattr(model, "clock", "age")} | given
        if model.kind == "jump":
            given.setdefault("state", None if given.get("events") else "state")
            return read_jumps(source, getattr(model, "factors", ()), **given)
        if factors := getattr(model, "factors", ()):
            return read_cohort(source, factors, outcomes=outcomes, **given)
        if "last_well" in given:
            return read_illness_death(source, **given)
        if model.kind == "multistate" or given.get("state"):
            return read_panel(source, **{"state": "state", **given})
        deaths = not origin or origin.deaths > 0
        return read_panel(source, getattr(model, "profiles", None) or states, outcomes=deaths, **given)

    return _as_remembered(
        origin.reading if origin else {}, data, options, read, unused=() if outcomes else ("weight", "where")
    )


def _warn_of_idle_options(options: Mapping[str, object], *, outcomes: bool) -> None:
    reasons = dict.fromkeys(("covariates", "cluster", "strata", "group"), "it is an option of a fit")
    if not outcomes:
        exits = () if options.get("layout") == "stpm" else ("exit_age", "exit_time", "exit_date", "cause")
        reasons |= dict.fromkeys((*exits, *_OF_OUTCOMES), "a prediction rests on each person's visits alone")
    for key in options:
        if key in reasons:
            warn_unused(f"`{key}`", reasons[key])


def survey_for(
    model: "GomModel", data: Survey | Source, options: Mapping[str, object], *, weighted: bool = True
) -> Survey:
    """The survey in `data`, with the items of a Grade of Membership model."""
    if isinstance(data, Survey):
        return _already_read(data, options)

    def read(source: Source, given: Keys) -> Survey:
        given["valid"] = [*given.get("valid", ()), *model.summary()["answer"]]
        return read_survey(source, model.items, crisp=model.crisp, **given)

    return _as_remembered(inner(model).reading, data, options, read, unused=() if weighted else ("weight", "where"))


def _already_read(data: Checked, options: Mapping[str, object]) -> Checked:
    if options:
        raise InputError(f"This {type(data).__name__} is read already. Leave out {listing(options)}.")
    return data


def _as_remembered(
    reading: Keys,
    data: Source,
    options: Mapping[str, object],
    read: Callable[[Source, Keys], Checked],
    unused: Sequence[str],
) -> Checked:
    """`read` by the options of the model's fit, under the caller's own. A file of another layout takes those alone."""
    remembered: Keys = {key: value for key, value in reading.items() if key not in unused}
    if (where := remembered.pop("where", None)) and "where" not in options:
        warn(f"The model was fitted to the rows that meet '{where}'. All rows count here, unless you give `where`.")
    file_options = {key: remembered.pop(key) for key in FILE_OPTIONS if key in remembered}
    # A small file need not hold every code that the fit's file did.
    remembered["valid"] = [code for key in ("valid", "recode", "dead", "unsure") for code in remembered.get(key, ())]
    unweighted = {key: value for key, value in remembered.items() if key != "weight"}
    errors: list[InputError] = []
    for layout in (remembered, unweighted, {}) if len(remembered) > 1 else (remembered,):
        if not _go_together(given := {**layout, **options}):
            continue
        try:
            return _open_and_read(data, file_options, read, given)
        except MissingColumnError as error:
            errors.append(error)
    if not errors:
        return read(data, dict(options))
    raise errors[0]


def _go_together(options: Mapping[str, object]) -> bool:
    try:
        Reading.of({key: value for key, value in options.items() if key in Reading.model_fields})
    except InputError:
        return False
    return True


def _open_and_read(
    data: Source,
    remembered: Keys,
    read: Callable[[Source, Keys], Checked],
    given: Mapping[str, object],
) -> Checked:
    """`read` the file as it shows itself, and then with the fit's answers to what it leaves open."""
    if isinstance(data, pd.DataFrame) or not remembered:
        with recorded():
            return read(data, dict(given))
    file = data if isinstance(data, DataFile) else DataFile(data)
    unsaid = {key: value for key, value in remembered.items() if getattr(file, key) is None}
    unsaid = {key: value for key, value in unsaid.items() if key not in idle_options(file.path)}
    try:
        return _open_and_read(replace(file, encoding=unsaid.get("encoding", file.encoding)), {}, read, given)
    except InputError as first:
        try:
            return _open_and_read(replace(file, **unsaid), {}, read, given)
        except InputError:
            if any(f"`{key}`" in str(first) for key in unsaid):
                raise
            raise first from None
