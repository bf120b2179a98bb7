"""The stages of diseases, after Hoogenveen: people enter one, progress to others, recover or die.

A disease without stages counts as having one. The stages of all diseases lie along one axis, in the diseases' order.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdp._numerics.arrays import Floats, Integers
from sdp.errors import InputError
from sdp.morbidity.illness_death import Year, advance

#: Gauss's rule, moved to the span from 0 to 1.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + np.array([[1], [0]])) / 2
#: The work grows with the fastest rate, a year, of leaving a stage.
_FASTEST = 1000


def label_of(disease: str, stage: str) -> str:
    """How a scenario or a message names one stage."""
    return f"{disease}: {stage}" if stage else disease


@dataclass(frozen=True, eq=False)
class Stages:
    """The stages of every disease, and the moves between them."""

    names: dict[str, tuple[str, ...]]  #: by disease. One without stages has the single name ""
    moves: tuple[tuple[int, int], ...] = ()  #: the stage that each leads from, and the one that it leads to

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """Each stage's disease and name."""
        return [(disease, stage) for disease, own in self.names.items() for stage in own]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each disease's stages lie."""
        ends = np.cumsum([0, *map(len, self.names.values())]).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def named(self) -> Integers:
        """The stages of the diseases that have any."""
        return np.flatnonzero([bool(stage) for _, stage in self.pairs])

    def summed(self, values: Floats, axis: int = 0) -> Floats:
        """From values by stage to their sums by disease. A last entry for other causes is kept."""
        if not len(self.named):
            return values
        starts = [*(span.start for span in self.spans), *range(len(self.pairs), values.shape[axis])]
        return np.add.reduceat(values, starts, axis)

    def repeated(self, values: Floats) -> Floats:
        """From values by disease to the same for each of its stages. A last entry for other causes is kept."""
        if not len(self.named):
            return values
        return np.repeat(values, [*map(len, self.names.values()), 1][: len(values)], axis=0)

    def advance(
        self, prevalence: Floats, incidence: Floats, remission: Floats, fatality: Floats, progression: Floats
    ) -> Year:
        """A year of every disease, by stage. `progression` holds the rate of each of the `moves`."""
        year = advance(prevalence, incidence, remission, fatality)
        for span in (span for span in self.spans if span.stop - span.start > 1):
            size = span.stop - span.start + 1
            # The well are state 0, and the stages follow.
            rates = np.zeros((size, size, *prevalence.shape[1:]))
            rates[0, 1:], rates[1:, 0] = incidence[span], remission[span]
            for (source, target), rate in zip(self.moves, progression, strict=True):
                if span.start <= source < span.stop:
                    rates[source - span.start + 1, target - span.start + 1] = rate
            for whole, own in zip(year, _staged_year(prevalence[span], rates, fatality[span]), strict=True):
                whole[span] = own
        return year

    def arrivals(self, flows: Floats) -> Floats:
        """The sum of `flows`, one for each of the `moves`, into each stage."""
        into = np.zeros((len(self.pairs), *flows.shape[1:]))
        np.add.at(into, [target for _, target in self.moves], flows)
        return into


def _staged_year(prevalence: Floats, rates: Floats, fatality: Floats) -> Year:
    """Solve n' = n Q by its power series, in steps so short that nobody's rate of leaving a state is above 1 a step.

    `rates` (from, to, ...) are Q off its diagonal. A matrix exponential for each cell would take far longer.
    """
    leaving = rates.sum(1)
    leaving[1:] += fatality
    steps = max(math.ceil(leaving.max()), 1)
    if steps > _FASTEST:
        raise InputError(
            f"A disease with stages has a rate above {_FASTEST:,} a year. Use smaller multipliers or trends."
        )
    generator = rates / steps
    generator[np.diag_indices(len(rates))] = -leaving / steps
    shares = np.concatenate([1 - prevalence.sum(0, keepdims=True), prevalence])
    mean, hazard = np.zeros_like(shares), np.zeros_like(shares[0])
    for _ in range(steps):
        terms = [shares]
        while np.abs(terms[-1]).max() > 1e-15:
            terms.append(np.einsum("i...,ij...->j...", terms[-1], generator) / len(terms))
        series = np.array(terms)
        within = np.tensordot(np.vander(_NODES, len(terms), increasing=True), series, 1)
        mean += np.tensordot(_WEIGHTS / steps, within / within.sum(1, keepdims=True), 1)
        end = series.sum(0)
        hazard -= np.log(end.sum(0))
        shares = end / end.sum(0)
    deaths = fatality * mean[1:]
    return Year(shares[1:], mean[1:], np.maximum(hazard, 0) * deaths / np.maximum(deaths.sum(0), 1e-300))
