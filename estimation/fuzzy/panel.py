"""A panel made ready for the maximiser."""

import functools
from dataclasses import replace

import numpy as np
from scipy.special import logit

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.spans import Spans
from estimation.descriptive.prevalence import Prevalence, ScoresByAge, unexplained
from estimation.fuzzy.likelihood import Frame, Likelihood, Spread
from estimation.fuzzy.mortality import Published
from estimation.fuzzy.steps import stacked
from estimation.fuzzy.unknowns import Factor, Ratios, Shares, Slopes, Unknown, Unknowns
from estimation.inputs.covariates import covariates_of
from estimation.search.maximize import Problem
from sdp._numerics.arrays import Floats, matrix_root, pad
from sdp._numerics.bernstein import bernstein
from sdp.base.covariates import coded
from sdp.base.shares import require_classes
from sdp.errors import InputError, counted, require_whole

_LEAST = 10
#: The prior's standard deviation for an effect on log odds, over two SDs of its term.
_PRIOR = 3.0


class Panel:
    def __init__(
        self, cohort: Histories, terms: int, rank: int | None, mortality: Published | None, *, nonresponse: bool
    ) -> None:
        self.silent_item = bool(nonresponse and cohort.profiles)
        self.cohort = cohort = _with_silence(cohort) if self.silent_item else cohort
        self.spans, scores = Spans.of(cohort, bridge=not nonresponse), cohort.values
        self.weights = cohort.design.weight / cohort.design.weight.mean()
        self.counted = ~np.isnan(scores[:, 0]) & cohort.design.own
        self.reference_age = float(5 * round(cohort.age.mean() / 5)) if cohort.clock == "age" else 0.0
        self._size = size = len(cohort.factors)
        self._hazard = mortality and mortality.rough_hazard(
            scores[self.counted], cohort.age[self.counted], self.reference_age
        )
        self._check(terms)
        seen = scores[self.counted]
        self.crisp = bool((seen * (1 - seen) < 1e-9).all()) and not cohort.profiles
        self._rank = size if rank is None else require_whole("The hazard's rank", rank, 1, size)
        self._rank = 1 if self.crisp else self._rank
        self.covariates = covariates_of(cohort, changing=True)
        self._terms = coded(self.covariates, cohort.design.fixed)
        self.causes = cohort.causes if len(cohort.causes) > 1 and not mortality else ()

        pairs = Spans(*(part[self.spans.closing >= 0] for part in self.spans))
        # The oldest few would pull the polynomial's end about.
        oldest = np.quantile(cohort.age[pairs.visit] + np.maximum(pairs.length - 1, 0), 0.995)
        self.ages = float(cohort.age.min()), float(oldest)
        if terms > 1 and self.ages[1] < self.ages[0] + 1:
            raise InputError(f"In {cohort.source} all transitions start at one age. Set `age_order` to 0.")
        self.basis = bernstein(cohort.age, self.ages, terms)
        self._by_age = ScoresByAge(seen, cohort.age[self.counted], self.basis[:, self.counted])
        before, after, weights = scores[pairs.visit], scores[pairs.closing], self.weights[pairs.visit]
        self._gap, self._mean = float(pairs.length.mean()), seen.mean(0)
        self._moved = float(np.abs(after - before).sum(1).mean() / 2)
        self._noise, self.spread = 1.0, Spread(1, 0)
        if not (self.crisp or cohort.profiles):
            ratio = float(self.prevalence(self.weights).variance_ratio.mean())
            self._noise = max(unexplained(before, after, self.basis[:, pairs.visit], weights), 1e-6)
            self.spread = Spread(ratio, max(1 - self._noise / max(ratio, 1e-6), 0) ** (1 / self._gap))
        frame = Frame(self.reference_age, self.ages, terms)
        self.likelihood = Likelihood(cohort, self.spans, self.spread, frame, self._terms)
        unused = sum(cohort.deaths.values()) - int(self.spans.dies.sum())
        note = f"{counted(unused, 'death')} followed no wave with scores, and took no part in the hazard."
        self.notes = [note] * bool(unused and not nonresponse)

    def _check(self, terms: int) -> None:
        cohort, spans = self.cohort, self.spans
        require_classes(cohort.factors)
        if self._size < 2:
            raise InputError("A fit of fuzzy states needs two classes or more. Check the scores.")
        if not np.allclose(cohort.values[self.counted].sum(1), 1):
            raise InputError(f"The scores in {cohort.source} do not sum to 1. Read them with `read_panel`.")
        pairs, needed = spans.visit[spans.closing >= 0], max(_LEAST, terms * self._size * 3)
        for found, least, what in [
            (len(pairs), needed, "pairs of waves with scores"),
            (spans.dies.sum(), _LEAST * (self._hazard is None), "deaths"),
        ]:
            if found < least:
                raise InputError(
                    f"{cohort.source} has {found} {what}, and this fit needs {least}. Check the id and cause "
                    "columns, or merge groups. Without deaths, take them from a table in `mortality`."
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

    def prevalence(self, weights: Floats) -> Prevalence:
        """The population's scores by age, under these `weights` of the visits."""
        return self._by_age.prevalence(weights[self.counted])

    def unknowns(self, profiles: Floats | None = None) -> Unknowns:
        """What is estimated. Given the roots of `profiles`, those are held."""
        arrays = self._of_moves | self._of_deaths | self._of_entry
        if profiles is not None:
            arrays["profiles"] = replace(arrays["profiles"], start=profiles, free=False)
        return Unknowns(arrays)

    def problem(self, unknowns: Unknowns, weights: Floats, correction: Floats) -> Problem:
        """The search under these `weights` of the visits. A wave that closes a span also has its `correction`."""
        visit, closing = self.likelihood.spans[:2]
        own = weights[visit]
        # Scores with little noise say more than crisp states would.
        parts = own * (self._hazard is None), own * correction[closing] / self._noise, own * correction[visit]
        packed = self.likelihood.weights(*parts)
        problem = unknowns.problem(functools.partial(self.likelihood.weighted, weights=packed))
        sample = unknowns.problem(functools.partial(self.likelihood.sampled, weights=packed))
        return replace(problem, rough=sample.evaluate) if self.likelihood.large else problem

    def _effects(self, shape: tuple[int, ...], events: float, free: object = True) -> Slopes:
        """Those of the covariates, on the first axis."""
        spreads = self._terms.std(axis=1).reshape(-1, *[1] * len(shape))
        return Slopes(
            np.zeros((len(spreads), *shape)), 1 / (spreads * np.sqrt(events + 1)), free, (2 * spreads / _PRIOR) ** 2
        )

    @functools.cached_property
    def _of_moves(self) -> dict[str, Unknown]:
        spans, size, terms, items = self.spans, self._size, len(self.basis), int(bool(self.cohort.profiles))
        followed = self.weights[spans.visit] * (spans.closing >= 0)
        members = followed @ self.cohort.values[spans.visit] * self._gap / (terms * self._noise) + 1
        # Most of the change in scores from items is noise.
        leaving = np.clip(self._moved / self._gap / (1 + items), 1e-10, 0.5)
        matrix = (1 - leaving) * np.eye(size) + leaving * (self._mean + 1 / size) / 2
        return {
            "transitions": Shares(
                np.sqrt(np.tile(matrix, (terms, 1, 1))), 0.5 / np.sqrt(members / (1 + 3 * items))[:, None]
            ),
            "transition_effects": self._effects((size, size), members.mean() * leaving, np.eye(size) == 0),
            "dispersion": Ratios(np.full(items, logit(0.1)), 3 / np.sqrt(followed.sum())),
        }

    @functools.cached_property
    def _of_deaths(self) -> dict[str, Unknown]:
        spans, size, causes, free = self.spans, self._size, len(self.causes), self._hazard is None
        own, ages = self.weights[spans.visit], self.cohort.age[spans.visit]
        deaths = own @ spans.dies + 0.5
        level = deaths / (own @ (spans.length * np.exp(0.05 * (ages - self.reference_age))))
        factor = matrix_root(level * (0.9 + np.diag(np.linspace(0.1, 0.2, size))))[:, -self._rank :]
        theta, factor = self._hazard or (0.05, factor)
        counts = np.array([self.cohort.deaths[cause] + 0.5 for cause in self.causes])
        rarer, years = np.arange(causes) != np.argmax([*counts, 0]), ages.std() + 1
        effects = self._effects((causes,), deaths / 4, rarer)
        return {
            "theta": Slopes(np.array(theta), 0.15 / np.sqrt(deaths), free),
            "quadratic": Factor(factor, np.sqrt(level * size / deaths), free),
            "hazard_effects": self._effects((), deaths, free),
            "cause_shares": Shares(np.tile(np.sqrt(counts / counts.sum()), (size, 1)), np.sqrt(size / deaths)),
            "cause_slopes": Slopes(np.zeros(causes), 1 / (years * np.sqrt(counts)), rarer, (2 * years / _PRIOR) ** 2),
            "cause_effects": Slopes(
                *(np.transpose(np.broadcast_to(part, effects.start.shape)) for part in vars(effects).values())
            ),
        }

    @functools.cached_property
    def _of_entry(self) -> dict[str, Unknown]:
        """Scores without covariates leave the shares at entry to `prevalence`."""
        size, people, given = self._size, self.cohort.people, self.cohort.profiles
        terms = len(self.basis) * bool(given or self.covariates)
        chances = self._starting_profiles() if given else np.zeros((0, size, 0))
        graded = np.arange(size)[:, None] < (len(given.classes) if given else 0)
        asked = graded | (np.arange(len(chances)) == len(chances) - self.silent_item)[:, None, None]
        return {
            "entry_mean": Shares(np.tile(np.sqrt(self._mean), (terms, 1)), np.sqrt(len(self.basis) / people) / 2),
            "entry_effects": self._effects((size,), people / 4, np.arange(size) > 0),
            "entry_ratio": Ratios(np.zeros(terms * bool(given)), 4 * np.sqrt(len(self.basis) / people)),
            "profiles": Shares(
                np.sqrt(chances), 1 / np.sqrt(self.cohort.visits * self._mean + 1)[:, None], (chances > 0) & asked
            ),
        }

    def _starting_profiles(self) -> Floats:
        """Those that gave the scores, drawn in from 0 and 1, where a root has no gradient."""
        assert self.cohort.profiles is not None
        chances = stacked(self.cohort.profiles)
        sizes = np.array([len(answers) for answers in self.cohort.profiles.answers.values()])[:, None, None]
        chances = 0.9 * chances + 0.1 * (np.arange(chances.shape[-1]) < sizes) / sizes
        answering = pad(np.tile([0.8, 0.2], (int(self.silent_item), self._size, 1)), chances.shape[-1], 2)
        return np.concatenate([chances, answering])


def _with_silence(cohort: Histories) -> Histories:
    """With one more item: whether a wave got no answer. Its chance differs by class, as that of any answer does."""
    silent = np.isnan(cohort.values[:, 0])
    if not silent.any():
        raise InputError("The correction for non-response needs the waves without an answer, as rows with empty items.")
    # Where everyone answers at first, that is how they came into the panel.
    asked = ~cohort.first | (silent & cohort.first).any()
    answers = np.column_stack([cohort.design.answers, np.where(asked, silent, -1).astype(np.int8)])
    values = np.where(silent[:, None], np.nanmean(cohort.values, axis=0), cohort.values)
    return replace(cohort, values=values, design=cohort.design._replace(answers=answers))
