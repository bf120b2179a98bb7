"""A population followed year by year, after Hoogenveen's chronic diseases model.

People are counted by sex, age and combination of risk-factor classes. Given those, diseases are independent but for
the stated effects of one on another, so each needs only its own prevalence, and the work grows with their number.
Arrays are (sexes, ages, combinations), after an axis of diseases or of their stages where they have one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sdp._numerics.arrays import Floats
from sdp.base.amounts import amounts_at
from sdp.base.scenario import NOTHING, Scenario
from sdp.errors import InputError, warn
from sdp.population.classes import at_next_age, located, net_moves, older, with_staying
from sdp.population.delay import Delay
from sdp.population.inputs import OTHER, Inputs
from sdp.population.stages import label_of

#: Every cell holds at least this many, so that it has rates.
_LEAST = 1e-30


class Record(NamedTuple):
    """One year; or, stacked, all. Arrays are (sexes, ages), after any axis of stages."""

    population: Floats  #: at its start
    lived: Floats
    deaths: Floats  #: by stage, and then from other causes
    patients: Floats  #: at its start
    patient_years: Floats
    cases: Floats
    progressions: Floats  #: those who enter a stage from another
    relative_risk: Floats  #: by disease: the mean, from the risk factors
    quality_years: Floats
    intervention: Floats  #: the scenario's own cost
    births: Floats  #: (sexes,)
    migrants: Floats
    classes: Floats  #: the people in each class of each factor, in one row
    both: Floats  #: (diseases, diseases): the people with two; in the first and last year alone


class Cohorts:
    """The population in its first year, with base rates at which that year gives back the rates that were put in.

    `shifts` move relative risks by so many standard errors, each under its factor or disease and its outcome.
    """

    def __init__(self, population: Inputs, shifts: dict[tuple[str, int], float]) -> None:
        self.p, factors, count = population, population.factors, len(population.diseases)

        def ratios(name: str, log_ratio: Floats, error: Floats) -> Floats:
            moved = np.array([shifts.get((name, d), 0) for d in range(count + 1)])
            return np.exp(log_ratio + moved[:, None, None, None] * error)

        self._sizes = [len(factor.classes) for factor in factors]
        self._own = [ratios(factor.name, *factor.effect) for factor in factors]
        self._links = {d: ratios(population.diseases[d], *effect) for d, effect in population.links.items()}
        self._class = np.indices(self._sizes).reshape(len(factors), math.prod(self._sizes))
        blank = np.ones((count + 1, *population.people.population.shape, self._class.shape[1]))
        self._blank = blank
        self._ratios = self._combined(self._own)
        if (self._ratios < 0).any():
            raise InputError(
                "Added together, the relative risks below 1 give a negative risk. Set 'combine' to multiply."
            )
        self._shares = math.prod((f.shares[..., k] for f, k in zip(factors, self._class, strict=True)), start=blank[0])
        stages, prevalence = population.stages, population.disease_rates.prevalence
        whole = stages.summed(prevalence)
        mix = prevalence / np.maximum(stages.repeated(whole), 1e-300)
        self._ill = stages.repeated(self._spread(whole)) * mix[..., None]
        self._moves = [net_moves(f.shares, at_next_age(f.shares)) if f.moves is None else f.moves for f in factors]
        self._delays = [Delay.at_start(*own) for own in zip(factors, self._own, self._moves, strict=True)]
        self.excess = np.zeros(blank.shape[1:3], dtype=bool)
        self._calibrate()

    def follow(self, scenario: Scenario) -> Record:
        """Every year's record."""
        p, records = self.p, []
        people, ill, delays, reached = self._start()
        transitions, progression = self._multipliers(scenario)
        first, last = scenario.ages or (0, np.inf)
        for t in range(p.years):
            since = p.start_year + t - (p.start_year if scenario.start_year is None else scenario.start_year)
            grown = np.clip((since + 1) / max(scenario.phase_in, 1), 0, 1)
            before, reached = reached, scenario.share * grown * ((p.ages >= first) & (p.ages <= last))
            for f, moves in self._once(scenario, before, reached).items():
                people, ill, delays[f] = self._moved(people, ill, delays[f], f, moves)
            record, people, ill, delays = self._year(people, ill, delays, t, scenario, reached, progression)
            spent = (
                scenario.cost * reached * record.lived + scenario.initial_cost * (reached - before) * record.population
            )
            for f, factor in enumerate(p.factors):
                moves = self._moves[f] * (1 + factor.trend) ** min(t, p.trend_years)
                moves *= 1 + reached[:, None, None] * (transitions[f] - 1)
                people, ill, delay = self._moved(people, ill, delays[f].later(), f, moves)
                delays[f] = delay.aged(self._by_class(people, f))
            births, migrants, people, ill = self._renewed(people, ill, record.lived, p.start_year + t)
            records.append(record._replace(intervention=spent, births=births, migrants=migrants))
        return Record(*map(np.array, zip(*records, strict=True)))

    def _multipliers(self, scenario: Scenario) -> tuple[list[Floats], Floats]:
        """What a scenario multiplies each factor's moves (from, to) by, and each move between stages."""
        p = self.p
        transitions, progression = [np.ones((size, size)) for size in self._sizes], np.ones(len(p.progression))
        for move, k in scenario.transitions.items():
            f, source, target = located(move, p.classes | p.stages.names)
            if f < len(p.factors):
                transitions[f][source, target] *= k
                made = self._moves[f][:, :, source, target].any()
            else:
                first = p.stages.spans[f - len(p.factors)].start
                own = np.array([one == (first + source, first + target) for one in p.stages.moves], dtype=bool)
                progression[own] *= k
                made = own.any()
            if not made:
                warn(f"Nobody makes the move '{move}', so '{scenario.name}' multiplies nothing there.")
        return transitions, progression

    def _start(self) -> tuple[Floats, Floats, list[Delay], Floats]:
        people = np.maximum(self.p.people.population[..., None] * self._shares, _LEAST)
        return people, self._ill, list(self._delays), 0.0 * self.p.ages

    def _combined(self, own: list[Floats]) -> Floats:
        """The relative risks of each combination, from those of each factor's classes."""
        each = [ratios[..., which] for ratios, which in zip(own, self._class, strict=True)]
        if self.p.combine == "multiply":
            return math.prod(each, start=self._blank)
        return sum((ratios - 1 for ratios in each), self._blank)

    def _delayed(
        self, delays: list[Delay], people: Floats, disease_hazards: Floats, other_rate: Floats
    ) -> tuple[Floats, list[Delay]]:
        """The relative risks in the middle of the year, and the delays at its end.

        Within a class, each outcome's deaths are taken to be in proportion to a mover's own relative risk.
        """
        if not any(delay.movers for delay in delays):
            return self._ratios, delays
        own = [delay.in_force() for delay in delays]
        ratios, units = np.maximum(self._combined(own), 1e-9), []
        deaths = people * np.concatenate([disease_hazards, other_rate[None] * ratios[-1:]])
        for f, which in enumerate(self._class):
            whole = np.maximum(own[f][..., which], 1e-9) if self.p.combine == "multiply" else ratios
            units.append(self._by_class(deaths / whole, f) / self._by_class(people, f))
        middle = [delay.survived(unit / 2).in_force() for delay, unit in zip(delays, units, strict=True)]
        return np.maximum(self._combined(middle), 0), list(map(Delay.survived, delays, units))

    def _spread(self, prevalence: Floats) -> Floats:
        """Prevalence in each combination of classes, 1 − exp(−k × relative risk), with the given mean."""
        ratios, k = np.maximum(self._ratios[:-1], 1e-9), np.zeros_like(prevalence)[..., None]
        for _ in range(30):
            well = self._shares * np.exp(-k * ratios)
            step = (np.log(well.sum(-1)) - np.log1p(-prevalence)) * well.sum(-1) / (well * ratios).sum(-1)
            k += step[..., None]
            if np.abs(step).max(initial=0) < 1e-14:
                break
        return -np.expm1(-k * ratios)

    def _calibrate(self) -> None:
        p, (people, ill, delays, nobody) = self.p, self._start()
        wanted, mortality = p.disease_rates.incidence, p.people.mortality
        self._base = np.concatenate([wanted, mortality[None]])
        for _ in range(100):
            record, left, *_ = self._year(people, ill, delays, 0, NOTHING, nobody, np.ones(len(p.progression)))
            rest = np.maximum(mortality - record.deaths[:-1].sum(0) / record.lived, 1e-12)
            well = record.lived - p.stages.repeated(p.stages.summed(record.patient_years))
            found = np.concatenate([record.cases / well, record.deaths[-1:] / record.lived])
            change = np.divide(np.concatenate([wanted, rest[None]]), found, out=np.ones_like(found), where=found > 0)
            self._base = self._base * change
            if np.abs(change - 1).max() < 1e-10:
                break
        self.excess = record.deaths.sum(0) / record.lived > mortality + 1e-9
        for f, factor in enumerate(p.factors):
            if factor.moves is None:
                counts = self._by_class(left, f)
                self._moves[f] = net_moves(counts / counts.sum(-1, keepdims=True), at_next_age(factor.shares))

    def _year(
        self,
        people: Floats,
        ill: Floats,
        delays: list[Delay],
        t: int,
        scenario: Scenario,
        reached: Floats,
        pace: Floats,
    ) -> tuple[Record, Floats, Floats, list[Delay]]:
        """The year's record, and the survivors with their prevalence and their delays.

        `pace` holds the scenario's multiplier of each move between stages.
        """
        p, d, stages = self.p, self.p.disease_rates, self.p.stages

        def scaled(given: dict[str, float]) -> Floats:
            own = [
                math.prod(given.get(name, 1.0) for name in {disease, label_of(disease, stage)})
                for disease, stage in [*stages.pairs, (OTHER, "")]
            ]
            return 1 + (np.array(own) - 1)[:, None, None] * reached

        trend = (1 + np.concatenate([d.trend, p.people.trend[None]])) ** min(t, p.trend_years)
        multipliers = scaled(scenario.incidence | {OTHER: scenario.mortality.get(OTHER, 1.0)})
        remission = (d.remission * scaled(scenario.remission)[:-1])[..., None]
        fatality = (d.fatality * scaled(scenario.mortality)[:-1])[..., None]
        progression = p.progression * (1 + (pace - 1)[:, None, None] * reached)
        base = (self._base * trend * multipliers)[..., None]
        ratios, delays = self._delayed(delays, people, stages.summed(fatality * ill), base[-1])
        mean = np.einsum("dsaz,saz->dsa", ratios, people) / people.sum(-1)
        for source, own in self._links.items():
            ratios = ratios * (1 + self._among(ill, source, own - 1))
        rates = base * stages.repeated(ratios)
        year = stages.advance(ill, rates[:-1], remission, fatality, progression[..., None])
        hazards = np.concatenate([year.hazard, rates[-1:]])
        lived = people * exprel(-hazards.sum(0))
        patient_years = (year.mean_prevalence * lived).sum(-1)
        quality = (1 - stages.summed(year.mean_prevalence * d.disability[..., None])).prod(0)
        nothing = np.zeros(0)
        record = Record(
            population=people.sum(-1),
            lived=lived.sum(-1),
            deaths=(hazards * lived).sum(-1),
            patients=(ill * people).sum(-1),
            patient_years=patient_years,
            cases=(rates[:-1] * stages.repeated(1 - stages.summed(year.mean_prevalence)) * lived).sum(-1),
            progressions=stages.arrivals(progression * patient_years[[source for source, _ in stages.moves]]),
            relative_risk=mean[:-1],
            quality_years=(quality * lived).sum(-1) * (1 - p.people.disability),
            intervention=nothing,
            births=nothing,
            migrants=nothing,
            classes=np.concatenate([nothing, *(np.bincount(which, people.sum((0, 1))) for which in self._class)]),
            both=self._comorbid(people, ill) if t in (0, p.years - 1) else np.zeros((len(p.diseases),) * 2),
        )
        return record, np.maximum(people * np.exp(-hazards.sum(0)), _LEAST), year.prevalence, delays

    def _among(self, ill: Floats, disease: int, values: Floats) -> Floats:
        """The sum over a disease's stages of prevalence times `values` (outcomes, sexes, ages, stages)."""
        return np.einsum("ksaz,dsak->dsaz", ill[self.p.stages.spans[disease]], values)

    def _comorbid(self, people: Floats, ill: Floats) -> Floats:
        whole = self.p.stages.summed(ill)
        flat = whole.reshape(len(whole), people.size)
        both = flat * people.ravel() @ flat.T
        for source, ratios in self._links.items():
            share = self._among(ill, source, ratios[:-1]) / (1 + self._among(ill, source, ratios[:-1] - 1))
            linked = np.flatnonzero((ratios[:-1] != 1).any(axis=(1, 2, 3)))
            joint = np.minimum(whole * share, whole[source]) * people
            both[source, linked] = both[linked, source] = joint.sum((1, 2, 3))[linked]
        return both

    def _by_class(self, counts: Floats, f: int) -> Floats:
        return counts @ np.eye(self._sizes[f])[self._class[f]]

    def _once(self, scenario: Scenario, before: Floats, reached: Floats) -> dict[int, Floats]:
        """For each factor, the moves that take a scenario's `move` from one strength to the next."""
        moves: dict[int, Floats] = {}
        for move, share in scenario.move.items() if (reached > before).any() else ():
            f, source, target = located(move, self.p.classes)
            own = moves.setdefault(f, np.zeros_like(self._moves[f]))
            own[:, :, source, target] = (reached - before) * share
        return {
            f: own
            / np.maximum(
                1 - own.sum(-1, keepdims=True) * (before / np.maximum(reached - before, 1e-12))[:, None, None], 1e-12
            )
            for f, own in moves.items()
        }

    def _moved(self, people: Floats, ill: Floats, delay: Delay, f: int, moves: Floats) -> tuple[Floats, Floats, Delay]:
        """The people, their prevalence and factor f's delay, after its `moves`."""
        chances = with_staying(moves, self.p.factors[f])
        counts = np.concatenate([ill * people, people[None]])
        shaped = counts.reshape(*counts.shape[:3], math.prod(self._sizes[:f]), self._sizes[f], -1)
        # With the diseases and the other factors as rows, each sex and age is one product of matrices.
        rows = shaped.transpose(1, 2, 0, 3, 5, 4)
        moved = rows.reshape(*people.shape[:2], -1, self._sizes[f]) @ chances
        counts = moved.reshape(rows.shape).transpose(2, 0, 1, 3, 5, 4).reshape(counts.shape)
        after = np.maximum(counts[-1], _LEAST)
        return after, counts[:-1] / after, delay.moved(self._by_class(people, f), chances)

    def _renewed(self, people: Floats, ill: Floats, lived: Floats, year: int) -> tuple[Floats, ...]:
        """The year's births and migrants, and next year's people and prevalence. Migrants are like their cohort."""
        given, now = self.p.people, np.array([year])
        migrants = np.maximum(given.migrants * amounts_at(self.p.migration, now), -people.sum(-1))
        people = people * (1 + migrants / people.sum(-1))[..., None]
        youngest = given.population[:, 0]
        births = (given.fertility * lived).sum() if given.fertility.any() else youngest.sum()
        births = births if self.p.births is None else amounts_at(self.p.births, now)[0]
        births = births * (youngest + _LEAST) / (youngest + _LEAST).sum()
        patients, people = older(ill * people, 2), older(people)
        people[:, 0] += births[:, None] * self._shares[:, 0]
        patients[:, :, 0] += births[:, None] * self._shares[:, 0] * self._ill[:, :, 0]
        people = np.maximum(people, _LEAST)
        return births, migrants, people, patients / people
