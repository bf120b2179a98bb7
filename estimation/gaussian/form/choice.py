"""The choice of calendar time and of curves in age, on a cohort or on a sample of a large one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.gaussian.form.calendar import apparent_calendar
from estimation.gaussian.form.curves import candidates, chosen_bends
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.search import Guess, problem_of
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.start import starting_values
from estimation.gaussian.structure import Structure
from estimation.search.maximize import Problem, approach
from estimation.search.options import SearchOptions
from estimation.search.uncertainty import design_variance
from sdp._numerics.arrays import Floats
from sdp._numerics.threads import in_threads
from sdp.gaussian.calendar import Calendar

#: Differences for the scores, in units of each entry's rough error.
_DIFFERENCE = 1e-5


class Choice(NamedTuple):
    calendar: Calendar | None
    curves: tuple[int, ...]
    guess: Guess | None  #: where the search for the chosen model can begin


def choose_form(data: Standardised, structure: Structure, options: SearchOptions) -> Choice:
    options.tell("Compiling the likelihood")
    likelihood, start = Likelihood(data, structure.step), starting_values(data, structure)
    likelihood.prepare(start.values)
    options.tell("Fitting the model with straight lines")
    problem = problem_of(data, likelihood, structure, start)
    vector, value, steps = approach(problem, options.max_steps)
    if not np.isfinite(value):
        return Choice(None, (), None)

    if calendar := apparent_calendar(data):
        options.tell("Trying changes with calendar time")
        adjusted = Likelihood(replace(data, calendar=calendar), structure.step)
        moved, reached, _ = approach(problem_of(data, adjusted, structure, start), options.max_steps, vector)
        # Akaike's criterion.
        if reached - value > len(calendar.years) * len(calendar.offsets):
            likelihood, vector = adjusted, moved
        else:
            calendar = None

    options.tell("Trying curves in age")
    curves = candidates(data, structure)
    fullest = replace(structure, curves=tuple(k for bends in curves for k in bends))
    scores = _scores(problem_of(data, likelihood, fullest, start), vector)
    if not np.isfinite(scores).all():
        return Choice(calendar, (), None)
    cohort = data.cohort
    variance = design_variance(cohort.design.take(np.flatnonzero(cohort.first)), scores)
    information = scores / np.maximum(cohort.weights, 1e-12) @ scores.T / cohort.people
    # Too few clusters cannot show the variance of so many scores.
    if len(np.unique(cohort.design.cluster)) < 5 * len(fullest.free(data)):
        variance = scores @ scores.T
    return Choice(
        calendar, chosen_bends(curves, problem.free, scores.sum(1), variance), Guess(vector, information, steps)
    )


def _scores(problem: Problem, vector: Floats) -> Floats:
    """The derivatives (entries, people) of each person's term by the free entries."""
    center = problem.evaluate(vector).terms
    scores = np.zeros((len(vector), len(center)))

    def differ(entry: int) -> None:
        step = _DIFFERENCE * problem.scale[entry]
        scores[entry] = (problem.evaluate(vector + step * (np.arange(len(vector)) == entry)).terms - center) / step

    in_threads(differ, list(problem.free))
    return scores
