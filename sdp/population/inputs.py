"""A population by sex and single age, with its risk factors and diseases: all that a projection starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sdp._numerics.arrays import Floats, Integers
from sdp.base.delays import DelayDistribution
from sdp.errors import counted, listing
from sdp.facade import Facade, Shown
from sdp.population.stages import Stages

#: The deaths that no disease accounts for. A relative risk may name it as it does a disease.
OTHER = "other"


class People(NamedTuple):
    """Arrays (sexes, ages)."""

    population: Floats
    mortality: Floats  #: from all causes
    trend: Floats  #: the yearly change in mortality from other causes, as a share
    migrants: Floats  #: net, a year
    fertility: Floats
    disability: Floats  #: a weight from 0 to 1, apart from the diseases
    cost: Floats  #: a person-year


class Diseases(NamedTuple):
    """Arrays (stages, sexes, ages). A disease without stages counts as having one."""

    incidence: Floats
    prevalence: Floats
    fatality: Floats
    remission: Floats
    trend: Floats  #: in incidence
    disability: Floats
    cost: Floats  #: a patient-year
    case_cost: Floats  #: for each person who enters the stage
    bed_days: Floats  #: a patient-year


class Effect(NamedTuple):
    """Relative risks of the diseases and then of `OTHER`: arrays (diseases + 1, sexes, ages, classes)."""

    log_ratio: Floats
    error: Floats  #: the standard error of that. One factor's errors on one disease move together.


class RiskFactor(NamedTuple):
    name: str
    classes: tuple[str, ...]
    shares: Floats  #: (sexes, ages, classes)
    #: (sexes, ages, from, to): the chances in a year. None for the net moves that keep the shares at each age.
    moves: Floats | None
    trend: Floats  #: in those chances
    effect: Effect
    latency: Floats  #: (diseases + 1,): the years after a move in which risk stays as it was
    delays: tuple[DelayDistribution, ...]  #: for each of those outcomes, the further years until it follows
    past_shares: Mapping[int, Floats]  #: by the number of years before the first
    past_moves: Mapping[int, Floats]  #: likewise

    def shifted(self, step: Floats) -> "RiskFactor":
        """With its moves changed by a small `step`, or against it if more than everyone would then leave a class."""
        if self.moves is None:
            return self
        return self._replace(moves=self.moves + (step if (self.moves + step).sum(-1).max() <= 1 else -step))


class Standard(NamedTuple):
    """A standard population."""

    members: Floats  #: (sexes, ages, groups): 1 where a sex and age belongs to a group
    weights: Floats  #: (groups,), which sum to 1


class UncertainRate(NamedTuple):
    """The error of one input. It moves together over sexes and ages, and is independent of all others."""

    label: str  #: as in "the incidence of diabetes"
    part: Literal["people", "disease_rates", "progression", "factors"]  #: the field of `Inputs` that holds the input
    name: str  #: the column, or the factor whose moves it belongs to
    sd: Floats  #: the standard errors, in the shape of the whole array


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a projection starts from."""

    start_year: int
    years: int
    sexes: tuple[str, ...]
    ages: Integers
    diseases: tuple[str, ...]
    people: People
    disease_rates: Diseases
    stages: Stages
    progression: Floats  #: (moves, sexes, ages): the rate of each move between stages
    factors: tuple[RiskFactor, ...]
    links: Mapping[int, Effect]  #: the effect of having each of some diseases, with its stages as the classes
    standard: Standard | None = None
    uncertain: tuple[UncertainRate, ...] = ()
    births: float | dict[float, float] | None = None
    migration: float | dict[float, float] = 1.0
    combine: Literal["multiply", "add"] = "multiply"
    trend_years: float = 1000
    occupancy: float = 0.85
    interest: float = 0.0
    description: str = ""
    notes: tuple[str, ...] = ()  #: the warnings from reading it

    @property
    def classes(self) -> dict[str, tuple[str, ...]]:
        """The classes of each risk factor."""
        return {factor.name: factor.classes for factor in self.factors}

    def shifted(self, rate: UncertainRate, errors: float) -> "Inputs":
        """With one uncertain rate moved by so many standard `errors`."""
        step = errors * rate.sd
        match rate.part:
            case "progression":
                return replace(self, progression=self.progression + step)
            case "factors":
                return replace(self, factors=tuple(f.shifted(step) if f.name == rate.name else f for f in self.factors))
            case _:
                part = getattr(self, rate.part)
                return replace(self, **{rate.part: part._replace(**{rate.name: getattr(part, rate.name) + step})})


class Population(Facade[Inputs]):
    """Get one from `estimation.read_population`. The last age is open."""

    start_year = Shown[int]()
    years = Shown[int]()
    sexes = Shown[tuple[str, ...]]()
    ages = Shown[Integers]()
    diseases = Shown[tuple[str, ...]]()
    combine = Shown[Literal["multiply", "add"]]()
    trend_years = Shown[float]()
    occupancy = Shown[float]()
    interest = Shown[float]()
    description = Shown[str]()

    def __repr__(self) -> str:
        people = counted(round(self._inner.people.population.sum()), "person", "people")
        return f"<Population of {people} in {self.start_year}; diseases {listing(self.diseases, 4)}>"
