"""Data for a fit or a model, from whatever the caller has: checked data, a DataFrame or a file."""

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.read_cohort import read_cohort
from estimation.data.cohorts.read_jumps import read_jumps
from estimation.data.cohorts.read_panel import read_panel
from estimation.data.formats.files import Source, read_table
from estimation.data.populations.register import Counts, Register, read_register, read_survival
from estimation.data.rates.read_rates import read_rates
from estimation.data.surveys.survey import Records, Survey, read_survey
from sdp.errors import InputError, listing, warn
from sdp.facade import inner
from sdp.morbidity.survival import RelativeSurvival, SurvivalCurve
from sdp.rates.model import Rates
from sdp.rates.schedule import RateSchedule

_STANDARD = ("id", "age", "exit_age", "cause")


def as_cohort(data: Cohort | Source) -> Histories:
    """For a fit, a table in the standard layout is a cohort whose factors are all of its other columns."""
    return inner(data if isinstance(data, Cohort) else read_cohort(data, _other_columns(data, "read_cohort")))


def as_panel(data: Cohort | Source) -> Histories:
    """The same for a panel, with a column `state` or else with scores in all of its other columns."""
    if isinstance(data, Cohort):
        return inner(data)
    others = _other_columns(data, "read_panel")
    return inner(read_panel(data, state="state") if "state" in others else read_panel(data, others))


def as_jumps(data: Cohort | Source) -> Histories:
    """The same for a cohort with factors and a column `state`."""
    if isinstance(data, Cohort):
        return inner(data)
    factors = [name for name in _other_columns(data, "read_jumps") if name != "state"]
    return inner(read_jumps(data, factors, state="state"))


def as_survey(data: Survey | Source) -> Records:
    """For a fit, a table is a survey whose items are all of its columns, but for those of the standard layout."""
    if isinstance(data, Survey):
        return inner(data)
    return inner(read_survey(data, _other_columns(data, "read_survey", required=False)))


def _other_columns(data: Source, reader: str, *, required: bool = True) -> list[str]:
    table = read_table(data).with_spare_columns()
    if required and not all(table.find([name]) for name in _STANDARD):
        raise InputError(f"{table.name} lacks some of the columns {listing(_STANDARD)}. Pass it through `{reader}`.")
    return [name for name in table.frame.columns if name not in [table.find([one]) for one in _STANDARD]]


def as_rates(data: Rates | Source) -> RateSchedule:
    rates = data if isinstance(data, Rates) else read_rates(data)
    if inner(rates).select:
        warn("This is a select table. A fit uses only its ultimate rates, which hold after the select period.")
    return inner(rates.ultimate())


def as_register(data: Register | Source) -> Counts:
    return inner(data if isinstance(data, Register) else read_register(data))


def as_survival(data: RelativeSurvival | Source) -> SurvivalCurve:
    return inner(data if isinstance(data, RelativeSurvival) else read_survival(data))
