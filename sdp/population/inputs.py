"""A population by sex and single age, with its risk factors and diseases: all that a projection starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sdp._numerics.arrays import Floats, Integers
from sdp.errors import counted, listing
from sdp.facade import Facade, Shown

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
    """Arrays (diseases, sexes, ages)."""

    incidence: Floats
    prevalence: Floats
    fatality: Floats
    remission: Floats
    trend: Floats  #: in incidence
    disability: Floats
    cost: Floats  #: a patient-year
    case_cost: Floats  #: for each new case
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
    lag: Floats  #: (diseases + 1,): the years over which risk follows a move
    latency: Floats  #: the years before it starts to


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
    factors: tuple[RiskFactor, ...]
    links: Mapping[int, Effect]  #: the effect of having each of some diseases, as one class
    births: float | dict[float, float] | None = None
    migration: float | dict[float, float] = 1.0
    combine: Literal["multiply", "add"] = "multiply"
    trend_years: float = 1000
    occupancy: float = 0.85
    interest: float = 0.0
    description: str = ""
    notes: tuple[str, ...] = ()  #: the warnings from reading it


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
