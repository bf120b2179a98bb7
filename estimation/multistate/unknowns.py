"""What a fit estimates, as one vector that may take any values, and where its search starts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from estimation.data.cohorts.histories import Histories
from estimation.data.cohorts.spans import first_seen
from estimation.descriptive.start_shares import start_of
from estimation.inputs.covariates import covariates_of
from estimation.multistate.likelihood.forward import Terms
from estimation.multistate.likelihood.segments import Panel
from estimation.multistate.likelihood.total import Likelihood
from estimation.multistate.moves import pairs_of
from estimation.multistate.options import SLOPE, MultistateOptions
from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem
from sdp._numerics.arrays import Flags, Floats
from sdp.base.covariates import terms
from sdp.errors import InputError, names_of, position
from sdp.multistate.compartments import Compartments, Misreading, Move
from sdp.tables.clock import horizon_of

#: The chance of each misreading with which a search starts.
_MISREAD = 0.05


def outline(cohort: Histories, transitions: tuple[str, ...], options: MultistateOptions) -> Compartments:
    """The model to be fitted, with rates of 1. Its start is that of the states recorded at entry."""
    states, covariates = cohort.factors, covariates_of(cohort, changing=True)
    moves = tuple(Move(name, *ends) for name, ends in pairs_of(transitions, states, cohort.causes).items())
    if not moves:
        raise InputError("Name the `transitions` that can happen, as in 1-2,2-1,1-3,2-3.")
    wrong = pairs_of(options.misread, states)
    misread = tuple(Misreading(name, *ends, min(_MISREAD, 0.5 / len(wrong))) for name, ends in wrong.items())
    coefficients = np.zeros((len(moves), 2 + len(terms(covariates)) + int(options.bends) + bool(options.since_onset)))
    coefficients[:, 0] = 1
    first = first_seen(cohort)
    design, recorded = cohort.design.take(first), cohort.values[first] / cohort.values[first].sum(1, keepdims=True)
    start, start_root = start_of(recorded, cohort.age[first], design.weight, design.cluster)
    low, high = np.quantile(np.append(cohort.age, cohort.exit_age), [0.005, 0.995]).round(2).tolist()
    return Compartments(
        states=states,
        causes=cohort.causes,
        active=states[:1],
        reference_age=0.0 if options.constant_rates or cohort.clock == "study" else 5.0 * round(cohort.age.mean() / 5),
        moves=moves,
        coefficients=coefficients,
        start=start,
        root=np.pad(start_root, [(coefficients.size, len(misread)), (0, 0)]),
        covariates=covariates,
        description=f"Fitted to {cohort.source}.",
        misread=misread,
        curve_span=(low, max(high, low + 0.1)) if options.bends else None,
        half_life=options.since_onset and float(options.since_onset),
        clock=cohort.clock,
        horizon=horizon_of(cohort.clock, float(cohort.exit_age.max())),
    )


@dataclass(frozen=True)
class Unknowns:
    """The vector is in the order of the model's own. It has the log of each level, the roots of the shares at entry,
    and the log odds of each misreading against a right record.
    """

    model: Compartments
    entering: bool  #: whether the shares at entry are estimated along with the rates
    start: Floats
    free: Flags
    unit: Floats  #: the change in each entry that changes a log rate by about 1
    scale: Floats  #: a rough standard error

    @classmethod
    def of(cls, panel: Panel, model: Compartments, options: MultistateOptions) -> "Unknowns":
        counts, exposure = _crude(panel, model)
        spreads = np.ones(model.coefficients.shape[1])
        spreads[1], spreads[model.effects] = panel.cohort.age.std() + 1, panel.segments.terms.std(axis=1) + 1e-12
        spreads[model.curve] = 0.4
        log_rates = np.outer(np.log(counts / exposure), np.arange(len(spreads)) == 0)
        roots = np.sqrt(0.95 * model.start.shares + 0.05 / len(model.states)).ravel()
        odds, entering = np.log([one.chance for one in model.misread]), bool(panel.segments.entering.any())
        free = [_free(model, options).ravel(), np.full(len(roots), entering), np.ones(len(odds), dtype=bool)]
        unit = np.concatenate([np.tile(1 / spreads, len(counts)), np.ones(len(roots) + len(odds))])
        events = [counts.repeat(len(spreads)), np.full(len(roots), panel.cohort.people), 0 * odds + counts.mean() / 4]
        start = np.concatenate([log_rates.ravel(), roots, odds])
        return cls(model, entering, start, np.concatenate(free), unit, unit / np.sqrt(np.concatenate(events)))

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        rates, shares = self.model.coefficients, self.model.start.shares
        log_rates, roots, odds = np.split(vector, np.cumsum([rates.size, shares.size]))
        return log_rates.reshape(rates.shape), roots.reshape(shares.shape), odds

    def terms(self, vector: Floats) -> Terms:
        log_rates, roots, odds = self.split(vector)
        logs = np.where(np.eye(len(self.model.states)), 0, -np.inf)
        logs[self._misread] = odds
        shares = roots**2 / (roots**2).sum(1, keepdims=True)
        return Terms(log_rates, softmax(logs, axis=1), shares[: len(shares) * self.entering])

    def model_at(self, vector: Floats) -> Compartments:
        """With only that part of its uncertainty which does not come from the search."""
        log_rates, recording, shares = self.terms(vector)
        model = replace(
            self.model,
            coefficients=np.column_stack([np.exp(log_rates[:, 0]), log_rates[:, 1:]]),
            misread=tuple(one._replace(chance=float(recording[one.true, one.recorded])) for one in self.model.misread),
        )
        return (
            replace(model, start=model.start._replace(shares=shares), root=model.root[:, :0])
            if self.entering
            else model
        )

    def problem(self, likelihood: Likelihood, people: float, precision: Floats | float = 0) -> Problem:
        """With a `precision`, each entry has a normal prior about its start."""

        def evaluate(vector: Floats) -> Evaluation:
            terms, roots = self.terms(vector), self.split(vector)[1]
            values, by_terms = likelihood(terms)
            by_odds = (terms.recording * _centred(by_terms.recording, terms.recording))[self._misread]
            sizes, by_roots = (roots**2).sum(1, keepdims=True), 0 * roots
            if self.entering:
                # The size of a row of roots does not matter. Holding it near 1 leaves the search no flat direction.
                by_roots = 2 * roots * (_centred(by_terms.start, terms.start) / sizes - people / 4 * (sizes - 1))
            pull = precision * (vector - self.start)
            total = values.sum() - people / 8 * ((sizes - 1) ** 2).sum() - pull @ (vector - self.start) / 2
            gradient = np.concatenate([by_terms.log_rates.ravel(), by_roots.ravel(), by_odds]) - pull
            return Evaluation(values, gradient, float(total))

        free = np.flatnonzero(self.free)
        return Problem(evaluate, self.start, free, self.scale, refine=lambda at: likelihood.refine(self.terms(at)))

    @property
    def count(self) -> int:
        """The number of parameters."""
        return int(self.free.sum()) - len(self.model.start.shares) * self.entering

    @property
    def _misread(self) -> tuple[list[int], list[int]]:
        return [one.true for one in self.model.misread], [one.recorded for one in self.model.misread]


def _centred(gradient: Floats, shares: Floats) -> Floats:
    return gradient - (gradient * shares).sum(1, keepdims=True)


def _free(model: Compartments, options: MultistateOptions) -> Flags:
    """Which of the model's coefficients are estimated."""
    free, owners = (
        np.ones(model.coefficients.shape, dtype=bool),
        np.array([*terms(model.covariates).values()], dtype=str),
    )
    free[:, 1] = not options.constant_rates
    if model.half_life:
        free[:-1, -1] = False
    for move, names in options.omit.items():
        (name,) = pairs_of([move], model.states, model.causes)
        row = free[position(name, [one.name for one in model.moves], "move in `omit`:")]
        for omitted in names_of(names):
            position(omitted, [*model.covariates, SLOPE], f"name to omit from '{move}':")
            row[model.effects] &= owners != omitted
            if omitted not in model.covariates:
                row[1] = row[model.curve] = False
    return free


def _crude(panel: Panel, model: Compartments) -> tuple[Floats, Floats]:
    """The moves seen, and the years at risk of each, as if the records were right and nothing happened between them."""
    own, (sources, targets) = panel.segments, model.ends
    before = own.start / own.start.sum(0) * ~own.entering
    after = np.vstack([own.seen * (panel.closing >= 0), own.fatal])
    counts = before @ (after / np.maximum(after.sum(0), 1)).T
    return counts[sources, targets] + 0.5, (before @ own.length)[sources] + 1
