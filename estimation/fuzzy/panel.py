"""A panel made ready for the maximiser."""

import numpy as np

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.spans import Spans
from estimation.descriptive.prevalence import prevalence, unexplained
from estimation.fuzzy.likelihood import Coefficients, Likelihood, Spread
from estimation.search.maximize import Evaluation, Problem
from sdp._numerics.arrays import Floats, matrix_root
from sdp._numerics.bernstein import bernstein
from sdp.base.shares import require_classes
from sdp.errors import InputError, counted, require_whole

_LEAST = 10


class Panel:
    """The searched vector holds the roots of C's entries, then θ, then a factor L of Q = L Lᵀ.

    Squares scaled to a sum of 1 keep C stochastic, and let an entry reach 0 as an ordinary maximum.
    """

    def __init__(self, cohort: Histories, terms: int, rank: int | None, *, bridge: bool) -> None:
        self.cohort, self.spans, scores = cohort, Spans.of(cohort, bridge=bridge), cohort.values
        self.weights = cohort.design.weight / cohort.design.weight.mean()
        self.counted = ~np.isnan(scores[:, 0]) & cohort.design.own
        self._size = size = len(cohort.factors)
        self._check(terms)
        seen = scores[self.counted]
        self.crisp = bool((seen * (1 - seen) < 1e-9).all())
        self._rank = size if rank is None else require_whole("The hazard's rank", rank, 1, size)
        self._rank = 1 if self.crisp else self._rank
        self._shape = terms, size, size
        self.parameters = terms * size * (size - 1) + 1 + self._rank * size - self._rank * (self._rank - 1) // 2

        pairs = Spans(*(part[self.spans.closing >= 0] for part in self.spans))
        # The oldest few would pull the polynomial's end about.
        self.ages = (
            float(cohort.age.min()),
            float(np.quantile(cohort.age[pairs.visit] + np.maximum(pairs.length - 1, 0), 0.995)),
        )
        if terms > 1 and self.ages[1] < self.ages[0] + 1:
            raise InputError(f"In {cohort.source} all transitions start at one age. Set `age_order` to 0.")
        self.reference_age = float(5 * round(cohort.age.mean() / 5))
        self.basis = bernstein(cohort.age, self.ages, terms)
        before, after, weights = scores[pairs.visit], scores[pairs.closing], self.weights[pairs.visit]
        self._gap, self._mean = float(pairs.length.mean()), seen.mean(0)
        self._moved = float(np.abs(after - before).sum(1).mean() / 2)
        self._noise, self.spread = 1.0, Spread(1, 0)
        if not self.crisp:
            rows = self.counted
            ratio = float(
                prevalence(seen, cohort.age[rows], self.basis[:, rows], self.weights[rows]).variance_ratio.mean()
            )
            self._noise = max(unexplained(before, after, self.basis[:, pairs.visit], weights), 1e-6)
            self.spread = Spread(ratio, max(1 - self._noise / max(ratio, 1e-6), 0) ** (1 / self._gap))
        self.likelihood = Likelihood(cohort, self.spans, self.spread, self.reference_age, self.ages, terms)
        unused = sum(cohort.deaths.values()) - int(self.spans.dies.sum())
        self.notes = [
            f"{counted(unused, 'death')} followed no wave with scores, and took no part in the hazard."
        ] * bool(unused and bridge)

    def _check(self, terms: int) -> None:
        cohort, spans = self.cohort, self.spans
        require_classes(cohort.factors)
        if cohort.covariates or self._size < 2:
            raise InputError(
                "A fit of fuzzy states needs two classes or more, and no `covariates`. Use `group` instead."
            )
        if not np.allclose(cohort.values[self.counted].sum(1), 1):
            raise InputError(f"The scores in {cohort.source} do not sum to 1. Read them with `read_panel`.")
        pairs, needed = spans.visit[spans.closing >= 0], max(_LEAST, terms * self._size * 3)
        for found, least, what in [
            (len(pairs), needed, "pairs of waves with scores"),
            (spans.dies.sum(), _LEAST, "deaths"),
        ]:
            if found < least:
                raise InputError(
                    f"{cohort.source} has {found} {what}, and this fit needs {least}. Check the id and cause "
                    "columns, or merge groups."
                )
        for name, free in [
            ("", np.ones(cohort.visits)),
            *zip(cohort.conditions, 1 - cohort.design.conditions.T, strict=True),
        ]:
            members = free[pairs] @ cohort.values[pairs]
            if members.min() < 1:
                raise InputError(
                    f"In {cohort.source}, next to nobody{f' without {name!r}' * bool(name)} is seen again after "
                    f"being in '{cohort.factors[members.argmin()]}', so its transitions are unknown. Merge it with "
                    "another class."
                )

    def coefficients(self, vector: Floats) -> Coefficients:
        roots, theta, factor = self._split(vector)
        return Coefficients(roots**2 / (roots**2).sum(-1, keepdims=True), theta[0], factor @ factor.T)

    def problem(self, weights: Floats, correction: Floats) -> Problem:
        """The search under these `weights` of the visits. A wave that closes a span also has its `correction`."""
        spans, size, terms = self.spans, self._size, self._shape[0]
        own = weights[spans.visit]
        # Scores with little noise say more than crisp states would.
        packed = self.likelihood.weights(own, own * correction[spans.closing] / self._noise)
        members = (own * (spans.closing >= 0)) @ self.cohort.values[spans.visit] * self._gap / (terms * self._noise) + 1

        def evaluate(vector: Floats) -> Evaluation:
            (roots, _, factor), c = self._split(vector), self.coefficients(vector)
            value, gradient = self.likelihood.weighted(c, packed)
            sizes = (roots**2).sum(-1, keepdims=True)
            slopes = (gradient.transitions - (gradient.transitions * c.transitions).sum(-1, keepdims=True)) / sizes
            # A row's size does not matter. Holding it near 1 leaves the search no flat direction.
            excess = members[:, None] * (sizes - 1)
            by_factor = (gradient.quadratic + gradient.quadratic.T) @ factor
            parts = [(2 * roots * (slopes - excess)).ravel(), [gradient.theta], by_factor.ravel()]
            return Evaluation(np.array([value - (excess * (sizes - 1)).sum() / 2]), np.concatenate(parts))

        leaving = np.clip(self._moved / self._gap, 1e-10, 0.5)
        matrix = (1 - leaving) * np.eye(size) + leaving * (self._mean + 1 / size) / 2
        deaths = own @ spans.dies + 0.5
        level = deaths / (own @ (spans.length * np.exp(0.05 * (self.cohort.age[spans.visit] - self.reference_age))))
        factor = matrix_root(level * (0.9 + np.diag(np.linspace(0.1, 0.2, size))))[:, -self._rank :]
        start = np.concatenate([np.sqrt(np.tile(matrix, (terms, 1, 1))).ravel(), [0.05], factor.ravel()])
        by_row = np.broadcast_to(0.5 / np.sqrt(members)[:, None], self._shape).ravel()
        scale = np.concatenate([by_row, [0.15 / np.sqrt(deaths)], np.full(factor.size, np.sqrt(level * size / deaths))])
        return Problem(evaluate, start, np.arange(len(start)), scale)

    def _split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        roots, theta, factor = np.split(vector, np.prod(self._shape) + np.arange(2))
        return roots.reshape(self._shape), theta, factor.reshape(self._size, -1)
