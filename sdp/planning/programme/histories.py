"""Patients' paths through the stages, drawn for many runs at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Flags, Floats, Integers
from sdp.errors import InputError, counted
from sdp.planning.programme.design import Design

_MOST_MOVES = 2000
#: The people in a stage at the start are found among at most this many times as many entrants.
_MOST_TRIES = 2000


class Stays(NamedTuple):
    """Arrays with an entry for each stay of a patient in a stage."""

    run: Integers
    patient: Integers  #: unique over the runs
    stage: Integers
    entry: Floats
    exit: Floats
    to: Integers  #: among the design's `places`

    def take(self, chosen: Flags) -> "Stays":
        return Stays(*(part[chosen] for part in self))

    @classmethod
    def joined(cls, parts: Sequence["Stays"]) -> "Stays":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def poisson_times(yearly: Floats, runs: int, random: np.random.Generator) -> tuple[Integers, Floats]:
    """The run and the time of each event of a Poisson process with these yearly means, in order of both."""
    counts = random.poisson(yearly, (runs, len(yearly))).ravel()
    run, time = np.divmod(np.sort(np.repeat(np.arange(len(counts)), counts) + random.random(counts.sum())), len(yearly))
    return run.astype(int), time


def untreated(design: Design, runs: int, random: np.random.Generator) -> Stays:
    """Every stay of the opening stock and of the arrivals, if no organ ever comes."""
    run, time = poisson_times(design.arrivals, runs, random)
    first = [begin(design, 0, run, np.zeros_like(run), time, random)]
    for k, stage in enumerate(design.stages):
        first += [_earlier(design, k, stage.entered, runs, random), _present(design, k, runs, random)]
    stays = Stays.joined(first)
    return followed(design, stays._replace(patient=np.arange(len(stays.run))), random)


def begin(
    design: Design, stage: int, run: Integers, patient: Integers, entry: Floats, random: np.random.Generator
) -> Stays:
    """The stays of people who enter a stage. The earliest exit wins, and in a tie the first that is listed."""
    exits = design.stages[stage].exits
    years = np.array([way.draw(random, len(run)) for way in exits])
    targets = np.array([design.places.index(way.to) for way in exits])
    return Stays(run, patient, np.full(len(run), stage), entry, entry + years.min(0), targets[years.argmin(0)])


def followed(design: Design, stays: Stays, random: np.random.Generator) -> Stays:
    """`stays`, and all that come after them."""
    found = [stays]
    for _ in range(_MOST_MOVES):
        moving = stays.take((stays.to < len(design.stages)) & (stays.exit < design.horizon))
        if not len(moving.run):
            return Stays.joined(found)
        entrants = {int(k): moving.take(moving.to == k) for k in np.unique(moving.to)}
        stays = Stays.joined([begin(design, k, e.run, e.patient, e.exit, random) for k, e in entrants.items()])
        found.append(stays)
    raise InputError(
        f"Patients are still moving through '{design.places[stays.stage[0]]}' after {_MOST_MOVES:,} moves. Check that "
        "the exits' times are in years, or merge stages that are very short."
    )


def _earlier(design: Design, stage: int, people: int, runs: int, random: np.random.Generator) -> Stays:
    run = np.repeat(np.arange(runs), people)
    entry = -np.maximum(design.stages[stage].over_years * random.random(len(run)), 1e-9)
    return begin(design, stage, run, run, entry, random)


def _present(design: Design, stage: int, runs: int, random: np.random.Generator) -> Stays:
    """Earlier entrants, drawn until enough of them are still in the stage at the start."""
    own, found = design.stages[stage], list[Stays]()
    for _ in range(_MOST_TRIES):
        tried = _earlier(design, stage, own.present, runs, random)
        found.append(tried.take(tried.exit > 0))
        if sum(len(part.run) for part in found) >= len(tried.run):
            return Stays.joined(found).take(slice(len(tried.run)))._replace(run=tried.run)
    raise InputError(
        f"Hardly anyone who entered '{own.name}' in the last {counted(own.over_years, 'year')} would still be there, "
        "so it cannot have people 'present'. Lower its 'over_years', or check its exits."
    )
