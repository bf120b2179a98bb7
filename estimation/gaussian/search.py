"""One search for the maximum of one Gaussian model, whatever the size of the cohort."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.data.cohorts.histories import ALIVE, Histories
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.start import Start, starting_values
from estimation.gaussian.structure import Structure
from estimation.search import pilot, processes
from estimation.search.checkpoint import Checkpoint
from estimation.search.differences import Evaluation
from estimation.search.maximize import Maximum, Problem, maximize, position_at
from estimation.search.options import SearchOptions
from estimation.search.uncertainty import Covariance, covariance, design_variance
from sdp._numerics.arrays import Floats, Integers
from sdp.gaussian.layout import Layout

#: A background level below this many of its rough standard errors has vanished.
_VANISHED = 1e-3


class Found(NamedTuple):
    structure: Structure
    start: Floats
    maximum: Maximum
    estimate: Floats
    free: Integers  #: the entries that have an error
    spread: Covariance
    failure: str
    notes: list[str]
    terms_left_out: int = 0  #: of the hazards; each has one of the last columns of the covariance's root


class Guess(NamedTuple):
    """A point near the maximum, and about the information there for one person."""

    vector: Floats
    information: Floats
    steps: int  #: those that it took to get there, which count towards the limit

    @classmethod
    def at(cls, found: Found, people: float) -> "Guess":
        return cls(found.maximum.estimate, found.maximum.curvature.observed / people, found.maximum.steps)


class Search:
    """`data` is the same in every process, and `cohort` is this one's share."""

    def __init__(self, data: Standardised, cohort: Histories, step: float | None) -> None:
        raw, self._data, self._cohort = cohort.design.weight[cohort.first], data, cohort
        self.people, total, self.deaths = processes.total(
            np.array([cohort.people, raw.sum(), sum(cohort.deaths.values())])
        )
        self.weights = raw * self.people / total
        self.surveyed = any(processes.gathered(cohort.surveyed or not np.allclose(self.weights, 1)))
        sums = np.array([self.weights[cohort.cause != ALIVE].sum(), self.weights @ self.weights / self.people])
        #: The second is Kish's: what unequal weights multiply a variance by.
        self.weighted_deaths, self.design_effect = processes.total(sums)
        self.fingerprint = "".join(processes.gathered(cohort.fingerprint))
        self.likelihood, self._pilot = Likelihood(data.on(cohort), step, self.weights, shared=True), None
        if self.people > 3 * pilot.PEOPLE and not cohort.chain:
            sample = data.cohort if processes.size() > 1 else pilot.pilot_of(cohort)
            self._pilot = Likelihood(data.on(sample), step, sample.weights * self.people / sample.people)
        self._alike = None
        if self.people > 2 * pilot.FOR_CURVATURE and not (cohort.chain or self.surveyed or processes.size() > 1):
            sample = pilot.pilot_of(cohort, pilot.FOR_CURVATURE)
            self._alike = Likelihood(data.on(sample), step, sample.weights * self.people / sample.people)

    def run(self, structure: Structure, options: SearchOptions, guess: Guess | None = None) -> Found:
        max_steps, progress = options.max_steps, options.tell
        data, start = self._data, starting_values(self._data, structure)
        start = start._replace(scale=start.scale * np.sqrt(data.cohort.people / self.people))
        if guess:
            # Its curves were chosen over the spans of its own sample.
            start.values[data.layout.settings()] = guess.vector[data.layout.settings()]
        leads = structure.leads(data)
        problem = problem_of(data, self.likelihood, structure, start)
        problem = replace(problem, curved_alike=_penalised(data, self.likelihood.roughly, structure, start.values))
        if self.surveyed:
            design = self._cohort.design.take(np.flatnonzero(self._cohort.first))
            problem = replace(problem, variance=lambda scores: processes.total(design_variance(design, scores)))
        key = repr([self.fingerprint, structure, data.layout.names, data.transforms, start.values.round(9).tolist()])
        checkpoint = Checkpoint(options.checkpoint, hashlib.sha256(key.encode()).hexdigest()[:24])
        progress("Resuming from the checkpoint" if (begin := checkpoint.load()) else "Compiling the likelihood")
        # A fuller model that failed may have needed a crossing that is a hundred times slower.
        for likelihood in filter(None, (self.likelihood, self._pilot, self._alike)):
            likelihood.coarsen()
        self.likelihood.prepare(start.values)
        resumed = begin is not None
        rough = problem_of(data, self._pilot, structure, start) if self._pilot else problem
        if guess and not resumed:
            begin = position_at(rough, guess.vector, self.people * guess.information)._replace(steps=guess.steps)
        near = None
        if self._pilot and not resumed:
            near, begin = maximize(rough, max_steps, lambda line: progress(f"On a sample. {line}"), begin), None
            if near.failure or self._pilot.refined:
                self.likelihood.refine(start.values if near.failure else near.estimate[leads])
        search = functools.partial(
            maximize, max_steps=max_steps, progress=progress, begin=begin, note=checkpoint.note, near=near
        )
        try:
            started_close = resumed or (near is not None and not near.failure)
            maximum = (started_close and self._with_sampled_curvature(problem, structure, search)) or search(problem)
        except (KeyboardInterrupt, processes.LostProcessError):
            checkpoint.save()
            raise
        checkpoint.clear()

        failure, spread = maximum.failure, Covariance(np.zeros((len(leads), 0)))
        if not failure and not self.likelihood.accurate(maximum.estimate[leads]):
            failure = "the factors revert too fast, beside the gaps between visits, to be solved accurately"
        estimate, free, notes = _without_vanished(data.layout, maximum.estimate[leads], problem.free, start.scale)
        if not failure:
            spread = covariance(maximum.curvature, free, data.layout.names, structure.of_known_rank(data))
        notes += [f"The search resumed from a checkpoint at step {begin.steps}."] if begin and resumed else []
        return Found(structure, start.values, maximum, estimate, free, spread, failure or spread.failure, notes)

    def _with_sampled_curvature(
        self, problem: Problem, structure: Structure, search: Callable[[Problem], Maximum]
    ) -> Maximum | None:
        """The maximum on everyone, with the Hessian of a sample. None where a sample cannot show the curvature.

        The Hessian costs a gradient for each parameter, which is more than the whole search from the pilot's maximum.
        """
        if not self._alike or structure.hazard_rank:
            return None
        sample, leads = self._alike, structure.leads(self._data)

        def refine(vector: Floats) -> bool:
            changed = problem.refine(vector)
            if self.likelihood.refined:
                sample.refine(vector[leads])
            return changed

        alike = _penalised(self._data, sample.roughly, structure, problem.start)
        maximum = search(replace(problem, curved_alike=alike, refine=refine))
        spread = covariance(
            maximum.curvature, problem.free, self._data.layout.names, structure.of_known_rank(self._data)
        )
        return None if maximum.failure or spread.failure or spread.notes else maximum

    def refit(self, found: Found, multipliers: Floats, seed: int) -> Floats | None:
        """The estimate with each visit's weight multiplied, as in a resample. None if it is not reached."""
        weights = self.likelihood.packed(self.weights * multipliers[self._cohort.first])
        reweighted = functools.partial(self.likelihood, weights=weights)
        return found.maximum.moved(_penalised(self._data, reweighted, found.structure, found.start), seed)


def _penalised(
    data: Standardised, likelihood: Callable[[Floats], Evaluation], structure: Structure, start: Floats
) -> Callable[[Floats], Evaluation]:
    leads, penalty = structure.leads(data), structure.penalty(data, start)

    def evaluate(vector: Floats) -> Evaluation:
        found = likelihood(vector[leads])
        gradient = np.bincount(leads, found.gradient, len(leads)) - penalty * vector
        return Evaluation(found.terms, gradient, found.value - penalty @ vector**2 / 2)

    return evaluate


def problem_of(data: Standardised, likelihood: Likelihood, structure: Structure, start: Start) -> Problem:
    evaluate, leads = _penalised(data, likelihood.remembered, structure, start.values), structure.leads(data)
    shape = structure.free(data), start.scale, structure.blocks(data)

    def hopeless(vector: Floats) -> str:
        """A curve can run off into a spike, most often with few people. The model without curves is then tried."""
        if structure.curves and structure.simplify and likelihood.finest and not likelihood.accurate(vector[leads]):
            return "a curve in age bends too sharply, or the factors revert too fast, to be solved accurately"
        return ""

    return Problem(evaluate, start.values, *shape, lambda vector: likelihood.refine(vector[leads]), hopeless)


def _without_vanished(
    layout: Layout, estimate: Floats, free: Integers, scale: Floats
) -> tuple[Floats, Integers, list[str]]:
    """The estimate and its free entries without any background that fell to zero, whose slope means nothing."""
    estimate, notes, index = estimate.copy(), [], layout.index
    for cause, level, theta in zip(
        layout.causes, index.hazards.background_level, index.hazards.background_theta, strict=True
    ):
        if level in free and estimate[level] < _VANISHED * scale[level]:
            estimate[[level, theta]] = 0
            free = np.setdiff1d(free, [level, theta])
            notes.append(f"The background hazard of '{cause}' fell to zero, and is left out of the model.")
    return estimate, free, notes
