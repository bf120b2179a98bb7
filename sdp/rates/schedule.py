"""Death rates by age group and cause, and the cells of their life table."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat
from scipy.special import exprel

from sdp._io.documents import Keys, Section, validate
from sdp._numerics.arrays import Floats
from sdp.base.amounts import numeric_keys
from sdp.base.mortality import Extent, MortalityLaw
from sdp.base.scenario import Scenario, phases_of, reductions_of, strength_at
from sdp.errors import InputError, warn
from sdp.rates.frailty import Mixing
from sdp.tables.age_cells import Cells, Traits, joined_ages
from sdp.tables.clock import LAST_AGE
from sdp.tables.life_table import EarlyStop, table_ages

Within = Literal["constant", "uniform"]

_HOMOGENEOUS = Mixing(distribution="gamma", mean=1, variance=0)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
#: The open age group is followed until exp(−this) of those at the last row are left.
_EXTINCT = 30.0
#: Rates that stop before this age, with more than this share alive, give no life expectancy.
OLD_ENOUGH, FEW_LEFT = 100, 0.05

Chances = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1)]


class _RatesFile(Section):
    description: str = ""
    ages: Annotated[list[Annotated[float, Field(ge=0, le=LAST_AGE)]], Field(min_length=1)]
    rates: Annotated[dict[str, list[NonNegativeFloat]], Field(min_length=1)]
    within: Within = "constant"
    ax: list[PositiveFloat] | None = None
    stops_at: PositiveFloat | None = None
    frailty: Mixing | None = None
    select: Annotated[dict[float, Chances], BeforeValidator(numeric_keys)] = {}


@dataclass(frozen=True, eq=False)
class RateSchedule(MortalityLaw):
    """The definition of `Rates`."""

    ages: Floats  #: the start of each group
    rates: Floats  #: (groups, causes)
    causes: tuple[str, ...]
    within: Within = "constant"
    description: str = ""
    frailty: Mixing | None = None  #: makes the causes dependent; it changes only what a scenario does
    mean_times: Floats | None = None  #: ax: in each closed group, the mean years lived by those who die there
    stops_at: float = np.inf  #: where the table's last group was closed: its end, past which the rates are not known
    #: By age at selection, the chances of death in each year since. The `rates` are then the ultimate ones.
    select: Mapping[float, Floats] = dataclasses.field(default_factory=dict)

    def rescaled(self, change: Callable[[Floats], Floats]) -> "RateSchedule":
        """Constant rates whose cumulative hazard is the `change` of this one, with the causes in the same shares."""
        # The open group's first year, or half of its span, stands for it.
        bounds = np.append(self.ages, self.ages[-1] + min(1, (self.end - self.ages[-1]) / 2))
        rates = self.shares * (np.diff(change(self.cumulative(bounds))) / np.diff(bounds))[:, None]
        return dataclasses.replace(self, rates=rates, within="constant", frailty=None, mean_times=None, select={})

    @property
    def shares(self) -> Floats:
        total = self.rates.sum(1, keepdims=True)
        return self.rates / np.where(total > 0, total, 1)

    @property
    def end(self) -> float:
        return self.ages[-1] + 2 / self.rates[-1].sum() if self.within == "uniform" else np.inf

    def early_stop(self, start_age: float) -> EarlyStop | None:
        """A closed last group may stand for the rest of life only if that leaves few people to guess about."""
        if self.stops_at >= OLD_ENOUGH:
            return None
        hazards = self.cumulative(np.minimum([start_age, self.stops_at], self.end - 1e-6))
        left, last = np.exp(hazards[0] - hazards[1]), self.ages[self.ages < self.stops_at].max(initial=0)
        source = self.description.removeprefix("Read from ").removesuffix(".") or "The table"
        group = f"{last:g}" + f"-{self.stops_at - 1:g}" * bool(self.stops_at - 1 > last)
        fact = (
            f"{source} stops at age {self.stops_at:g} with {left:.1%} still alive: "
            f"it ends with the closed age group {group}."
        )
        if left > FEW_LEFT:
            remedy = (
                "Life expectancy and whole-life values need the later ages: add them or, if that group is "
                f"open, write it as {last:g}+. A value whose `to_age` is {self.stops_at:g} or less needs no more."
            )
            return EarlyStop(self.stops_at, f"{fact} {remedy}")
        if left > 1e-3 and self.stops_at > self.ages[-1]:
            warn(f"{fact} Its rate is taken to hold for the rest of their lives.")
        return None

    def extent(self, start_age: float) -> Extent:
        first, last = self.ages[[0, -1]]
        if not first <= start_age <= last:
            raise InputError(f"These rates run from {first:g} to {last:g}. Give an age among those, not {start_age:g}.")
        ages = table_ages(start_age)
        return Extent(ages[ages <= last + 1e-9], self.end, self.early_stop(start_age))

    @functools.cached_property
    def _tilts(self) -> Floats:
        """In each group, the k for which a density exp(k × the share of its width) has the mean time of death."""
        wanted = np.append(self.mean_times / np.diff(self.ages), 0.5)
        low, high = np.full(len(wanted), -500.0), np.full(len(wanted), 500.0)
        for _ in range(60):
            k = (low + high) / 2
            safe = np.where(np.abs(k) < 1e-3, 1, k)
            early = np.where(np.abs(k) < 1e-3, 0.5 + k / 12, -1 / np.expm1(-safe) - 1 / safe) < wanted
            low, high = np.where(early, k, low), np.where(early, high, k)
        return k

    def cumulative(self, ages: Floats) -> Floats:
        """The hazard of all causes from the first age to each of `ages`."""
        total, widths = self.rates.sum(1), np.diff(self.ages, append=self.end)

        def evenly(group: Floats, time: Floats) -> Floats:
            if self.within == "constant":
                return total[group] * time
            return -np.log1p(-total[group] * time / (1 + total[group] * widths[group] / 2))

        def across(group: Floats, time: Floats) -> Floats:
            if self.mean_times is None:
                return evenly(group, time)
            closed = group < len(total) - 1
            n, a = np.where(closed, widths[group], 1), np.append(self.mean_times, 0.5)[group]
            dying, tilt = n * total[group] / (1 + (n - a) * total[group]), self._tilts[group]
            share = np.where(closed, time / n, 0)
            tilted = -np.log1p(-dying * share * exprel(tilt * share) / exprel(tilt))
            return np.where(closed, tilted, evenly(group, np.where(closed, 0, time)))

        group = np.searchsorted(self.ages, ages, side="right") - 1
        whole = np.append(0, np.cumsum(across(np.arange(len(total) - 1), widths[:-1])))
        return whole[group] + across(group, ages - self.ages[group])

    def follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return [self._followed(ages, scenario) for scenario in scenarios]

    def _followed(self, ages: Floats, scenario: Scenario) -> Cells:
        """S = E exp(−β × the net hazard that is left), integrated over short cells by Gauss's rule."""
        frailty = _HOMOGENEOUS if scenario.independent or self.frailty is None else self.frailty
        phases, removed = phases_of(scenario, ages[0]), reductions_of(scenario, self.causes)
        edges = self._edges(joined_ages(ages, phases[0])[0], frailty, self.shares[-1] @ (1 - removed))
        shares = self.shares[np.searchsorted(self.ages, edges + 1e-9) - 1]
        shares = shares * (1 - strength_at(edges, phases)[:, None] * removed)
        kept, lengths = shares.sum(1), np.diff(edges)

        net = frailty.net(self.cumulative(edges))
        left = net[0] + np.append(0, np.cumsum(kept[:-1] * np.diff(net)))
        inner = frailty.net(self.cumulative(edges[:-1, None] + lengths[:, None] * (1 + _NODES) / 2))
        crude = frailty.crude(left)
        within = frailty.crude(left[:-1, None] + kept[:-1, None] * (inner - net[:-1, None])) - crude[:-1, None]
        years, hazard = np.exp(-within) @ _WEIGHTS * lengths / 2, np.diff(crude)
        # Those few who are left keep the last hazard.
        years = np.append(years, lengths[-1] / max(hazard[-1], 1e-300))
        hazard = np.append(hazard, np.inf)
        deaths = shares * (-np.expm1(-hazard) / np.where(kept > 0, kept, 1))[:, None]
        untreated, none = np.zeros((len(edges), 2, 1)), Traits.none(len(edges), 1)
        cells = Cells(edges, hazard[:, None], years[:, None], deaths[..., None], self.causes, none, untreated)
        return cells.merged(np.searchsorted(edges, ages))

    def _edges(self, ages: Floats, frailty: Mixing, kept: float) -> Floats:
        """`ages`, cut at each group's start, and carried on to the end of life."""
        if kept <= 0:
            raise InputError("No cause of death is left in the last age group, so life expectancy is infinite.")
        edges = joined_ages(ages, self.ages[self.ages > ages[0]])[0]
        if self.within == "uniform":
            edges = edges[edges < self.end - 1e-9]
            return np.append(edges, self.end - (self.end - edges[-1]) * 0.5 ** np.arange(1, 20))
        # Removing causes slows the hazard by `kept` at the most; under a gamma frailty it soon catches up.
        span = _EXTINCT / (1 if frailty.distribution == "gamma" and frailty.spread > 0.1 * frailty.average**2 else kept)
        return np.append(edges, edges[-1] + np.arange(1, 61) / 60 * span / self.rates[-1].sum())

    def body(self) -> Keys:
        body: Keys = {"description": self.description} if self.description else {}
        body |= {"ages": self.ages.tolist(), "rates": dict(zip(self.causes, self.rates.T.tolist(), strict=True))}
        body |= {"within": self.within} | ({} if self.mean_times is None else {"ax": self.mean_times.tolist()})
        body |= {"stops_at": self.stops_at} if self.stops_at < np.inf else {}
        body |= {"select": {f"{age:g}": own.tolist() for age, own in self.select.items()}} if self.select else {}
        return body | ({"frailty": self.frailty.body()} if self.frailty else {})

    @classmethod
    def from_body(cls, body: Keys) -> "RateSchedule":
        file = validate(_RatesFile, body)
        ages = np.array(file.ages)
        if (np.diff(ages) <= 0).any():
            raise InputError("'ages' must rise from each to the next.")
        for cause, rates in file.rates.items():
            if len(rates) != len(ages):
                raise InputError(f"'rates.{cause}' has {len(rates)} numbers: it needs one for each of 'ages'.")
        table = np.array(list(file.rates.values())).T
        if table[-1].sum() <= 0:
            raise InputError(f"The rate at the last age, {ages[-1]:g}, is 0, so life would never end. Remove that age.")
        times, widths = None if file.ax is None else np.array(file.ax), np.diff(ages)
        if times is not None and (
            len(times) != len(widths) or (times >= np.fmin(widths, 1 / (table[:-1].sum(1) + 1e-300))).any()
        ):
            raise InputError("'ax' needs a number for each group but the last, below both its width and 1 / its rate.")
        if times is None and file.within == "uniform" and (too_high := table[:-1].sum(1) * np.diff(ages) >= 2).any():
            raise InputError(f"At age {ages[too_high.argmax()]:g} the rate is too high for deaths to be 'uniform'.")
        frailty = Mixing.from_body(body["frailty"]) if file.frailty else None
        for age, chances in file.select.items():
            if age % 1 or age + len(chances) < ages[0]:
                raise InputError(
                    f"The select rates from age {age:g} must start at a whole age, and reach the ultimate rates, which "
                    f"start at {ages[0]:g}."
                )
        select = {age: np.array(chances) for age, chances in file.select.items()}
        head = ages, table, tuple(file.rates), file.within, file.description
        return cls(*head, frailty, times, file.stops_at or np.inf, select)
