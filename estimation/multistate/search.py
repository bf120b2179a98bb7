"""One search for the maximum of one multistate model, whatever the size of the panel."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.multistate.likelihood.choice import likelihood_of
from estimation.multistate.likelihood.forward import Wiring, rates_at
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.likelihood.total import TOLERANCE
from estimation.multistate.unknowns import Unknowns
from estimation.search import pilot
from estimation.search.maximize import Maximum, maximize
from estimation.search.options import SearchOptions
from estimation.search.uncertainty import covariance, design_variance
from sdp._numerics.arrays import Flags, Floats
from sdp.errors import listing

#: A rate that would give fewer moves than this in the whole panel has fallen to zero.
_VANISHED = 0.01
#: The solver's error for a person in a large panel. It moves a rate by about a part in 10,000.
_IN_LARGE = 1e-4
#: The same where only the curvature is wanted, or a place to start.
_FOR_CURVATURE = 1e-2


class Found(NamedTuple):
    maximum: Maximum
    root: Floats  #: of the covariance of the unknowns; it has no columns after a failure
    failure: str
    log_likelihood: float


def search(panel: Panel, unknowns: Unknowns, options: SearchOptions, precision: Floats | float = 0) -> Found:
    cohort, model = panel.cohort, unknowns.model
    large = cohort.people > 3 * pilot.PEOPLE
    likelihood = likelihood_of(panel, model, cohort.weights, _IN_LARGE if large else TOLERANCE)
    problem = unknowns.problem(likelihood, cohort.people, precision)
    if cohort.surveyed:
        design = cohort.design.take(np.flatnonzero(cohort.first))
        problem = replace(problem, variance=functools.partial(design_variance, design))
    near = _on_a_sample(panel, unknowns, options, precision) if large else None
    if near and not near.failure:
        coarse = unknowns.problem(likelihood_of(panel, model, cohort.weights, _FOR_CURVATURE), cohort.people, precision)
        for one in (problem, coarse):
            one.refine(near.estimate)
        problem = replace(problem, curved_alike=coarse.evaluate)
    maximum = maximize(problem, options.max_steps, options.tell, near=near)
    terms, failure, root = unknowns.terms(maximum.estimate), maximum.failure, np.zeros((len(unknowns.start), 0))
    if not failure:
        root, _, failure = covariance(maximum.curvature, problem.free, model.names())
    if not (failure or likelihood.accurate(terms)):
        failure = "the rates are too fast to be solved accurately"
    if gone := np.array(model.names())[vanished(panel, unknowns, maximum.estimate)].tolist():
        failure = failure or f"{listing(gone)} falls to zero, which has no interval"
    return Found(maximum, root[:, :0] if failure else root, failure, likelihood.value(terms))


def _on_a_sample(panel: Panel, unknowns: Unknowns, options: SearchOptions, precision: Floats | float) -> Maximum:
    """A large panel's search starts from this maximum, and steers by the curvature there."""
    sample, people = pilot.pilot_of(panel.cohort), panel.cohort.people
    weights = sample.weights * people / sample.people
    likelihood = likelihood_of(Panel.of(sample, unknowns.model), unknowns.model, weights, _FOR_CURVATURE)
    problem = unknowns.problem(likelihood, people, precision)
    return maximize(problem, options.max_steps, lambda line: options.tell(f"On a sample. {line}"))


def vanished(panel: Panel, unknowns: Unknowns, vector: Floats) -> Flags:
    """Which entries are the levels of rates, or the odds of misreadings, that have fallen to zero."""
    model, own, (log_rates, roots, odds) = unknowns.model, panel.segments, unknowns.split(vector)
    wiring, gone = Wiring.of(model), np.zeros(log_rates.shape, dtype=bool)
    years = wiring.sources @ (own.start * own.length)
    with np.errstate(over="ignore", invalid="ignore"):
        moves = (rates_at(log_rates[:, : model.curve.stop], wiring, own.s, own.terms) * years).sum(1)
    gone[:, 0] = (moves < _VANISHED) & (years.sum(1) > 0)
    return np.concatenate([gone.ravel(), np.zeros(roots.size, dtype=bool), odds < np.log(_VANISHED / len(own.s))])
