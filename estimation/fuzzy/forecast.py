"""What a fuzzy-state model expects of a panel's people, for the checks of its fit."""

from dataclasses import replace

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.fuzzy.scoring import beside, coefficients_for, likelihood_of, spread_of, terms_of
from estimation.fuzzy.steps import Survivors, matrix_of, survivors_of
from estimation.panel_checks.forecasts import Forecaster
from sdp._numerics.arrays import Floats, Integers
from sdp._numerics.bernstein import bernstein
from sdp._numerics.precision import float64
from sdp.fuzzy.process import FuzzyProcess
from sdp.fuzzy.spread import after_deaths, after_move, for_hazard


@float64
def forecaster_of(model: FuzzyProcess, panel: Histories) -> Forecaster:
    cohort = beside(model, panel)
    return (Answers if cohort.profiles else Scores)(model, cohort)


class Scores(Forecaster):
    """A belief is the mean scores, and then their variance ratio."""

    def __init__(self, model: FuzzyProcess, cohort: Histories) -> None:
        self.model, self.c, self.terms = model, coefficients_for(model, cohort), terms_of(model, cohort)
        self.cohort, self.tick = cohort, model.step

    def entered(self, visits: Integers) -> Floats:
        return np.vstack([self.cohort.values[visits].T, 0 * visits])

    def step(
        self, mean: Floats, ratio: Floats, visits: Integers, ages: Floats, years: Floats
    ) -> tuple[Survivors, Floats]:
        """Those who live so many years, and the matrix by which they then move."""
        terms, basis = self.terms[:, visits], bernstein(ages, self.model.ages, len(self.c.transitions))
        survivors = survivors_of(self.c, mean, ratio, ages - self.model.reference_age, years, terms)
        return survivors, matrix_of(self.c, basis, years / self.tick, terms)

    def advanced(self, belief: Floats, visits: Integers, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        (survival, mean, _), matrix = self.step(belief[:-1], belief[-1], visits, ages, years)
        population, kept = spread_of(self.model)
        return np.vstack([(mean[:, None] * matrix).sum(0), population - kept * (population - belief[-1])]), -np.log(
            survival
        )

    def recorded(self, belief: Floats, visits: Integers) -> Floats:
        return belief[:-1]

    def updated(self, belief: Floats, visits: Integers) -> Floats:
        return self.entered(visits)


class Answers(Scores):
    """A belief is the mean scores, and then a row of ratios for each class. A wave shows the filter's mean scores."""

    def __init__(self, model: FuzzyProcess, cohort: Histories) -> None:
        super().__init__(model, cohort)
        mean, ratios = likelihood_of(model, cohort).filtered(self.c)
        self.cohort, self._beliefs = replace(cohort, values=mean.T), np.concatenate([mean[None], ratios])

    def entered(self, visits: Integers) -> Floats:
        return self._beliefs[..., visits]

    def advanced(self, belief: Floats, visits: Integers, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        ratio = for_hazard(belief[0], belief[1:], self.c.quadratic[..., None])
        (survival, survivors, _), matrix = self.step(belief[0], ratio, visits, ages, years)
        left = after_deaths(belief[0], belief[1:], ratio, survivors)
        mean, ratios = after_move(*left, matrix, years / self.tick * self.c.dispersion)
        return np.concatenate([mean[None], ratios]), -np.log(survival)

    def recorded(self, belief: Floats, visits: Integers) -> Floats:
        return belief[0]
