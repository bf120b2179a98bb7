"""Cells of age: the common form in which every model hands over the lives that it predicts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdp._numerics.arrays import Floats, Integers
from sdp.tables import draws

#: With no more numbers than this in a cell, a loop over the cells spends its time in Python.
_FEW = 32


class Traits(NamedTuple):
    """The risk factors of those alive in each cell."""

    names: tuple[str, ...]
    means: Floats  #: (cells, traits): at the cell's start, for the estimate alone
    covariances: Floats  #: (cells, traits, traits)
    lived: Floats  #: (cells, traits, lanes): the expected integral of each over the years lived in the cell
    lived_products: Floats  #: (cells, traits, traits, lanes): the same for their products

    @classmethod
    def none(cls, cells: int, lanes: int) -> "Traits":
        shapes = [(0,), (0, 0), (0, lanes), (0, 0, lanes)]
        return cls((), *(np.zeros((cells, *shape)) for shape in shapes))


class Dying(NamedTuple):
    """The risk factors of those who die of each cause in each cell."""

    means: Floats  #: (cells, causes, traits, lanes)
    products: Floats  #: (cells, causes, traits, traits, lanes): the means of their products


class States(NamedTuple):
    """The classes or states that the living are shared among."""

    names: tuple[str, ...]
    shares: Floats  #: (cells, states): at the cell's start, for the estimate alone
    years: Floats  #: (cells, states, lanes): the years lived in each
    active: tuple[str, ...] = ()  #: those that count as active life


@dataclass(frozen=True, eq=False)
class Cells:
    """Consecutive cells of age, the last one open, for someone alive at the start of each.

    Arrays have the cells on their first axis and lanes on their last: the estimate, then the draws of
    `sdp.tables.draws`.
    """

    ages: Floats  #: the start of each cell, without lanes
    hazard: Floats  #: the cumulative hazard across it; infinite in the last
    years: Floats  #: the years lived in it
    deaths: Floats  #: (cells, causes, lanes): the chance of dying in it, by cause
    causes: tuple[str, ...]
    factors: Traits
    treated: Floats  #: (cells, 2, lanes): the years lived under a scenario's treatment, and the chance of starting it
    states: States | None = None
    noise: int = 0  #: how many of the last lanes stand for the error of a simulation

    @property
    def lanes(self) -> int:
        return self.hazard.shape[-1]

    def log_survival(self) -> Floats:
        """The log chance of living from the first age to each."""
        return -np.concatenate([np.zeros_like(self.hazard[:1]), np.cumsum(self.hazard[:-1], axis=0)])

    def prospective(self, amounts: Floats) -> Floats:
        """The expected sum of `amounts` (cells, ..., lanes) from each cell on, given alive at its start.

        It runs backwards on conditional survival, so it stays exact where survival itself underflows.
        """
        totals, carried = np.array(amounts), np.exp(-self.hazard[:-1])
        if totals[0].size <= _FEW:
            return _by_doubling(totals, carried)
        for cell in range(len(totals) - 2, -1, -1):
            totals[cell] += carried[cell] * totals[cell + 1]
        return totals

    def expectancy(self) -> Floats:
        """The life expectancy at each cell's start."""
        return self.prospective(self.years)

    def state_expectancies(self) -> dict[str, Floats]:
        """The years to be lived in each state, and in the active ones, under their columns in a life table."""
        if self.states is None:
            return {}
        years = dict(zip(self.states.names, self.prospective(self.states.years).swapaxes(0, 1), strict=True))
        active = (
            {"active_ex": np.sum([years[name] for name in self.states.active], axis=0)} if self.states.active else {}
        )
        return active | {f"ex_{name}": values for name, values in years.items()}

    def amounts(self) -> list[Floats]:
        """The arrays that add up over cells and over people, when weighted by who is alive."""
        amounts = [self.years, self.deaths, self.treated, self.factors.lived, self.factors.lived_products]
        return [*amounts, self.states.years] if self.states else amounts

    def with_amounts(self, hazard: Floats, amounts: Sequence[Floats]) -> "Cells":
        years, deaths, treated, lived, products, *occupancy = amounts
        states = self.states._replace(years=occupancy[0]) if self.states else None
        factors = self.factors._replace(lived=lived, lived_products=products)
        return replace(self, hazard=hazard, years=years, deaths=deaths, treated=treated, factors=factors, states=states)

    def on_lanes(self, change: Callable[[Floats], Floats]) -> "Cells":
        """These cells with `change` made to every array that has lanes."""
        return self.with_amounts(change(self.hazard), [change(part) for part in self.amounts()])

    def widened(self, like: "Cells") -> "Cells":
        """These cells with the lanes of simulation error that `like` has, and no error on them."""
        if self.lanes >= like.lanes:
            return self
        return replace(self.on_lanes(lambda part: draws.widened(part, like.lanes)), noise=like.noise)

    def merged(self, starts: Integers) -> "Cells":
        """The same lives in wider cells, which begin at the positions `starts`."""
        if len(starts) == len(self.ages):
            return self
        owner = np.maximum(np.searchsorted(starts, np.arange(len(self.ages)), side="right") - 1, 0)
        log_survival = self.log_survival()
        alive = np.exp((log_survival - log_survival[starts][owner])[starts[0] :])
        amounts = [np.add.reduceat(weighted(alive, part[starts[0] :]), starts - starts[0]) for part in self.amounts()]
        factors = self.factors._replace(means=self.factors.means[starts], covariances=self.factors.covariances[starts])
        states = self.states._replace(shares=self.states.shares[starts]) if self.states else None
        wider = replace(self, ages=self.ages[starts], factors=factors, states=states)
        return wider.with_amounts(np.add.reduceat(self.hazard, starts), amounts)


def _by_doubling(totals: Floats, carried: Floats) -> Floats:
    """`Cells.prospective` in a few passes, each of which doubles the run of cells that every total covers."""
    reach = 1
    while reach < len(totals):
        totals[:-reach] += weighted(carried, totals[reach:])
        carried, reach = carried[:-reach] * carried[reach:], 2 * reach
    return totals


def mixture(first: Cells, second: Cells, share: float) -> Cells:
    """A cohort that starts with `share` of its people in `first` and the rest in `second`."""
    second = second.widened(first)
    with np.errstate(divide="ignore"):
        logs = np.log(share) + first.log_survival(), np.log1p(-share) + second.log_survival()
    total = np.logaddexp(*logs)
    own = [log - total for log in logs]
    one, other = np.exp(own)
    hazard = np.vstack([-np.logaddexp(own[0] - first.hazard, own[1] - second.hazard)[:-1], first.hazard[-1:]])
    amounts = [weighted(one, a) + weighted(other, b) for a, b in zip(first.amounts(), second.amounts(), strict=True)]

    a, b, gap = first.factors, second.factors, first.factors.means - second.factors.means
    w = one[:, :1, None]
    covariances = w * a.covariances + (1 - w) * (b.covariances + w * gap[:, :, None] * gap[:, None])
    factors = a._replace(means=b.means + w[..., 0] * gap, covariances=covariances)
    states = first.states
    if states and second.states:
        states = states._replace(shares=one[:, :1] * states.shares + other[:, :1] * second.states.shares)
    return replace(first, factors=factors, states=states).with_amounts(hazard, amounts)


def weighted(weight: Floats, part: Floats) -> Floats:
    """`part` (cells, ..., lanes) times `weight` (cells, lanes)."""
    return weight.reshape(len(weight), *[1] * (part.ndim - 2), weight.shape[-1]) * part


def joined_ages(ages: Floats, more: Floats) -> tuple[Floats, Floats]:
    """The union of rising `ages` and `more`, and `more` as it stands there: near ties are made exact."""
    nearest = ages[np.minimum(np.searchsorted(ages, more - 1e-9), len(ages) - 1)]
    more = np.where(np.abs(nearest - more) < 1e-9, nearest, more)
    return np.union1d(ages, more), more
