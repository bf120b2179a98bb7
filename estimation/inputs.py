"""Data for a fit or a model, from whatever the caller has: checked data, a DataFrame or a file.

A fitted model remembers how its data were read, and reads a file of the same layout in the same way.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.read_cohort import read_cohort
from estimation.data.cohorts.read_jumps import read_jumps
from estimation.data.cohorts.read_panel import read_panel
from estimation.data.cohorts.reading import FILE_OPTIONS, Reading
from estimation.data.formats.files import Source, read_table
from estimation.data.formats.parts import DataFile
from estimation.data.populations.register import Register, read_register, read_survival
from estimation.data.rates.read_rates import read_rates
from estimation.data.surveys.survey import Survey, read_survey
from estimation.data.tables.table import MissingColumnError
from sdp.errors import InputError, listing, recorded, warn
from sdp.model import Model
from sdp.morbidity.survival import RelativeSurvival
from sdp.rates import Rates

Checked = TypeVar("Checked", Cohort, Survey)
_STANDARD = ("id", "age", "exit_age", "cause")


def as_cohort(data: Cohort | Source) -> Cohort:
    """For a fit, a table in the standard layout is a cohort whose factors are all of its other columns."""
    return data if isinstance(data, Cohort) else read_cohort(data, _other_columns(data, "read_cohort"))


def as_panel(data: Cohort | Source) -> Cohort:
    """The same for a panel, with a column `state` or else with scores in all of its other columns."""
    if isinstance(data, Cohort):
        return data
    others = _other_columns(data, "read_panel")
    return read_panel(data, state="state") if "state" in others else read_panel(data, others)


def as_jumps(data: Cohort | Source) -> Cohort:
    """The same for a cohort with factors and a column `state`."""
    if isinstance(data, Cohort):
        return data
    return read_jumps(data, [name for name in _other_columns(data, "read_jumps") if name != "state"], state="state")


def as_survey(data: Survey | Source) -> Survey:
    """For a fit, a table is a survey whose items are all of its columns, but for those of the standard layout."""
    return data if isinstance(data, Survey) else read_survey(data, _other_columns(data, "read_survey", required=False))


def _other_columns(data: Source, reader: str, *, required: bool = True) -> list[str]:
    table = read_table(data)
    if required and not all(table.find([name]) for name in _STANDARD):
        raise InputError(f"{table.name} lacks some of the columns {listing(_STANDARD)}. Pass it through `{reader}`.")
    return [name for name in table.frame.columns if name not in [table.find([one]) for one in _STANDARD]]


def as_rates(data: Rates | Source) -> Rates:
    return data if isinstance(data, Rates) else read_rates(data)


def as_register(data: Register | Source) -> Register:
    return data if isinstance(data, Register) else read_register(data)


def as_survival(data: RelativeSurvival | Source) -> RelativeSurvival:
    return data if isinstance(data, RelativeSurvival) else read_survival(data)


def cohort_for(model: Any, data: Cohort | Source, options: Mapping[str, Any], *, outcomes: bool = True) -> Cohort:
    """The cohort or the panel in `data`, with the model's factors or states, its covariates and its causes."""
    if isinstance(data, Cohort):
        return _already_read(data, options)
    known = [*model.causes, *getattr(model, "states", getattr(model, "classes", ()))]
    covariates = {"covariates": list(getattr(model, "covariates", ()))}

    def read(source: Source, given: dict[str, Any]) -> Cohort:
        given |= covariates | {"valid": [*given.get("valid", ()), *known]}
        if model.kind == "gaussian":
            return read_cohort(source, model.factors, outcomes=outcomes, **given)
        if model.kind == "multistate" or given.get("state"):
            return read_panel(source, **{"state": "state", **given})
        return read_panel(source, model.classes, **given)

    return _as_remembered(model, data, options, read, unused=() if outcomes else ("weight", "where"))


def survey_for(model: Any, data: Survey | Source, options: Mapping[str, Any], *, weighted: bool = True) -> Survey:
    """The survey in `data`, with the items of a Grade of Membership model."""
    if isinstance(data, Survey):
        return _already_read(data, options)

    def read(source: Source, given: dict[str, Any]) -> Survey:
        given["valid"] = [*given.get("valid", ()), *model.summary()["answer"]]
        return read_survey(source, model.items, crisp=model.crisp, **given)

    return _as_remembered(model, data, options, read, unused=() if weighted else ("weight", "where"))


def _already_read(data: Checked, options: Mapping[str, Any]) -> Checked:
    if options:
        raise InputError(f"This {type(data).__name__} is read already. Leave out {listing(options)}.")
    return data


def _as_remembered(
    model: Model,
    data: Source,
    options: Mapping[str, Any],
    read: Callable[[Source, dict[str, Any]], Checked],
    unused: Sequence[str],
) -> Checked:
    """`read` by the options of the model's fit, under the caller's own. A file of another layout takes those alone."""
    remembered: dict[str, Any] = {key: value for key, value in model._reading.items() if key not in unused}
    if (where := remembered.pop("where", None)) and "where" not in options:
        warn(f"The model was fitted to the rows that meet '{where}'. All rows count here, unless you give `where`.")
    file_options = {key: remembered.pop(key) for key in FILE_OPTIONS if key in remembered}
    # A small file need not hold every code that the fit's file did.
    remembered["valid"] = [*remembered.get("valid", ()), *remembered.get("recode", ()), *remembered.get("dead", ())]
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


def _go_together(options: Mapping[str, Any]) -> bool:
    try:
        Reading.of({key: value for key, value in options.items() if key in Reading.model_fields})
    except InputError:
        return False
    return True


def _open_and_read(
    data: Source,
    remembered: Mapping[str, Any],
    read: Callable[[Source, dict[str, Any]], Checked],
    given: Mapping[str, Any],
) -> Checked:
    """`read` the file as it shows itself, and then with the fit's answers to what it leaves open."""
    if isinstance(data, pd.DataFrame) or not remembered:
        with recorded():
            return read(data, dict(given))
    file = data if isinstance(data, DataFile) else DataFile(data)
    unsaid = {key: value for key, value in remembered.items() if getattr(file, key) is None}
    try:
        return _open_and_read(replace(file, encoding=unsaid.get("encoding", file.encoding)), {}, read, given)
    except InputError as first:
        try:
            return _open_and_read(replace(file, **unsaid), {}, read, given)
        except InputError:
            if any(f"`{key}`" in str(first) for key in unsaid):
                raise
            raise first from None
