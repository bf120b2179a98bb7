"""A population's future as it is and under scenarios, in tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp.base.scenario import BASELINE, NOTHING, Scenario, require_known
from sdp.errors import InputError, context, recorded, warn
from sdp.facade import inner
from sdp.population.classes import located
from sdp.population.cohorts import Cohorts, Record
from sdp.population.inputs import OTHER, Inputs, Population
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

    Where relative risks have intervals, each change has 95 % limits, `_lower` and `_upper`, from those alone.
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
        """
        return self._table("totals", year=self._years)

    def diseases(self) -> pd.DataFrame:
        """By `scenario`, `year` and `disease`: `patients` and `prevalence` at its start, `new_cases` and `deaths`.

        The `attributable_fraction` of cases is owed to the risk factors. The `trend_impact_fraction` is the share that
        the baseline avoids as they change from the first year, and the `potential_impact_fraction` the share of the
        baseline's that the scenario's change in them avoids. The "disease" `other` has only deaths.
        """
        return self._table("diseases", year=self._years, disease=[*self.population.diseases, OTHER])

    def by_age(self) -> pd.DataFrame:
        """By `scenario`, `year`, `sex` and `age`: the `population`, its `deaths` and its life expectancy `ex`."""
        return self._table("by_age", year=self._years, sex=self.population.sexes, age=self.population.ages)

    def risk_factors(self) -> pd.DataFrame:
        """By `scenario`, `year`, `factor` and `class`: its `share` of the whole population."""
        pairs = [(factor.name, name) for factor in inner(self.population).factors for name in factor.classes]
        table = self._table("risk_factors", year=self._years, factor=range(len(pairs)))
        table.insert(3, "class", [pairs[k][1] for k in table["factor"]])
        return table.assign(factor=[pairs[k][0] for k in table["factor"]])

    def comorbidity(self) -> pd.DataFrame:
        """In the first and last `year`: the `patients` who have both a `disease` and `another`."""
        names = self.population.diseases
        table = self._table("comorbidity", year=self._years[[0, -1]], disease=names, another=names)
        return table[table["disease"].map(names.index) < table["another"].map(names.index)].reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """For each `scenario`, over all years: `deaths`; and discounted `life_years`, `quality_years` and `cost`."""
        return self._table("summary")

    @property
    def _years(self) -> Floats:
        return self.population.start_year + np.arange(self.population.years)

    def _table(self, name: str, **axes: Any) -> pd.DataFrame:
        found, tables = self._measured[name], []
        for scenario, own in found.items():
            columns = {key: lanes[..., 0].ravel() for key, lanes in own.items()}
            for key in _CHANGES[name] if self.scenarios else ():
                change = own[key] - found[BASELINE][key]
                columns |= draws.columns(f"{key}_change", change.reshape(-1, change.shape[-1]))
            if (lanes := own.get("potential_impact_fraction")) is not None:
                columns |= draws.columns("potential_impact_fraction", lanes.reshape(-1, lanes.shape[-1]))
            index = pd.MultiIndex.from_product([[scenario], *axes.values()], names=["scenario", *axes])
            tables.append(pd.DataFrame(columns, index).reset_index())
        return pd.concat(tables, ignore_index=True)


_CHANGES = {
    "totals": ("deaths", "life_years", "quality_years", "cost", "beds", "ex"),
    "diseases": ("patients", "new_cases", "deaths"),
    "summary": ("deaths", "life_years", "quality_years", "cost"),
    **dict.fromkeys(("by_age", "risk_factors", "comorbidity"), ()),
}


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
    effects = {factor.name: factor.effect for factor in population.factors}
    effects |= {population.diseases[d]: effect for d, effect in population.links.items()}
    uncertain = [
        (name, int(d)) for name, effect in effects.items() for d in np.flatnonzero(effect.error.any(axis=(1, 2, 3)))
    ]
    lanes: Keys = {name: {scenario.name: [] for scenario in chosen} for name in _CHANGES}
    with recorded() as notes:
        for shifts in [{}, *({key: draws.DRAW * _LARGER} for key in uncertain if len(chosen) > 1)]:
            cohorts, baseline = Cohorts(population, shifts), None
            for scenario in chosen:
                with context(f"Scenario '{scenario.name}'"):
                    record = cohorts.follow(scenario)
                baseline = baseline or record
                for name, measured in _measured(population, record, baseline).items():
                    if _CHANGES[name] or not shifts:
                        lanes[name][scenario.name].append(measured)
                if not shifts:
                    _warn(population, cohorts, record)
    stacked = {name: {key: _on_lanes(each) for key, each in own.items()} for name, own in lanes.items()}
    return Projection(Population(population), chosen, stacked, [*population.notes, *notes])


#: The calibration is iterative, so draws are this many times their usual size, and are then scaled back.
_LARGER = 100


def _on_lanes(each: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {key: np.stack([first + (one[key] - first) / _LARGER for one in each], -1) for key, first in each[0].items()}


def _check(population: Inputs, scenario: Scenario, taken: list[str]) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"A Scenario is needed, not a {type(scenario).__name__}. Use `sdp.Scenario(...)`.")
    with context(f"Scenario '{scenario.name}'"):
        if scenario.name in taken:
            raise InputError("that name is taken. Give each scenario a name of its own.")
        for key in set(scenario.model_dump(exclude_defaults=True)) - set(_KEYS):
            raise InputError(f"'{key}' does not apply to a population. Remove it.")
        require_known(scenario, ["incidence", "remission"], population.diseases, "disease")
        require_known(scenario, ["mortality"], [*population.diseases, OTHER], "disease")
        for move in [*scenario.move, *scenario.transitions]:
            located(move, population.factors)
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
        warn(
            f"At {len(ages)} ages from {ages[0]} to {ages[-1]}, the diseases alone kill more than the mortality of all "
            "causes allows. Other causes are set to 0 there, and total mortality is above its input."
        )
    if ((record.migrants < -1e-6) & (record.population + record.migrants - record.deaths.sum(1) < 1e-6)).any():
        warn("At some ages more people would emigrate than there are. Only those who are there do.")


def _expectancy(rates: Floats) -> Floats:
    """Life expectancy at each age (the last axis) from its death rates."""
    years = np.concatenate([exprel(-rates[..., :-1]), 1 / rates[..., -1:]], axis=-1)
    for age in range(rates.shape[-1] - 2, -1, -1):
        years[..., age] += np.exp(-rates[..., age]) * years[..., age + 1]
    return years


def _measured(p: Inputs, r: Record, baseline: Record) -> dict[str, dict[str, Floats]]:
    def total(values: Floats) -> Floats:
        return values.sum((-2, -1))

    def share(top: Floats, bottom: Floats) -> Floats:
        return 1 - np.divide(total(top), total(bottom), out=np.ones(top.shape[:2]), where=total(bottom) > 0)

    deaths, d, risk = r.deaths.sum(1), p.disease_rates, np.maximum(baseline.relative_risk, 1e-300)
    totals = {
        "population": total(r.population),
        "births": r.births.sum(1),
        "migrants": total(r.migrants),
        "deaths": total(deaths),
        "life_years": total(r.lived),
        "quality_years": total(r.quality_years),
        "cost": total(
            r.lived * p.people.cost + (r.patient_years * d.cost + r.cases * d.case_cost).sum(1) + r.intervention
        ),
        "beds": total((r.patient_years * d.bed_days).sum(1)) / (365.25 * p.occupancy),
        "ex": _expectancy(deaths.sum(1) / r.lived.sum(1))[:, 0],
    }
    diseases = {
        "patients": total(r.patients),
        "prevalence": total(r.patients) / totals["population"][:, None],
        "new_cases": total(r.cases),
        "attributable_fraction": share(r.cases / np.maximum(r.relative_risk, 1e-300), r.cases),
        "trend_impact_fraction": share(baseline.cases, baseline.cases * risk[0] / risk),
        "potential_impact_fraction": share(baseline.cases * r.relative_risk / risk, baseline.cases),
    }
    discount = (1 + p.interest) ** -(np.arange(p.years) + 0.5)
    worth = {key: totals[key] @ discount for key in ("life_years", "quality_years", "cost")}
    return {
        "totals": totals,
        "diseases": {
            "deaths": total(r.deaths),
            **{key: np.pad(part, ((0, 0), (0, 1))) for key, part in diseases.items()},
        },
        "summary": {"deaths": totals["deaths"].sum(), **worth},
        "by_age": {"population": r.population, "deaths": deaths, "ex": _expectancy(deaths / r.lived)},
        "risk_factors": {"share": r.classes / totals["population"][:, None]},
        "comorbidity": {"patients": r.both[[0, -1]]},
    }
