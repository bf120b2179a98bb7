"""Synthetic lives that jump between states, each on a clock of its own."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from sdp.arrays import Floats, Integers
from sdp.follow_up import FollowUp

if TYPE_CHECKING:
    from sdp.multistate.model import MultistateModel


class Process(NamedTuple):
    """Its functions take some people's ages, states and factors (people, factors)."""

    states: Sequence[str]
    causes: Sequence[str]
    factors: Sequence[str]
    shares: Callable[[Floats], Floats]  #: (people, states), for those who enter at these ages
    rates: Callable[[Floats, Integers, Floats], Floats]  #: (people, states and causes)
    entered: Callable[[Floats, Integers, np.random.Generator], Floats]
    moved: Callable[[Floats, Integers, Floats, Floats, np.random.Generator], Floats]  #: after so many years
    tick: float = 1 / 12


def pick(chances: Floats, random: np.random.Generator) -> Integers:
    """One column for each row, in proportion to its `chances`."""
    totals = chances.cumsum(1)
    return (totals[:, :-1] < random.random((len(chances), 1)) * totals[:, -1:]).sum(1)


def lives(process: Process, study: FollowUp, random: np.random.Generator) -> pd.DataFrame:
    """In the cohort layout: a row at each `visit`, with the true factors, and one at each jump to a living state."""
    entry = random.uniform(study.youngest, study.oldest, study.people)
    state = pick(process.shares(entry), random)
    time = np.zeros(study.people)
    visits = np.zeros(study.people)
    x, reserve = process.entered(entry, state, random), random.exponential(size=study.people)
    who, rows = np.arange(study.people), []

    def write(people: Integers, visit: bool) -> None:
        rows.append((people, (entry + time)[people], state[people], np.full(len(people), visit), x[people]))

    while len(who):
        write(seen := who[time[who] > visits[who] * study.visit_interval - 1e-9], True)
        visits[seen] += 1
        who = who[time[who] < study.follow_up - 1e-9]
        age, until = (entry + time)[who], np.minimum(visits[who] * study.visit_interval, study.follow_up)
        length = np.minimum(until - time[who], process.tick)
        rates = process.rates(age + length / 2, state[who], x[who])
        total = rates.sum(1) + 1e-300
        jumps = total * length > reserve[who]
        length = np.minimum(length, reserve[who] / total)
        x[who] = process.moved(age + length / 2, state[who], x[who], length, random)
        time[who] += length
        reserve[who] = np.where(jumps, random.exponential(size=len(who)), reserve[who] - total * length)
        state[who[jumps]] = pick(rates[jumps], random)
        alive = state[who] < len(process.states)
        write(who[jumps & alive], False)
        who = who[alive]
    person, age, seen_in, visit, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    table = pd.DataFrame({"id": person + 1, "age": age, "state": np.array(process.states)[seen_in]})
    table[list(process.factors)] = values
    ending = np.array(["censored"] * len(process.states) + list(process.causes))[state]
    table = table.assign(exit_age=(entry + time)[person], cause=ending[person], visit=visit)
    return table.sort_values(["id", "age"], ignore_index=True)


def panel(model: "MultistateModel", study: FollowUp) -> pd.DataFrame:
    (sources, targets), random = model._ends, np.random.default_rng(study.seed)
    to = np.eye(len(model.states) + len(model.causes))[targets]
    process = Process(
        model.states,
        model.causes,
        (),
        shares=lambda ages: model._shares(ages)[..., 0],
        rates=lambda ages, state, _: (model._values(ages, draws=False)[..., 0] * (sources == state[:, None])) @ to,
        entered=lambda ages, *_: np.zeros((len(ages), 0)),
        moved=lambda ages, *_: np.zeros((len(ages), 0)),
    )
    table = lives(process, study, random).query("visit").drop(columns="visit").reset_index(drop=True)
    return table.assign(
        state=table["state"].mask(table["id"].duplicated() & (random.random(len(table)) < study.missing_share))
    )
