"""From the yearly records of a projection to the columns of its tables."""

import numpy as np
from scipy.special import exprel

from sdp._numerics.arrays import Floats
from sdp.population.cohorts import Record
from sdp.population.inputs import Inputs, Standard

Columns = dict[str, Floats]


def measured(p: Inputs, record: Record, baseline: Record) -> dict[str, Columns]:
    """Each table's columns, for one scenario."""
    lost = record.deaths * _years_left_at_death(baseline)
    weights = None if p.standard is None else _standard_weights(p.standard, baseline)
    totals, deaths = _totals(p, record, lost, weights), record.deaths.sum(1)
    discount = (1 + p.interest) ** -(np.arange(p.years) + 0.5)
    worth = {key: totals[key] @ discount for key in ("life_years", "quality_years", "cost")}
    stages = {
        "patients": record.patients,
        "new_cases": record.cases,
        "progressions": record.progressions,
        "deaths": record.deaths,
    }
    return {
        "totals": totals,
        "diseases": _diseases(p, record, baseline, lost, weights),
        "stages": {key: _total(part[:, p.stages.named]) for key, part in stages.items()},
        "summary": {"deaths": totals["deaths"].sum(), **worth, "years_lost": totals["years_lost"].sum()},
        "by_age": {
            "population": record.population,
            "deaths": deaths,
            "ex": _expectancy(deaths / record.lived),
            "health_adjusted_ex": _expectancy(deaths / record.lived, record.quality_years / record.lived),
        },
        "risk_factors": {"share": record.classes / totals["population"][:, None]},
        "comorbidity": {"patients": record.both[[0, -1]]},
    }


def _totals(p: Inputs, r: Record, lost: Floats, weights: Floats | None) -> Columns:
    deaths, d = r.deaths.sum(1), p.disease_rates
    care = r.patient_years * d.cost + (r.cases + r.progressions) * d.case_cost
    rates, quality = (part.sum(1) / r.lived.sum(1) for part in (deaths, r.quality_years))
    return {
        "population": _total(r.population),
        "births": r.births.sum(1),
        "migrants": _total(r.migrants),
        "deaths": _total(deaths),
        "life_years": _total(r.lived),
        "quality_years": _total(r.quality_years),
        "cost": _total(r.lived * p.people.cost + care.sum(1) + r.intervention),
        "beds": _total((r.patient_years * d.bed_days).sum(1)) / (365.25 * p.occupancy),
        "ex": _expectancy(rates)[:, 0],
        "health_adjusted_ex": _expectancy(rates, quality)[:, 0],
        "years_lost": _total(lost.sum(1)),
        **({} if weights is None else {"standardised_mortality": _total(weights * deaths / r.lived)}),
    }


def _diseases(p: Inputs, r: Record, baseline: Record, lost: Floats, weights: Floats | None) -> Columns:
    """Arrays (years, diseases + 1). Other causes, which come last, have deaths alone."""

    def share(top: Floats, bottom: Floats) -> Floats:
        return 1 - np.divide(_total(top), _total(bottom), out=np.ones(top.shape[:2]), where=_total(bottom) > 0)

    deaths, lost, patients, cases, usual = (
        p.stages.summed(part, 1) for part in (r.deaths, lost, r.patients, r.cases, baseline.cases)
    )
    risk = np.maximum(baseline.relative_risk, 1e-300)
    columns = {
        "deaths": _total(deaths),
        "patients": _total(patients),
        "prevalence": _total(patients) / _total(r.population)[:, None],
        "new_cases": _total(cases),
        "attributable_fraction": share(cases / np.maximum(r.relative_risk, 1e-300), cases),
        "trend_impact_fraction": share(usual, usual * risk[0] / risk),
        "potential_impact_fraction": share(usual * r.relative_risk / risk, usual),
        "years_lost": _total(lost),
    }
    if weights is not None:
        columns |= {
            "standardised_incidence": _total(weights * cases / r.lived[:, None]),
            "standardised_prevalence": _total(weights * patients / r.population[:, None]),
            "standardised_mortality": _total(weights * deaths / r.lived[:, None]),
        }
    return {key: np.pad(part, ((0, 0), (0, deaths.shape[1] - part.shape[1]))) for key, part in columns.items()}


def _total(values: Floats) -> Floats:
    """The sum over sexes and ages."""
    return values.sum((-2, -1))


def _expectancy(rates: Floats, quality: Floats | float = 1.0) -> Floats:
    """The years left at each age (the last axis) by its death `rates`, each weighted by `quality` (Sullivan)."""
    years = quality * np.concatenate([exprel(-rates[..., :-1]), 1 / rates[..., -1:]], axis=-1)
    for age in range(rates.shape[-1] - 2, -1, -1):
        years[..., age] += np.exp(-rates[..., age]) * years[..., age + 1]
    return years


def _years_left_at_death(baseline: Record) -> Floats:
    """Life expectancy (sexes, ages) in the middle of each year of age, by the baseline's first year.

    One table serves all years and scenarios. By a scenario's own table, saving lives would make each death count more.
    """
    rates = baseline.deaths[0].sum(0) / baseline.lived[0]
    years = _expectancy(rates)
    half = rates[:, :-1] / 2
    years[:, :-1] = exprel(-half) / 2 + np.exp(-half) * years[:, 1:]
    return years


def _standard_weights(standard: Standard, baseline: Record) -> Floats:
    """The weight of each sex and single age: each group's is shared out as the first year's person-years are.

    The first year thus has the usual standardised rate by groups, and aging within a group moves no later year's.
    """
    lived = standard.members * baseline.lived[0][..., None]
    return lived / lived.sum((0, 1)) @ standard.weights
