"""What a multistate model expects of a panel's people, for the checks of its fit."""

from dataclasses import replace

import jax
import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.read_illness_death import is_of_onsets
from estimation.multistate.likelihood.forward import Terms, Wiring, advanced, rates_at
from estimation.multistate.likelihood.onsets import People, onsets_of
from estimation.multistate.likelihood.segments import may_be_misread
from estimation.multistate.scoring import beside
from estimation.panel_checks.forecasts import Forecaster
from sdp._numerics.arrays import Floats, Integers
from sdp._numerics.precision import float64
from sdp.base.covariates import coded
from sdp.base.state_histories import pick
from sdp.multistate.compartments import Compartments
from sdp.multistate.onsets import ratio_after

#: A file of onsets is checked as a panel with a visit every so many years.
_YEARLY = 1.0


def carried(chances: Floats, log_rates: Floats, wiring: Wiring, s: Floats, length: Floats, terms: Floats) -> Floats:
    """`chances` (..., states, lanes) after so many years, in steps that are short beside the fastest rate."""
    fastest = max((wiring.sources.T @ rates_at(log_rates, wiring, at, terms) * length).max() for at in (s, s + length))
    steps = int(np.clip(np.ceil(3 * np.nan_to_num(fastest)), 2, 500))
    for k in range(steps):
        rates = [rates_at(log_rates, wiring, s + (k + share) * length / steps, terms) for share in (0, 0.5, 1)]
        chances = advanced(chances, wiring, rates, length / steps)
    return chances


def forecaster_of(model: Compartments, cohort: Histories) -> Forecaster:
    cohort = beside(model, cohort).cohort
    cohort = _with_drawn_onsets(model, cohort) if is_of_onsets(cohort) else cohort
    return (SinceOnset if model.half_life else Markov)(model, cohort)


class Markov(Forecaster):
    """A belief is the chance of each true state."""

    def __init__(self, model: Compartments, cohort: Histories) -> None:
        self.model, self.cohort, self.tick = model, cohort, 2.0
        self.log_rates, self.wiring = Terms.of(model).log_rates, Wiring.of(model)
        self.terms, self._misread = coded(model.covariates, cohort.design.fixed), may_be_misread(cohort, model)

    def entered(self, visits: Integers) -> Floats:
        # A state that the model has nobody enter in must still be possible in other data.
        return self.updated(self.model.shares(self.cohort.age[visits])[..., 0].T + 1e-9, visits)

    def advanced(self, belief: Floats, visits: Integers, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        alive = carried(
            belief, self.log_rates, self.wiring, ages - self.model.reference_age, years, self.terms[:, visits]
        )
        survival = np.maximum(alive.sum(0), 1e-300)
        return alive / survival, -np.log(survival)

    def recorded(self, belief: Floats, visits: Integers) -> Floats:
        return np.where(self._misread[visits], self.model.recording().T @ belief, belief)

    def updated(self, belief: Floats, visits: Integers) -> Floats:
        seen = self.cohort.values[visits].T
        joint = (belief + 1e-200) * np.where(self._misread[visits], self.model.recording() @ seen, seen)
        return joint / joint.sum(0)


class SinceOnset(Markov):
    """A belief is the chance of being well, and then of being ill since each of the past ticks."""

    def __init__(self, model: Compartments, cohort: Histories) -> None:
        super().__init__(model, cohort)
        self.tick = _YEARLY / 8
        since = (1 + np.arange(np.ceil((cohort.exit_age - cohort.entry_age).max() / self.tick) + 1)) * self.tick
        self._ratios = ratio_after(since, self.log_rates[-1, -1], model.half_life)[:, None]

    def entered(self, visits: Integers) -> Floats:
        return np.eye(1 + len(self._ratios))[:, :1].repeat(len(visits), 1)

    def advanced(self, belief: Floats, visits: Integers, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        s = ages + years / 2 - self.model.reference_age
        onset, well, ill = years * rates_at(self.log_rates[:, :-1], self.wiring, s, self.terms[:, visits])
        falling = belief[0] * onset * np.exp(-(onset + well + ill * self._ratios[0]) / 2)
        alive = np.vstack([belief[0] * np.exp(-onset - well), falling, (belief[1:] * np.exp(-ill * self._ratios))[:-1]])
        return alive / alive.sum(0), -np.log(alive.sum(0))

    def recorded(self, belief: Floats, visits: Integers) -> Floats:
        return np.array([belief[0], belief[1:].sum(0)])

    def updated(self, belief: Floats, visits: Integers) -> Floats:
        joint = belief * self.cohort.values[visits].T[np.minimum(np.arange(len(belief)), 1)]
        return joint / joint.sum(0)


@float64
def _with_drawn_onsets(model: Compartments, cohort: Histories) -> Histories:
    """Yearly visits, with each onset drawn from what the model and the person's record leave possible.

    The file's own two visits will not do, because they were picked for the states that they show.
    """
    people, random = People.of(cohort, model), np.random.default_rng(0)
    found = jax.jit(onsets_of, static_argnums=(3, 4))(
        Terms.of(model).log_rates, Wiring.of(model), people, model.half_life, 24
    )
    drawn = pick(np.vstack([found.falling_ill, found.staying_well]).T, random)
    onset = np.vstack([found.s, np.full(cohort.people, np.inf)])[drawn, np.arange(cohort.people)] + model.reference_age
    years = np.arange(0, (cohort.exit_age - cohort.entry_age).max(), _YEARLY)
    person, visit = np.nonzero((cohort.entry_age[:, None] + years < cohort.exit_age[:, None]) | (years == 0))
    ages = cohort.entry_age[person] + years[visit]
    values = np.eye(2)[1 * ((ages > onset[person]) | people.on_entry[person])]
    return replace(
        cohort, person=person, age=ages, values=values, design=cohort.design.take(np.flatnonzero(cohort.first)[person])
    )
