"""The risk factors of a projection: their shares and moves, now and in the past, and their delayed effects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from estimation.data.populations.grid import Grid, codes_of, names_in, refuse_at, require_sum, rows_of, values_at
from estimation.data.populations.uncertain_rates import UncertainRates
from estimation.data.tables.table import Table
from sdp._numerics.arrays import Floats, Integers
from sdp.base.delays import DelayDistribution
from sdp.errors import InputError, listing, warn
from sdp.population.inputs import OTHER, Effect, RiskFactor, UncertainRate
from sdp.tables.draws import Z

_MOST_COMBINATIONS = 1000
_DISTRIBUTIONS = get_args(DelayDistribution.model_fields["distribution"].annotation)
#: The numbers in the table of relative risks that describe a delay.
_DELAY_COLUMNS = ("lag", "latency", "delay_mean", "delay_sd")


class FactorTables(NamedTuple):
    """Under their keys in the study file."""

    risk_factors: Table | None
    transitions: Table | None
    relative_risks: Table | None
    past_risk_factors: Table | None
    past_transitions: Table | None


def read_risk_factors(
    grid: Grid, tables: FactorTables, diseases: Sequence[str], start_year: int, uncertain: UncertainRates
) -> tuple[RiskFactor, ...]:
    names = names_in(tables.risk_factors, "factor")
    if both := {name.lower() for name in names} & {name.lower() for name in diseases}:
        raise InputError(
            f"{listing(both)} is both a risk factor and a disease. Keep the disease: it can have relative risks."
        )
    for table in filter(None, tables):
        known = [*names, *diseases] if table is tables.relative_risks else names
        codes_of(table, "factor", table.categories("factor", required=True), known)
    factors = []
    for name in names:
        own = FactorTables(*(rows_of(table, "factor", name) for table in tables))
        factors.append(_factor(grid, name, own, [*diseases, OTHER], start_year, uncertain))
    if (count := np.prod([len(factor.classes) for factor in factors])) > _MOST_COMBINATIONS:
        raise InputError(
            f"The factors' classes have {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}. Merge some."
        )
    return tuple(factors)


def read_links(grid: Grid, risks: Table | None, stages: Mapping[str, Sequence[str]]) -> dict[int, Effect]:
    """The relative risks of the diseases that stand as a `factor`, for each of their `stages`."""
    links, outcomes = {}, [*stages, OTHER]
    for d, (name, own) in enumerate(stages.items()):
        if (effects := rows_of(risks, "factor", name)) is None:
            continue
        if len(own) > 1 and effects.find(["class"]) and effects.categories("class").any():
            rows = np.moveaxis(grid.rows(effects, {"disease": outcomes, "class": own}), 1, -1)
        else:
            rows = np.repeat(grid.rows(effects, {"disease": outcomes})[..., None], len(own), -1)
        refuse_at(
            effects,
            rows[[d, -1]],
            "a disease is no risk factor for itself, and its deaths are its `fatality`. Remove the row.",
        )
        if any((values_at(effects, rows, key, default=np.nan) > 0).any() for key in _DELAY_COLUMNS):
            raise InputError(
                f"In {effects.name}, the disease '{name}' has a lag, a latency or a delay. Only risk factors can."
            )
        links[d] = _effect(effects, rows)
    return links


def _factor(
    grid: Grid, name: str, own: FactorTables, outcomes: Sequence[str], start_year: int, uncertain: UncertainRates
) -> RiskFactor:
    classes = names_in(own.risk_factors, "class")
    shares = _shares(grid, own.risk_factors, name, classes)
    moves, steps = _moves(grid, own.transitions, classes)
    errors = uncertain.errors(own.transitions, steps, "probability")
    for source, target in np.argwhere(~np.eye(len(classes), dtype=bool)).tolist():
        label = f"the move {name}: {classes[source]} -> {classes[target]}"
        uncertain.add(UncertainRate(label, "factors", name, errors), np.s_[:, :, source, target])
    rows = np.moveaxis(grid.rows(own.relative_risks, {"disease": outcomes, "class": classes}), 1, -1)
    factor = RiskFactor(
        name,
        classes,
        shares,
        moves=None if own.transitions is None else moves,
        trend=values_at(own.transitions, steps, "trend"),
        effect=_effect(own.relative_risks, rows),
        latency=_one_each(own.relative_risks, rows, "latency"),
        delays=_delays(own.relative_risks, rows),
        past_shares={k: _shares(grid, t, name, classes) for k, t in _by_year(own.past_risk_factors, start_year)},
        past_moves={k: _moves(grid, t, classes)[0] for k, t in _by_year(own.past_transitions, start_year)},
    )
    delayed = any(
        delay.pending(np.array(0.5 - wait)) > 0 for delay, wait in zip(factor.delays, factor.latency, strict=True)
    )
    if (factor.past_shares or factor.past_moves) and not delayed:
        warn(f"The past of '{name}' changes nothing, because none of its relative risks has a lag, latency or delay.")
    return factor


def _shares(grid: Grid, table: Table | None, name: str, classes: Sequence[str]) -> Floats:
    """The shares (sexes, ages, classes)."""
    rows = grid.rows(table, {"class": classes}, whole=True)
    share = values_at(table, rows, "share", required=True)
    require_sum(table, rows, share, np.abs(share.sum(0) - 1) > 0.005, f"the shares of '{name}'", "They must sum to 1")
    return np.moveaxis(share / share.sum(0), 0, -1)


def _moves(grid: Grid, table: Table | None, classes: Sequence[str]) -> tuple[Floats, Integers]:
    """The chances (sexes, ages, from, to) of moving in a year, and the row of each."""
    rows = grid.rows(table, {"to": classes, "from": classes})
    chances = values_at(table, rows, "probability", required=True) * (1 - np.eye(len(classes)))[..., None, None]
    over = chances.sum(0) > 1 + 1e-9
    require_sum(table, rows, chances, over, "the chances of leaving its class", "Lower them to 1 at most")
    return chances.transpose(2, 3, 1, 0), rows.transpose(2, 3, 1, 0)


def _by_year(table: Table | None, start_year: int) -> list[tuple[int, Table]]:
    """The rows of each past year, after the number of years by which it precedes the first."""
    if table is None:
        return []
    years = table.numbers("year", required=True)
    table.refuse(
        (years >= start_year) | (years % 1 != 0),
        lambda row: f"column 'year' holds {years[row]:g}. Give a whole year before the start year, {start_year}.",
    )
    return [
        (start_year - int(year), replace(table.rows(years == year), name=f"{table.name} (year {year:g})"))
        for year in np.unique(years)
    ]


def _one_each(table: Table | None, rows: Integers, name: str) -> Floats:
    """A factor's one value of a column for each outcome, from whichever of its `rows` state it."""
    return _agreed(table, rows, name, values_at(table, rows, name, default=np.nan))


def _agreed(table: Table | None, rows: Integers, name: str, stated: Floats) -> Floats:
    largest = np.nan_to_num(stated).max(axis=(1, 2, 3), keepdims=True)
    refuse_at(
        table,
        rows[stated < largest],
        f"another row has another {name} for this factor and disease. Give one for all classes and ages.",
    )
    return largest.ravel()


def _distributions(table: Table | None, rows: Integers) -> list[str]:
    """The name of each outcome's distribution of delay."""
    name = "delay_distribution"
    if table is None or not table.find([name]):
        return ["none"] * len(rows)
    labels, codes = table.categories(name), np.full(len(table.frame) + 1, np.nan)
    stated = labels != ""
    codes[:-1][stated] = codes_of(table.rows(stated), name, labels[stated], _DISTRIBUTIONS)
    return [_DISTRIBUTIONS[int(code)] for code in _agreed(table, rows, name, codes[rows])]


def _delays(table: Table | None, rows: Integers) -> tuple[DelayDistribution, ...]:
    """Each outcome's delay after its latency. A `lag` is a delay that is uniform from 0 to the lag."""
    delays, numbers = [], [_one_each(table, rows, name) for name in ("lag", "delay_mean", "delay_sd")]
    for own, distribution, lag, mean, sd in zip(rows, _distributions(table, rows), *numbers, strict=True):
        if distribution == "none" and not mean and not sd:
            # Without a lag, risk follows just after the latency has ended.
            distribution, mean, sd = "uniform", max(lag, 1e-9) / 2, max(lag, 1e-9) / 12**0.5
        elif lag:
            refuse_at(table, own, "a 'lag' is itself a delay. Give either the lag, or the delay's distribution.")
        elif distribution == "none" or not mean:
            refuse_at(table, own, "a delay needs both a 'delay_distribution' and a 'delay_mean' above 0. Give both.")
        elif distribution == "exponential" and sd not in (0, mean):
            refuse_at(table, own, "an exponential delay's standard deviation is its mean. Leave 'delay_sd' empty.")
        elif distribution != "exponential" and not sd:
            refuse_at(table, own, f"a {distribution} delay needs a 'delay_sd' above 0. For a fixed one, use 'latency'.")
        delays.append(DelayDistribution(distribution=distribution, mean=mean, sd=sd))
    return tuple(delays)


def _effect(table: Table | None, rows: Integers) -> Effect:
    ratio = values_at(table, rows, "relative_risk", required=True, default=1)
    lower, upper = (values_at(table, rows, name, default=np.nan) for name in ("lower", "upper"))
    wrong = (np.isnan(lower) != np.isnan(upper)) | (lower > ratio) | (upper < ratio) | (lower <= 0) | (ratio <= 0)
    refuse_at(
        table, rows[wrong], "give a relative risk above 0, and either no limits or a `lower` and an `upper` around it."
    )
    return Effect(np.log(ratio), np.nan_to_num(np.log(upper / lower) / (2 * Z)))
