"""From a study of groups, packages and resources to the balance of care."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from estimation.planning.need import CASE, Measure, Need, Sources, side_by_side
from estimation.planning.study import Study, StudyKeys, StudySource, open_study, require_distinct, stacked
from sdp._io.accounts import accounting, warn_unused
from sdp._io.documents import Section
from sdp._numerics.arrays import Floats
from sdp.base.amounts import Amount, amounts_at
from sdp.errors import InputError, context, listing, position, recorded, warn
from sdp.planning.care import Care, Services


class _Resource(Section):
    name: str
    cost: NonNegativeFloat = 0
    capacity: Amount | None = None


class _Group(Measure):
    name: str
    people: NonNegativeFloat | None = None
    priority: PositiveFloat = 1


class _Package(Section):
    name: str
    groups: Annotated[list[str], Field(min_length=1)]
    uses: dict[str, NonNegativeFloat] = {}
    cost: NonNegativeFloat = 0
    rank: PositiveFloat | None = None


class _Keys(StudyKeys):
    resource: Annotated[list[_Resource], Field(min_length=1)]
    group: Annotated[list[_Group], Field(min_length=1)]
    package: Annotated[list[_Package], Field(min_length=1)]
    objective: Literal["cost", "preference"] = "cost"
    need: Sources = Sources()


def plan_care(study: StudySource) -> Care:
    """The mix of care that leaves least need unmet within capacity, at least cost, with each resource's shadow price.

    `study` is a TOML file, or a dictionary with its keys. There, `need` may hold a `Projection` and `LifeTable`s. The
    manual's page on the balance of care has the keys.
    """
    keys, opened = open_study(study, _Keys, "plan care")
    with context(opened.name):
        services = _services(keys)
    with recorded() as notes, accounting():
        need = _need(keys, opened)
        if keys.objective == "cost" and any(package.rank for package in keys.package):
            warn_unused("The packages' 'rank'", "the study's 'objective' is cost and not preference")
        with context(opened.name):
            cases = {
                case: services.balance(people, np.array([_capacity(one, case) for one in keys.resource]))
                for case, people in need.items()
            }
        names = CASE[: len(first := next(iter(cases)))]
        tables = {name: stacked({case: own[name] for case, own in cases.items()}, names) for name in cases[first]}
        _warn_of_unmet_need(services, tables["groups"], tables["resources"])
    return Care(**tables, description=keys.description, notes=tuple(notes))


def _services(keys: _Keys) -> Services:
    groups = require_distinct([one.name for one in keys.group], "group")
    resources = require_distinct([one.name for one in keys.resource], "resource")
    for package in keys.package:
        with context(f"package '{package.name}'"):
            for name in package.groups:
                position(name, groups, "group")
            for name in package.uses:
                position(name, resources, "resource")
            if keys.objective == "preference" and package.rank is None:
                raise InputError("the objective is preference, so it needs a 'rank'. Give 1 to the most preferred.")
    for group in keys.group:
        if group.stated() + (group.people is not None) != 1:
            raise InputError(f"The group '{group.name}' needs exactly one of 'people', 'disease', 'state' and 'total'.")
        own = [package.name for package in keys.package for name in package.groups if name == group.name]
        if not require_distinct(own, f"package for '{group.name}' named"):
            raise InputError(
                f"No package is open to the group '{group.name}', so its need cannot be met. Add it to the 'groups' "
                "of a package."
            )
    group_of = np.array([groups.index(name) for package in keys.package for name in package.groups])
    choices = [package for package in keys.package for _ in package.groups]
    uses = np.array([[package.uses.get(name, 0) for package in choices] for name in resources], dtype=float)
    cost = np.array([one.cost for one in keys.resource]) @ uses + [package.cost for package in choices]
    rank = np.array([package.rank for package in choices], dtype=float) if keys.objective == "preference" else None
    priority = np.array([group.priority for group in keys.group], dtype=float)
    return Services(groups, priority, resources, [package.name for package in choices], group_of, uses, cost, rank)


def _need(keys: _Keys, study: Study) -> dict[tuple[str | int, ...], Floats]:
    """The people in each group, by scenario and year, or under the empty key if no group's need is projected."""
    fixed = {group.name: group.people * group.share for group in keys.group if group.people is not None}
    if len(fixed) == len(keys.group):
        if keys.need.model_fields_set:
            warn_unused("The study's 'need'", "every group states its 'people'")
        return {(): np.array(list(fixed.values()), dtype=float)}
    need = Need(keys.need, study)
    projected = {group.name: need.of(group) for group in keys.group if group.people is None}
    table = side_by_side(projected).reindex(columns=[group.name for group in keys.group]).fillna(fixed)
    return dict(zip(table.index, table.to_numpy(float), strict=True))


def _capacity(resource: _Resource, case: tuple[str | int, ...]) -> float:
    capacity = np.inf if resource.capacity is None else resource.capacity
    with context(f"resource '{resource.name}'"):
        if isinstance(capacity, dict):
            if not case:
                raise InputError("its 'capacity' changes by year, but the need does not. Give one number.")
            if min(capacity, default=np.inf) > int(case[1]):
                raise InputError(f"its 'capacity' has no number for {case[1]}. Add one.")
            capacity = float(amounts_at(capacity, np.array(case[1:]))[0])
        if capacity < 0:
            raise InputError(f"its 'capacity' is {capacity:g}. Give a number of 0 or more.")
    return capacity


def _warn_of_unmet_need(services: Services, groups: pd.DataFrame, resources: pd.DataFrame) -> None:
    if (short := groups[groups["unmet"] > 0]).empty:
        return
    when = f", first in {short['year'].min()}" if "year" in short else ""
    full = resources[resources["used"] >= resources["capacity"] * (1 - 1e-7)]
    scarce = full[full["shadow_served"] > 0] if (full["shadow_served"] > 0).any() else full
    warn(
        f"Capacity cannot meet all need{when}: people in {listing(short['group'].unique())} go unserved, for lack of "
        f"{listing(scarce['resource'].unique())}."
    )
    if len(services.groups) > 1 and np.ptp(services.priority) == 0:
        warn("All groups have the same 'priority', so those who need most resources are the first to go unserved.")
