"""One search for the maximum of one Gaussian model, whatever the size of the cohort."""

import hashlib
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from estimation import team
from estimation.checkpoint import Checkpoint
from estimation.data.cohorts.cohort import Cohort
from estimation.gaussian import pilot
from estimation.gaussian.frame import Frame
from estimation.gaussian.likelihood import Likelihood
from estimation.gaussian.start import Start, starting_values
from estimation.gaussian.structure import Structure
from estimation.maximize import Evaluation, Maximum, Problem, Progress, maximize
from estimation.uncertainty import Covariance, covariance, design_variance
from sdp.arrays import Floats, Integers
from sdp.gaussian.layout import Layout

#: A background level below this many of its rough standard errors has vanished.
_VANISHED = 1e-3


class Found(NamedTuple):
    problem: Any  #: a `Problem`, whose `evaluate` also takes `weights`
    maximum: Maximum
    estimate: Floats
    free: Integers  #: the entries that have an error
    spread: Covariance
    failure: str
    notes: list[str]


class Search:
    """`frame` is the same in every process of a team, and `cohort` is this one's share."""

    def __init__(self, frame: Frame, cohort: Cohort, step: float | None) -> None:
        raw, self._frame, self._cohort = cohort._design.weight[cohort._first], frame, cohort
        self.people, total, self.deaths = team.total(np.array([cohort.people, raw.sum(), sum(cohort.deaths.values())]))
        self.weights = raw * self.people / total
        self.surveyed = any(team.gathered(cohort._surveyed or not np.allclose(self.weights, 1)))
        self.fingerprint = "".join(team.gathered(cohort._fingerprint))
        self.likelihood, self._pilot = Likelihood(frame.on(cohort), step, self.weights, shared=True), None
        if self.people > 3 * pilot.PEOPLE and not cohort._chain:
            sample = frame.cohort if team.size() > 1 else pilot.pilot_of(cohort)
            self._pilot = Likelihood(frame.on(sample), step, sample._weights * self.people / sample.people)

    def run(
        self, structure: Structure, max_steps: int, progress: Progress, path: str | os.PathLike[str] | None
    ) -> Found:
        frame, start = self._frame, starting_values(self._frame, structure)
        start = start._replace(scale=start.scale * np.sqrt(frame.cohort.people / self.people))
        leads = structure.leads(frame)
        problem = self._problem(self.likelihood, structure, start)
        if self.surveyed:
            design = self._cohort._design.take(np.flatnonzero(self._cohort._first))
            problem = replace(problem, variance=lambda scores: team.total(design_variance(design, scores)))
        key = repr([self.fingerprint, structure, frame.layout.names, frame.transforms, start.values.round(9).tolist()])
        checkpoint = Checkpoint(path, hashlib.sha256(key.encode()).hexdigest()[:24])
        progress("Resuming from the checkpoint" if (begin := checkpoint.load()) else "Compiling the likelihood")
        self.likelihood.prepare(start.values)
        if begin is None and self._pilot:
            rough = self._problem(self._pilot, structure, start)
            found = maximize(rough, max_steps, lambda line: progress(f"On a sample. {line}"))
            begin = None if found.failure else found.nearby(0)
            self.likelihood.refine(found.estimate[leads] if begin else start.values)
        try:
            maximum = maximize(problem, max_steps, progress, begin, checkpoint.note)
        except (KeyboardInterrupt, team.LostProcessError):
            checkpoint.save()
            raise
        checkpoint.clear()

        failure, spread = maximum.failure, Covariance(np.zeros((len(leads), 0)))
        if not failure and not self.likelihood.accurate(maximum.estimate[leads]):
            failure = "the factors revert too fast, beside the gaps between visits, to be solved accurately"
        estimate, free, notes = _without_vanished(frame.layout, maximum.estimate[leads], problem.free, start.scale)
        if not failure:
            spread = covariance(maximum.curvature, free, frame.layout.names, rank_known=bool(structure.hazard_rank))
        notes += [f"The search resumed from a checkpoint at step {begin.steps}."] if begin and begin.steps else []
        return Found(problem, maximum, estimate, free, spread, failure or spread.failure, notes)

    def _problem(self, likelihood: Likelihood, structure: Structure, start: Start) -> Problem:
        leads = structure.leads(self._frame)
        penalty = structure.penalty(self._frame, start.values)

        def evaluate(vector: Floats, weights: Any = None) -> Evaluation:
            found = likelihood(vector[leads], weights)
            gradient = np.bincount(leads, found.gradient, len(leads)) - penalty * vector
            return Evaluation(found.terms, gradient, found.value - penalty @ vector**2 / 2)

        shape = structure.free(self._frame), start.scale, structure.blocks(self._frame)
        return Problem(evaluate, start.values, *shape, refine=lambda vector: likelihood.refine(vector[leads]))


def _without_vanished(
    layout: Layout, estimate: Floats, free: Integers, scale: Floats
) -> tuple[Floats, Integers, list[str]]:
    """The estimate and its free entries without any background that fell to zero, whose slope means nothing."""
    estimate, notes, index = estimate.copy(), [], layout.index
    for cause, level, theta in zip(layout.causes, index.background_level, index.background_theta, strict=True):
        if level in free and estimate[level] < _VANISHED * scale[level]:
            estimate[[level, theta]] = 0
            free = np.setdiff1d(free, [level, theta])
            notes.append(f"The background hazard of '{cause}' fell to zero, and is left out of the model.")
    return estimate, free, notes
