"""Synthetic lives that jump between states, each on a clock of its own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdp._numerics.arrays import Floats, Integers
from sdp.base.follow_up import FollowUp


class Rules(NamedTuple):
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


def histories(rules: Rules, study: FollowUp, random: np.random.Generator) -> pd.DataFrame:
    """In the cohort layout: a row at each `visit`, with the true factors, and one at each jump to a living state."""
    entry = random.uniform(study.youngest, study.oldest, study.people)
    state = pick(rules.shares(entry), random)
    time = np.zeros(study.people)
    visits = np.zeros(study.people)
    x, reserve = rules.entered(entry, state, random), random.exponential(size=study.people)
    who, rows = np.arange(study.people), []

    def write(people: Integers, visit: bool) -> None:
        rows.append((people, (entry + time)[people], state[people], np.full(len(people), visit), x[people]))

    while len(who):
        write(seen := who[time[who] > visits[who] * study.visit_interval - 1e-9], True)
        visits[seen] += 1
        who = who[time[who] < study.follow_up - 1e-9]
        age, until = (entry + time)[who], np.minimum(visits[who] * study.visit_interval, study.follow_up)
        length = np.minimum(until - time[who], rules.tick)
        rates = rules.rates(age + length / 2, state[who], x[who])
        total = rates.sum(1) + 1e-300
        jumps = total * length > reserve[who]
        length = np.minimum(length, reserve[who] / total)
        x[who] = rules.moved(age + length / 2, state[who], x[who], length, random)
        time[who] += length
        reserve[who] = np.where(jumps, random.exponential(size=len(who)), reserve[who] - total * length)
        state[who[jumps]] = pick(rates[jumps], random)
        alive = state[who] < len(rules.states)
        write(who[jumps & alive], False)
        who = who[alive]
    person, age, seen_in, visit, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    table = pd.DataFrame({"id": person + 1, "age": age, "state": np.array(rules.states)[seen_in]})
    table[list(rules.factors)] = values
    ending = np.array(["censored"] * len(rules.states) + list(rules.causes))[state]
    table = table.assign(exit_age=(entry + time)[person], cause=ending[person], visit=visit)
    return table.sort_values(["id", "age"], ignore_index=True)
