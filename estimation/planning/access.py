"""From flows between places to a gravity model, and to access under other capacities and future need."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from estimation.data.formats.files import Source, read_table
from estimation.data.tables.table import Table
from estimation.planning.calibration import calibrate_gravity
from estimation.planning.need import CASE, Measure, Need, Sources, side_by_side
from estimation.planning.study import (
    Study,
    StudyKeys,
    StudySource,
    open_study,
    require_distinct,
    stacked,
    without_totals,
)
from sdp._io.accounts import accounting
from sdp._io.documents import Keys, Section
from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError, context, counted, listing, position, recorded, require_number, warn
from sdp.planning.gravity import Deterrence, Fixed, Gravity, Network
from sdp.planning.plan import Plan

AS_NOW = "as now"


class _Option(Section):
    name: str
    capacity: dict[str, NonNegativeFloat]


class _Need(Sources, Measure):
    pass


class _Keys(StudyKeys):
    option: list[_Option] = []
    need: _Need | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Access(Plan):
    """Get one from `estimation.plan_access`. An `option` is a set of capacities; the first is `as now`."""

    #: The `decay` and the `need_power`, their `_error`s, the `dispersion` and the `deviance_explained`.
    fit: Keys
    #: By `origin` and `destination`: the `cost`, the flow `modelled` from need and capacity, and the `observed` one
    #: beside that `fitted` to the observed totals.
    flows: pd.DataFrame
    #: By `option` and `origin`: `need`, `use`, `use_per_need`, that over the region's as `relative_use`, `mean_cost`.
    origins: pd.DataFrame
    #: By `option` and `destination`: its `capacity` and its `load`.
    sites: pd.DataFrame
    #: By `option`: `need`, `capacity`, `use_per_need`, `mean_cost`, and the `misplaced_share` of use that would have
    #: to move to other origins for use to follow need.
    summary: pd.DataFrame
    #: Where need is projected, the last three tables by `scenario` and `year` as well.
    future_origins: pd.DataFrame | None = None
    future_sites: pd.DataFrame | None = None
    future_summary: pd.DataFrame | None = None


def plan_access(
    flows: Source,
    *,
    origin: str,
    destination: str,
    cost: str,
    need: str,
    capacity: str,
    flow: str | None = None,
    decay: float | None = None,
    need_power: float | None = None,
    deterrence: Deterrence = "exponential",
    fixed: Fixed = "destinations",
    what_if: StudySource | None = None,
    where: str | None = None,
) -> Access:
    """Calibrate a gravity model, and give each origin's use of services against its need.

    `flows` has a row for each pair of places between which people can travel, and the next six arguments name its
    columns. `decay` and `need_power` are estimated from `flow`, unless they are given; without `flow` the power is 1.
    With the totals of origins `fixed`, the power is that of capacity. `what_if` is a TOML file or a dictionary, with
    other capacities and with future need.
    """
    position(deterrence, get_args(Deterrence), "`deterrence`")
    position(fixed, get_args(Fixed), "`fixed`")
    if flow is None and decay is None:
        raise InputError("Nothing shows how fast use falls with travel cost. Name the column `flow`, or give `decay`.")
    model = Gravity(
        0 if decay is None else require_number("`decay`", decay, 0),
        1 if need_power is None else require_number("`need_power`", need_power, 0, 100),
        deterrence,
        fixed,
    )
    keys, study = open_study({} if what_if is None else what_if, _Keys, "plan access")
    with recorded() as notes, accounting():
        table = without_totals(read_table(flows, where), origin, destination)
        network = _network(table, origin, destination, cost, need, capacity)
        table.refuse(
            (network.cost == 0) & (deterrence == "power"),
            lambda _: "a power of a travel cost of 0 is infinite. Give the mean cost of a trip within the place.",
        )
        pairs = pd.DataFrame(
            {
                "origin": np.array(network.origins)[network.origin],
                "destination": np.array(network.destinations)[network.destination],
                "cost": network.cost,
            }
        )
        errors: tuple[float | None, ...] = (None, None)
        quality: Keys = {}
        if flow is not None:
            pairs["observed"] = observed = _observed(table, flow, network)
            with context(table.name):
                found = calibrate_gravity(network, observed, model, np.flatnonzero([decay is None, need_power is None]))
            model, errors, pairs["fitted"] = found.model, found.errors, found.fitted
            quality = {"dispersion": found.dispersion, "deviance_explained": found.deviance_explained}
            if model.decay < 0:
                warn(f"The decay is negative, so use rises with '{cost}'. Check that the column is a cost of travel.")
        with context(table.name):
            pairs["modelled"] = model.flows(network)
        with context(study.name):
            options = _options(keys.option, network)
        tables = _outcomes(model, {(name,): one for name, one in options.items()}, ["option"])
        if keys.need is not None:
            future = _future_need(keys.need, study, network)
            if len(empty := future.index[~future.any(axis=1)]):
                raise InputError(
                    f"{study.name}: there is no need at all in {empty[0][1]}, so there is nothing to share out. Check "
                    "what 'need' counts, or name other 'years'."
                )
            cases = {
                (*case, name): one._replace(need=own)
                for case, own in zip(future.index, future.to_numpy(), strict=True)
                for name, one in options.items()
            }
            tables += _outcomes(model, cases, [*CASE, "option"])
    power = "need_power" if fixed == "destinations" else "capacity_power"
    fit: Keys = {"decay": model.decay, "decay_error": errors[0], power: model.power, f"{power}_error": errors[1]}
    fit |= {"deterrence": deterrence, "fixed": fixed, "pairs": len(pairs), **quality}
    return Access(fit, pairs, *tables, description=keys.description, notes=tuple(notes))


def _network(table: Table, origin: str, destination: str, cost: str, need: str, capacity: str) -> Network:
    labels = {name: table.categories(name, required=True) for name in (origin, destination)}
    table.require_unique(labels)
    (start, origins), (end, destinations) = pd.factorize(labels[origin]), pd.factorize(labels[destination])
    sizes = _sizes(table, need, start, origin), _sizes(table, capacity, end, destination)
    if absent := len(origins) * len(destinations) - len(start):
        warn(
            f"{table.name} has no row for {counted(absent, 'pair')} of its {len(origins):,} origins and "
            f"{len(destinations):,} destinations, so nobody can travel there. If people could but did not, add rows "
            "with a flow of 0. If no pair should be absent, look for a name that is spelt in two ways."
        )
    return Network(list(origins), list(destinations), start, end, table.amounts(cost), *sizes)


def _sizes(table: Table, name: str, place: Integers, kind: str) -> Floats:
    """Each place's one value in a column that repeats it on all of the place's rows."""
    values, first = table.amounts(name), np.unique(place, return_index=True)[1]
    table.refuse(
        ~np.isclose(values, values[first][place], rtol=1e-9, atol=0),
        lambda row: (
            f"column '{name}' holds {values[row]:g}, but {values[first[place[row]]]:g} for the same '{kind}' on "
            f"{table.place(first[place[row]])}. Give each place one value."
        ),
    )
    if not values.any():
        raise InputError(f"{table.name}: column '{name}' is 0 in every row. Check that it is the right column.")
    return values[first]


def _observed(table: Table, name: str, network: Network) -> Floats:
    flows = table.amounts(name)
    table.refuse(
        (flows > 0) & (network.need[network.origin] * network.capacity[network.destination] == 0),
        lambda _: "it has a flow, but no need or no capacity, which the model cannot give. Correct the 0.",
    )
    if not flows.any():
        raise InputError(f"{table.name}: column '{name}' is 0 in every row. Give observed flows, or `decay` alone.")
    return flows


def _options(options: list[_Option], network: Network) -> dict[str, Network]:
    require_distinct([AS_NOW, *(option.name for option in options)], "option")
    found = {AS_NOW: network}
    for option in options:
        capacity = network.capacity.copy()
        with context(f"option '{option.name}'"):
            for site, amount in option.capacity.items():
                capacity[position(site, network.destinations, "site")] = amount
            if not capacity.any():
                raise InputError("it closes every site. Keep one open.")
        found[option.name] = network._replace(capacity=capacity)
    return found


def _future_need(keys: _Need, study: Study, network: Network) -> pd.DataFrame:
    """A column for each origin: from its own source, or as its present share of the region's."""
    by_origin = {key: own for key in ("projection", "population") if isinstance(own := getattr(keys, key), Mapping)}
    if not by_origin:
        total = Need(keys, study).of(keys)
        return pd.DataFrame(np.outer(total, network.need / network.need.sum()), total.index)
    for key, own in by_origin.items():
        with context(f"{study.name}, 'need.{key}'"):
            for name in own:
                position(name, network.origins, "origin")
            if absent := [name for name in network.origins if name not in own]:
                raise InputError(f"it has nothing for {listing(absent)}. Add every origin.")
    sources = {
        name: keys.model_copy(update={key: own[name] for key, own in by_origin.items()}) for name in network.origins
    }
    return side_by_side({name: Need(own, study).of(keys) for name, own in sources.items()})


def _outcomes(model: Gravity, cases: Mapping[tuple[object, ...], Network], names: list[str]) -> list[pd.DataFrame]:
    found = {}
    for case, network in cases.items():
        place = ", ".join(f"{name} '{key}'" for name, key in zip(names, case, strict=True))
        with context(f"With {place}"):
            found[case] = model.outcomes(network)
    return [stacked({case: tables[k] for case, tables in found.items()}, names) for k in range(3)]
