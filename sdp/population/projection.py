"""A population's future as it is and under scenarios, in tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.base.scenario import BASELINE, NOTHING, Scenario, require_known
from sdp.errors import InputError, context, recorded, warn
from sdp.facade import inner
from sdp.population.classes import located
from sdp.population.cohorts import Cohorts, Record
from sdp.population.inputs import OTHER, Inputs, Population
from sdp.population.measures import Columns, measured
from sdp.population.stages import label_of
from sdp.tables import draws

_KEYS = (
    "name",
    "start_year",
    "phase_in",
    "share",
    "ages",
    "move",
    "transitions",
    "incidence",
    "remission",
    "mortality",
    "cost",
    "initial_cost",
)


class Projection:
    """Get one from `project`. A `_change` is from the baseline.

    Where relative risks have intervals, each change has 95 % limits, `_lower` and `_upper`. A study with
    `uncertain_rates` adds the rates' errors to those limits, and has limits for the results themselves too.
    """

    population: Population
    scenarios: tuple[Scenario, ...]  #: all but the baseline
    notes: tuple[str, ...]  #: the warnings from reading the population and from following it

    def __init__(self, population: Population, scenarios: list[Scenario], measured: Keys, notes: list[str]) -> None:
        self.population, self.scenarios, self.notes = population, tuple(scenarios[1:]), tuple(notes)
        self._measured = measured

    def totals(self) -> pd.DataFrame:
        """By `scenario` and `year`: the `population` at its start; and the year's `births`, `migrants`, `deaths`,
        `life_years`, `quality_years`, `cost` and `beds`, and the life expectancy `ex` at the first age by its rates.

        `health_adjusted_ex` weights each of those years by its quality. `years_lost` is the life expectancy of those
        who die, by the baseline's first year. A standard population adds `standardised_mortality`, a person-year.
        """
        return self._table("totals", year=self._years)

    def diseases(self) -> pd.DataFrame:
        """By `scenario`, `year` and `disease`: `patients` and `prevalence` at its start, `new_cases` and `deaths`.

        The `attributable_fraction` of cases is owed to the risk factors. The `trend_impact_fraction` is the share that
        the baseline avoids as they change from the first year, and the `potential_impact_fraction` the share of the
        baseline's that the scenario's change in them avoids. The "disease" `other` has only deaths.

        `years_lost` are those of its deaths. A standard population adds `standardised_incidence`,
        `standardised_prevalence` and `standardised_mortality`, each among the well and the ill together.
        """
        return self._table("diseases", year=self._years, disease=[*self.population.diseases, OTHER])

    def stages(self) -> pd.DataFrame:
        """By `scenario`, `year`, `disease` and `stage`, for the diseases that have stages: `patients` at its start,
        the `new_cases` that begin in the stage, the `progressions` into it from another, and `deaths`.
        """
        stages = inner(self.population).stages
        return self._by_pair("stages", ("disease", "stage"), [stages.pairs[k] for k in stages.named])

    def by_age(self) -> pd.DataFrame:
        """By `scenario`, `year`, `sex` and `age`: the `population`, its `deaths`, `ex` and `health_adjusted_ex`."""
        return self._table("by_age", year=self._years, sex=self.population.sexes, age=self.population.ages)

    def risk_factors(self) -> pd.DataFrame:
        """By `scenario`, `year`, `factor` and `class`: its `share` of the whole population."""
        pairs = [(factor.name, name) for factor in inner(self.population).factors for name in factor.classes]
        return self._by_pair("risk_factors", ("factor", "class"), pairs)

    def comorbidity(self) -> pd.DataFrame:
        """In the first and last `year`: the `patients` who have both a `disease` and `another`."""
        names = self.population.diseases
        table = self._table("comorbidity", year=self._years[[0, -1]], disease=names, another=names)
        return table[table["disease"].map(names.index) < table["another"].map(names.index)].reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """For each `scenario`, over all years: `deaths` and `years_lost`; and discounted `life_years`, `quality_years`
        and `cost`.

        `against_baseline` says whether it is cheaper or dearer, and better or worse in quality-adjusted years. Where
        one is traded for the other, `cost_per_quality_year` is the ratio of the two changes, with Fieller's limits.
        """
        table, found = self._table("summary"), self._measured["summary"]
        if not self.scenarios:
            return table
        verdicts, ratios = zip(*(_worth(own, found[BASELINE]) for own in found.values()), strict=True)
        ends = ("", "_lower", "_upper") if "cost_change_lower" in table else ("",)
        prices = {
            f"cost_per_quality_year{end}": pd.array(column, "Float64")
            for end, column in zip(ends, np.transpose(ratios), strict=False)
        }
        return table.assign(against_baseline=verdicts, **prices)

    @property
    def _years(self) -> Floats:
        return self.population.start_year + np.arange(self.population.years)

    def _by_pair(self, name: str, keys: tuple[str, str], pairs: list[tuple[str, str]]) -> pd.DataFrame:
        """A table by year and by `pairs` of labels, which fill the two columns `keys`."""
        table = self._table(name, year=self._years, pair=range(len(pairs)))
        which = table.pop("pair")
        for side, key in enumerate(keys):
            table.insert(2 + side, key, [pairs[k][side] for k in which])
        return table

    def _table(self, name: str, **axes: Any) -> pd.DataFrame:
        found, tables = self._measured[name], []
        # From the relative risks alone, a level's limits would be narrow only because the first year is matched.
        levels = bool(inner(self.population).uncertain)
        for scenario, own in found.items():
            columns: Columns = {}
            for key, lanes in own.items():
                shown = lanes if levels or key == "potential_impact_fraction" else lanes[..., :1]
                columns |= draws.columns(key, _rows(shown), "linear" if key in _SIGNED else "log")
            for key in _CHANGES[name] if self.scenarios else ():
                if key in own:
                    columns |= draws.columns(f"{key}_change", _rows(own[key] - found[BASELINE][key]))
            index = pd.MultiIndex.from_product([[scenario], *axes.values()], names=["scenario", *axes])
            tables.append(pd.DataFrame(columns, index).reset_index())
        return pd.concat(tables, ignore_index=True)


_STANDARDISED = ("standardised_incidence", "standardised_prevalence", "standardised_mortality")
#: For each table, the columns that are compared with the baseline.
_CHANGES = {
    "totals": (
        *("deaths", "life_years", "quality_years", "cost", "beds", "ex"),
        *("health_adjusted_ex", "years_lost", "standardised_mortality"),
    ),
    "diseases": ("patients", "new_cases", "deaths", "years_lost", *_STANDARDISED),
    "stages": ("patients", "new_cases", "progressions", "deaths"),
    "summary": ("deaths", "life_years", "quality_years", "cost", "years_lost"),
    **dict.fromkeys(("by_age", "risk_factors", "comorbidity"), ()),
}
#: The tables that have no limits.
_EXACT = ("by_age", "comorbidity")
#: The results that may be negative. The limits of all others are symmetric in their logarithm.
_SIGNED = ("migrants", "cost", "attributable_fraction", "trend_impact_fraction", "potential_impact_fraction")


def _rows(lanes: Floats) -> Floats:
    return lanes.reshape(-1, lanes.shape[-1])


def _worth(own: Columns, baseline: Columns) -> tuple[str, tuple[float, float, float]]:
    """A scenario against the baseline in words and, if it trades money for health, the price of a year."""
    cost, years = (own[key] - baseline[key] for key in ("cost", "quality_years"))
    dearer, better = (
        int(np.sign(change[0])) * int(abs(change[0]) > 1e-12 * abs(baseline[key][0]))
        for change, key in [(cost, "cost"), (years, "quality_years")]
    )
    words = {1: "dearer", 0: "", -1: "cheaper"}[dearer], {1: "better", 0: "", -1: "worse"}[better]
    ratio = draws.ratio(cost, years) if dearer * better > 0 else (np.nan, np.nan, np.nan)
    return " and ".join(filter(None, words)) or "the same", ratio


def project(population: Population, scenarios: Iterable[Scenario] = ()) -> Projection:
    """Follow a population for its `years`, as it is and under each scenario."""
    if not isinstance(population, Population):
        raise InputError(
            f"A Population is needed, not a {type(population).__name__}. Use `estimation.read_population`."
        )
    return _project(inner(population), scenarios)


def _project(population: Inputs, scenarios: Iterable[Scenario]) -> Projection:
    chosen = [NOTHING, *([scenarios] if isinstance(scenarios, Scenario) else scenarios)]
    for k, scenario in enumerate(chosen):
        _check(population, scenario, [other.name for other in chosen[:k]])
    lanes: Keys = {name: {scenario.name: [] for scenario in chosen} for name in _CHANGES}
    with recorded() as notes:
        for lane, cohorts in enumerate(_drawn(population, compared=len(chosen) > 1)):
            baseline = None
            for scenario in chosen:
                with context(f"Scenario '{scenario.name}'"):
                    record = cohorts.follow(scenario)
                baseline = baseline or record
                for name, columns in measured(cohorts.p, record, baseline).items():
                    if not lane or name not in _EXACT:
                        lanes[name][scenario.name].append(columns)
                if not lane:
                    _warn(population, cohorts, record)
    stacked = {name: {key: _on_lanes(each) for key, each in own.items()} for name, own in lanes.items()}
    return Projection(Population(population), chosen, stacked, [*population.notes, *notes])


#: The calibration is iterative, so draws are this many times their usual size, and are then scaled back.
_LARGER = 100


def _drawn(population: Inputs, *, compared: bool) -> Iterator[Cohorts]:
    """The population as it was given, and then with each uncertain input moved a little."""
    yield Cohorts(population, {})
    effects = {factor.name: factor.effect for factor in population.factors}
    effects |= {population.diseases[d]: effect for d, effect in population.links.items()}
    for name, effect in effects.items() if compared or population.uncertain else ():
        for outcome in np.flatnonzero(effect.error.any(axis=(1, 2, 3))).tolist():
            yield Cohorts(population, {(name, outcome): draws.DRAW * _LARGER})
    for rate in population.uncertain:
        yield Cohorts(population.shifted(rate, draws.DRAW * _LARGER), {})


def _on_lanes(each: list[Columns]) -> Columns:
    return {key: np.stack([first + (one[key] - first) / _LARGER for one in each], -1) for key, first in each[0].items()}


def _check(population: Inputs, scenario: Scenario, taken: list[str]) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"A Scenario is needed, not a {type(scenario).__name__}. Use `sdp.Scenario(...)`.")
    with context(f"Scenario '{scenario.name}'"):
        if scenario.name in taken:
            raise InputError("that name is taken. Give each scenario a name of its own.")
        for key in set(scenario.model_dump(exclude_defaults=True)) - set(_KEYS):
            raise InputError(f"'{key}' does not apply to a population. Remove it.")
        known = list(dict.fromkeys([*population.diseases, *(label_of(*pair) for pair in population.stages.pairs)]))
        require_known(scenario, ["incidence", "remission"], known, "disease")
        require_known(scenario, ["mortality"], [*known, OTHER], "disease")
        for move in scenario.move:
            located(move, population.classes)
        for move in scenario.transitions:
            located(move, population.classes | population.stages.names)
        first, last = population.start_year, population.start_year + population.years - 1
        if scenario.start_year is not None and not first <= scenario.start_year <= last:
            raise InputError(
                f"it starts in {scenario.start_year}, outside the years {first} to {last}. Change 'start_year'."
            )
        if scenario.ages and not ((population.ages >= scenario.ages[0]) & (population.ages <= scenario.ages[1])).any():
            raise InputError("its 'ages' reach nobody. Give the first and the last, in that order.")


def _warn(population: Inputs, cohorts: Cohorts, record: Record) -> None:
    if cohorts.excess.any():
        ages = population.ages[cohorts.excess.any(0)]
        where = f"age {ages[0]}" if len(ages) == 1 else f"{len(ages)} ages from {ages[0]} to {ages[-1]}"
        warn(
            f"At {where}, the diseases alone kill more than the mortality of all causes allows. Other causes are set "
            "to 0 there, and total mortality is above its input."
        )
    if ((record.migrants < -1e-6) & (record.population + record.migrants - record.deaths.sum(1) < 1e-6)).any():
        warn("At some ages more people would emigrate than there are. Only those who are there do.")
