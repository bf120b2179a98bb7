"""All the coefficients of a fuzzy-state model, from a panel and from resamples of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from estimation.fuzzy.nonresponse import NonResponse
from estimation.fuzzy.panel import Panel
from estimation.fuzzy.steps import Coefficients
from estimation.search.maximize import Maximum, Problem, maximize
from estimation.search.options import SearchOptions
from sdp._numerics.arrays import Floats
from sdp.fuzzy.parameters import FuzzyParameters

#: Finds the maximum of a problem, which it may ask to be made. The number tells apart the searches of one estimate.
_Solve = Callable[[int, Callable[[], Problem]], Floats]
#: A search keeps each cluster's gradient for the resamples, if those make no more numbers than this.
_MOST_KEPT = 10**7
#: A resample's weights are taken this share of the way from the panel's own, and its change is scaled back up. One
#: Newton step then reaches its maximum, and no share is pushed past 0.
_SHRUNK = 0.05


class Estimate(NamedTuple):
    parameters: FuzzyParameters
    coefficients: Coefficients  #: of the whole population
    profiles: Floats  #: as they are searched
    correction: Floats  #: multiplies each visit's weight, for non-response
    tilt: float


class Estimator:
    """Given the searched form of `profiles`, it holds them."""

    def __init__(self, data: Panel, options: SearchOptions, profiles: Floats | None, *, nonresponse: bool) -> None:
        self.data, self._options = data, options
        self._silence = NonResponse(data.cohort, data.reference_age) if nonresponse and not data.silent_item else None
        self._own_profiles = profiles is None
        self.maxima: dict[int, Maximum] = {}
        self.estimate = self._estimate(data.weights, profiles, self._search)

    @property
    def failure(self) -> str:
        return next((maximum.failure for maximum in self.maxima.values() if maximum.failure), "")

    def nudged(self, multipliers: Floats, profiles: Floats | None = None) -> Estimate:
        """The estimate a small part of the way to that of a resample with these `multipliers` of the weights."""
        changes, cluster = _SHRUNK * (multipliers - 1), self.data.cohort.design.cluster
        by_cluster = np.zeros(cluster.max() + 1)
        by_cluster[cluster] = changes

        def stepped(k: int, problem: Callable[[], Problem]) -> Floats:
            maximum = self.maxima[k]
            if maximum.curvature.scores is None:
                return maximum.stepped(problem().evaluate)
            return maximum.reweighted(by_cluster)

        return self._estimate(self.data.weights * (1 + changes), profiles, stepped)

    def resampled(self, multipliers: Floats, profiles: Floats | None = None) -> Floats:
        """All entries for that resample, to first order."""
        own = self.estimate.parameters.flat()[:, 0]
        return own + (self.nudged(multipliers, profiles).parameters.flat()[:, 0] - own) / _SHRUNK

    def _search(self, k: int, made: Callable[[], Problem]) -> Floats:
        problem = made()
        few = len(problem.start) * self.data.cohort.design.cluster.max() < _MOST_KEPT
        problem = replace(problem, keeps_scores=few and self._only_weights_vary(k))
        self.maxima[k] = maximize(problem, self._options.max_steps, self._options.tell)
        return self.maxima[k].estimate

    def _only_weights_vary(self, k: int) -> bool:
        """Whether a search rests on no other estimate, such as the profiles, that a resample would change."""
        return not self._silence and (not self.data.cohort.profiles or (k == 0 and self._own_profiles))

    def _estimate(self, weights: Floats, profiles: Floats | None, solve: _Solve) -> Estimate:
        data, unknowns = self.data, self.data.unknowns(profiles)
        correction, tilt = np.ones(len(weights)), 0.0
        if self._silence:
            first = solve(-1, partial(data.problem, unknowns, weights, correction))
            correction, tilt = self._silence.multipliers(unknowns.coefficients(first), weights)
        vector = solve(0, partial(data.problem, unknowns, weights, correction))
        found, profiles = [unknowns.coefficients(vector)], unknowns.split(vector).profiles
        # Without a condition, each visit counts for the share in which it is free of it (equations x, xiii and xv).
        populations = [weights, *(weights * (1 - shares) for shares in data.cohort.design.conditions.T)]
        same_classes = data.unknowns(profiles)
        for k, own in enumerate(populations[1:], 1):
            found.append(same_classes.coefficients(solve(k, partial(data.problem, same_classes, own, correction))))
        parameters = _parameters(data, found, [own * correction for own in populations])
        return Estimate(parameters, found[0], profiles, correction, tilt)


def _parameters(data: Panel, found: list[Coefficients], weights: list[Floats]) -> FuzzyParameters:
    """From each population's coefficients, and the weights of the visits in it."""
    whole, size = found[0], len(data.cohort.factors)
    means, spread = [one.entry_mean for one in found], (np.ones(size), np.eye(size))
    if data.cohort.profiles:
        odds = np.sqrt(whole.entry_mean.mean(0) / (1 - whole.entry_mean.mean(0)))
        spread = np.full(size, whole.entry_ratio.mean()), np.diag(1 + odds**2) - np.outer(odds, odds)
    else:
        seen = [data.prevalence(own) for own in weights]
        means = means if data.covariates else [one.mean for one in seen]
        spread = spread if data.crisp else seen[0][1:3]
        whole = whole if data.crisp else whole._replace(entry_ratio=seen[0].ratio_by_age)
    own = {name: part for name, part in whole._asdict().items() if name in FuzzyParameters._fields}
    own |= {
        "entry_mean": means,
        "transitions": [one.transitions for one in found],
        "cause_shares": whole.cause_shares.T,
    }
    own |= {"variance_ratio": spread[0], "correlation": spread[1]}
    return FuzzyParameters(**{name: np.array(part)[..., None] for name, part in own.items()})
