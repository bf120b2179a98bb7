"""The choice of calendar time, the hazards' terms and curves in age, on a cohort or on a sample of a large one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.gaussian.form.calendar import apparent_calendars
from estimation.gaussian.form.curves import Score, candidates, chosen_bends, lenient, strict
from estimation.gaussian.form.hazards import chosen_terms, death_likelihoods
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.search import Guess, problem_of
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.start import starting_values
from estimation.gaussian.structure import HazardTerms, Structure
from estimation.search.differences import derivatives
from estimation.search.maximize import Problem, approach, tangent_at
from estimation.search.newton import positive
from estimation.search.options import SearchOptions
from estimation.search.uncertainty import design_variance
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.calendar import Calendar
from sdp.gaussian.hazards.forms import USUAL

_MOST_ROUNDS = 3


class Choice(NamedTuple):
    calendar: Calendar | None
    structure: Structure  #: with the hazards' terms and the curves
    guess: Guess | None  #: where the search for the chosen model can begin


def choose_form(data: Standardised, structure: Structure, options: SearchOptions) -> Choice:
    if structure.parsimonious and structure.hazard == USUAL:
        structure = replace(structure, hazard_terms=(HazardTerms(),) * len(data.layout.causes))
    options.tell("Compiling the likelihood")
    likelihood, start = Likelihood(data, structure.step), starting_values(data, structure)
    likelihood.prepare(start.values)
    options.tell("Fitting the model with straight lines")
    vector, value, steps = approach(problem_of(data, likelihood, structure, start), options.max_steps)
    if not np.isfinite(value):
        return Choice(None, structure, None)

    if calendars := apparent_calendars(data):
        options.tell("Trying changes with calendar time")
        adjusted = Likelihood(replace(data, calendar=calendars.proven), structure.step)
        moved, reached, _ = approach(problem_of(data, adjusted, structure, start), options.max_steps, vector)
        # Akaike's criterion.
        if reached - value > len(calendars.proven.years) * len(calendars.proven.offsets):
            data, likelihood, vector = replace(data, calendar=calendars.proven), adjusted, moved
        if data.calendar and structure.parsimonious and calendars.whole != calendars.proven:
            data = replace(data, calendar=calendars.whole)
            likelihood = Likelihood(data, structure.step)
            vector = approach(problem_of(data, likelihood, structure, start), options.max_steps, vector)[0]

    # New terms change how the factors are filtered, so the choice is made again until it stands.
    for _ in range(_MOST_ROUNDS if structure.hazard_terms else 0):
        options.tell("Trying curvature in the hazards")
        terms, near = chosen_terms(data, death_likelihoods(data, structure, vector), vector)
        if terms == structure.hazard_terms:
            break
        structure = replace(structure, hazard_terms=terms)
        vector = approach(problem_of(data, likelihood, structure, start), options.max_steps, near)[0]

    options.tell("Trying curves in age")
    curves = candidates(data, structure)
    fullest = replace(structure, curves=tuple(k for bends in curves for k in bends))
    problem = problem_of(data, likelihood, fullest, start)
    information, scores = derivatives(problem.evaluate, vector, problem.free, problem.scale, with_scores=True)
    if not (np.isfinite(scores).all() and np.isfinite(information).all()):
        return Choice(data.calendar, structure, None)
    score = Score(scores.sum(axis=1), _variance_of(scores, data.cohort, len(problem.free)), information)
    bends = _bends(curves, score, problem_of(data, likelihood, structure, start), vector, structure)
    return Choice(
        data.calendar, replace(structure, curves=bends), Guess(vector, information / data.cohort.people, steps)
    )


def _variance_of(scores: Floats, cohort: Histories, parameters: int) -> Floats:
    """That of the sum of people's `scores`, between clusters unless they are too few to show it."""
    if len(np.unique(cohort.design.cluster)) < 5 * parameters:
        return scores @ scores.T
    return design_variance(cohort.design.take(np.flatnonzero(cohort.first)), scores)


def _bends(
    curves: Sequence[Integers], score: Score, straight: Problem, maximum: Floats, structure: Structure
) -> tuple[int, ...]:
    if structure.parsimonious:
        score = score._replace(information=positive(score.information, straight.scale))
        return chosen_bends(curves, score.profiled(tangent_at(straight, maximum)), strict)
    # The form "full" takes the scores' variance for the information. With heavy tails, that finds needless curves.
    gradient = np.where(np.isin(np.arange(len(maximum)), straight.free), 0, score.gradient)
    score = Score(gradient, score.variance, score.variance)
    return chosen_bends(curves, score.profiled(np.eye(len(maximum))[:, straight.free]), lenient)
