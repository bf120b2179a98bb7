"""From a study of stages, arrivals and supply to a simulated programme."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from estimation.data.tables.table import Table
from estimation.planning.study import Study, StudyKeys, StudySource, open_study, require_distinct, whole_numbers
from sdp._io.accounts import accounting
from sdp._io.documents import Section
from sdp._numerics.arrays import Floats, Integers
from sdp.actuarial.interest import Discount
from sdp.base.amounts import Amount
from sdp.errors import InputError, context, position, recorded, warn
from sdp.planning.programme.costs import CostCurve, sum_limit
from sdp.planning.programme.design import DEAD, LIFETIME, OUT, Design, Matching, Stage
from sdp.planning.programme.exits import Exit
from sdp.planning.programme.simulation import Programme, simulate

_MOST_YEARS, _MOST_DAYS = 300, 40_000
_People = Annotated[int, Field(ge=0)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Stage(Section):
    name: str
    exits: Annotated[list[Exit], Field(min_length=1)]
    quality: Annotated[float, Field(ge=-1, le=1)]
    cost: Amount | None = None
    entry_cost: NonNegativeFloat = 0
    records: object = None
    cost_without: Amount | None = None
    entry_cost_without: NonNegativeFloat | None = None
    present: _People = 0
    entered: _People = 0
    over_years: Annotated[float, Field(ge=0, le=100)] = 0


class _Group(Section):
    name: str
    patients: _Share
    organs: _Share
    gives_to: list[str]


class _Keys(StudyKeys):
    yearly: object
    stage: Annotated[list[_Stage], Field(min_length=2)]
    waiting: str = "waiting"
    treated: str = "treated"
    group: list[_Group] = []
    overhead: NonNegativeFloat = 0
    interest: Amount = 0
    runs: Annotated[int, Field(ge=2, le=20_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 0


def plan_programme(study: StudySource) -> Programme:
    """Simulate referral, waiting and treatment with a scarce supply, and the same patients without any supply.

    `study` is a TOML file, or a dictionary with its keys and DataFrames. The manual's page on programmes has them.
    """
    keys, opened = open_study(study, _Keys, "plan programme")
    with recorded() as notes, accounting():
        yearly, curves = _yearly(opened.table(keys.yearly)), _cost_curves(keys, opened)
        with context(opened.name):
            names = require_distinct([stage.name for stage in keys.stage], "stage")
            stages = [_stage(stage, names, curves.get(stage.name)) for stage in keys.stage]
            roles = position(keys.waiting, names, "'waiting' stage"), position(keys.treated, names, "'treated' stage")
            design = Design(*yearly, stages, *roles, _matching(keys.group), keys.overhead, Discount(keys.interest))
            _check_routes(design)
            found = simulate(design, keys.runs, keys.seed)
    joined = pd.concat(curves, names=["stage"]).reset_index(0).reset_index(drop=True) if curves else None
    return replace(found, cost_curves=joined, description=keys.description, notes=tuple(notes))


def _yearly(table: Table) -> tuple[Integers, Floats, Floats]:
    """Every year from the table's first to its last, with arrivals and supply interpolated between its rows."""
    given = whole_numbers(table, "year")
    table.require_unique({"year": given})
    if np.ptp(given) >= _MOST_YEARS:
        raise InputError(
            f"{table.name} spans {np.ptp(given) + 1} years, and the limit is {_MOST_YEARS}. Check its years."
        )
    years, order = np.arange(given.min(), given.max() + 1), given.argsort()
    arrivals, supply = (np.interp(years, given[order], table.amounts(name)[order]) for name in ("arrivals", "supply"))
    return years, arrivals, supply


def _cost_curves(keys: _Keys, study: Study) -> dict[str, pd.DataFrame]:
    curves = {}
    for stage in [stage for stage in keys.stage if stage.records is not None]:
        table = study.table(stage.records)
        person = pd.factorize(table.labels("id", required=True))[0]
        marks = table.shares("censored", crisp=True) == 1 if table.find(["censored"]) else np.zeros(len(person))
        days = whole_numbers(table, "day", 1, _MOST_DAYS)
        curves[stage.name] = sum_limit(person, days, table.amounts("cost"), np.bincount(person, marks) > 0)
    return curves


def _stage(keys: _Stage, names: list[str], records: pd.DataFrame | None) -> Stage:
    with context(f"stage '{keys.name}'"):
        if keys.name in (DEAD, OUT):
            raise InputError("that name stands for an end of a patient's history, and needs no stage. Remove it.")
        for way in keys.exits:
            position(way.to, [*names, DEAD, OUT], "exit to")
        if all(way.chance < 1 for way in keys.exits):
            raise InputError("each exit has a 'chance' below 1, so some would never leave. Open one exit to everyone.")
        for rates in (keys.cost, keys.cost_without):
            if min([*rates, *rates.values()] if isinstance(rates, dict) else [rates or 0], default=-1) < 0:
                raise InputError("give costs, and the years from which they hold, as numbers of 0 or more.")
        if records is None:
            cost = CostCurve.of_rates(keys.cost or 0, keys.entry_cost)
        elif isinstance(keys.cost, int | float):
            cost = CostCurve.of_days(records["cumulative"].to_numpy(), keys.cost, keys.entry_cost)
        else:
            raise InputError(
                f"its records end on day {len(records):,}. Give one number as its 'cost' a year after that day."
            )
    on_entry = keys.entry_cost if keys.entry_cost_without is None else keys.entry_cost_without
    without = (
        cost._replace(totals=cost.totals - keys.entry_cost + on_entry)
        if keys.cost_without is None
        else CostCurve.of_rates(keys.cost_without, on_entry)
    )
    return Stage(keys.name, keys.exits, keys.quality, cost, without, keys.present, keys.entered, keys.over_years)


def _matching(groups: list[_Group]) -> Matching:
    if not groups:
        return Matching(np.ones(1), np.ones(1), [[0]])
    names = require_distinct([group.name for group in groups], "group")
    patients, organs = np.array([(group.patients, group.organs) for group in groups], dtype=float).T
    for key, shares in (("patients", patients), ("organs", organs)):
        if abs(shares.sum() - 1) > 0.005:
            raise InputError(f"The groups' shares of '{key}' sum to {shares.sum():g}. Make them sum to 1.")
    fits = [[position(name, names, "group in 'gives_to':") for name in group.gives_to] for group in groups]
    for k, name in enumerate(names):
        if patients[k] and not any(k in own and share for own, share in zip(fits, organs, strict=True)):
            warn(f"No organ fits the patients of group '{name}', so none of them is treated.")
    return Matching(patients / patients.sum(), organs / organs.sum(), fits)


def _check_routes(design: Design) -> None:
    waiting, treated = design.places[design.waiting], design.places[design.treated]
    after = {treated} | design.reachable(design.treated)
    if waiting in after:
        raise InputError(
            f"Patients can go from '{treated}' back to '{waiting}', and second treatments are not simulated. Count "
            "them among the arrivals, and remove that exit."
        )
    sources = [k for k, stage in enumerate(design.stages) if k == 0 or stage.present or stage.entered]
    reached = {name for k in sources for name in {design.places[k]} | design.reachable(k)}
    if waiting not in reached:
        raise InputError(
            f"Nobody can reach '{waiting}' from '{design.places[0]}', the first stage, where patients arrive. Add an "
            "exit that leads there."
        )
    for k, stage in enumerate(design.stages):
        if stage.name not in reached | after:
            warn(f"No exit leads to the stage '{stage.name}', so it stays empty.")
        elif not design.reachable(k) & {DEAD, OUT}:
            raise InputError(
                f"From '{stage.name}' nobody ever dies or leaves, so all would live {LIFETIME} years more. Add an exit "
                f"to '{DEAD}'."
            )
    if OUT in after | design.reachable(design.waiting):
        warn(
            f"Patients can go '{OUT}' after joining the waiting list. Their later years are not counted, which biases "
            "the years gained. Give them a stage of their own."
        )
