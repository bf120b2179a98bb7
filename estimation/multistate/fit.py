"""Maximum likelihood for the rates between states."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from estimation.active import active_among
from estimation.covariates import covariates_of
from estimation.data.cohorts.cohort import Cohort, spelt_as
from estimation.data.formats.files import Source
from estimation.inputs import as_panel
from estimation.maximize import MAX_STEPS, Problem, Progress, maximize
from estimation.multistate.likelihood import Likelihood
from estimation.multistate.start import start_of
from estimation.result import Fit, verdict
from estimation.uncertainty import Covariance, covariance, design_variance
from sdp.arrays import Flags, Floats, Integers
from sdp.covariates import coded
from sdp.errors import InputError, listing, names_of, require_whole
from sdp.model import Origin
from sdp.multistate.model import Move, MultistateModel
from sdp.multistate.start import ends_of
from sdp.precision import float64
from sdp.shares import require_classes

#: A rate that would give fewer moves than this in the whole panel has fallen to zero.
_VANISHED = 0.01
#: An effect is running off to infinity if its standard error, on a log rate and for one SD of its term, is above this.
_UNBOUNDED = 10


@float64
def fit_multistate(
    panel: Cohort | Source,
    transitions: Sequence[str],
    *,
    constant_rates: bool = False,
    active: Sequence[str] | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[MultistateModel]:
    """Fit the rates of `transitions`, such as "1-2" or "well -> ill", to a panel from `read_panel` with a `state`.

    Each is Gompertz in age unless `constant_rates`, and log-linear in the covariates, which hold from each visit to
    the next. States are seen only at visits, and deaths at their exact age. The `active` states are by default the
    first. Errors are robust if the panel has weights or clusters.
    """
    cohort = as_panel(panel)
    max_steps = require_whole("The limit on steps", max_steps, 1)
    states, seen, names = cohort.factors, ~np.isnan(cohort._values[:, 0]), [*cohort.factors, *cohort.causes]
    if not (np.isin(cohort._values[seen], (0, 1)).all() and cohort.causes):
        raise InputError(
            f"{cohort.source} needs crisp states and some deaths. Read it with a `state`, and check `dead`."
        )
    require_classes(names)
    active, doubts = active_among(states, active)
    pairs = dict.fromkeys(_ends(text, states, cohort.causes) for text in names_of(transitions))
    moves = tuple(Move(f"{names[source]} -> {names[target]}", source, target) for source, target in pairs)
    if not moves:
        raise InputError("Name the `transitions` that can happen, as in 1-2,2-1,1-3,2-3.")
    covariates = covariates_of(cohort, changing=True)
    age = 0.0 if constant_rates else float(5 * round(cohort._age.mean() / 5))
    terms, ends = coded(covariates, cohort._design.fixed), tuple(np.array(list(pairs)).T)
    likelihood = Likelihood(cohort, ends, terms, age)
    _require_possible(cohort, likelihood, *ends)

    counts, exposure = _crude(likelihood, *ends)
    start = np.zeros((len(moves), 2 + len(terms)))
    spreads = np.array([1, cohort._age.std() + 1, *terms.std(axis=1)])
    start[:, 0] = np.log(counts / exposure)
    free = np.flatnonzero((np.arange(start.size) % start.shape[1] != 1) | (not constant_rates))
    problem = Problem(
        likelihood, start.ravel(), free, np.outer(counts**-0.5, 1 / spreads).ravel(), refine=likelihood.refine
    )
    if cohort._surveyed:
        problem = replace(
            problem, variance=functools.partial(design_variance, cohort._design.take(np.flatnonzero(cohort._first)))
        )
    maximum = maximize(problem, max_steps, progress)
    coefficients = maximum.estimate.reshape(start.shape).copy()
    coefficients[:, 0] = np.exp(coefficients[:, 0])

    first = np.flatnonzero(seen)[np.unique(cohort._person[seen], return_index=True)[1]]
    design = cohort._design.take(first)
    entry, entry_root = start_of(cohort._values[first], cohort._age[first], design.weight, design.cluster)
    head = states, cohort.causes, active, age
    model = MultistateModel(
        *head, moves, coefficients, entry, np.zeros((start.size + entry.shares.size, 0)), None, covariates
    )
    failure, spread = maximum.failure, Covariance(np.zeros((start.size, 0)))
    if not failure:
        spread = covariance(maximum.curvature, free, model._names()[: start.size])
        failure = spread.failure or "the rates are too fast to be solved accurately" * (
            not likelihood.accurate(maximum.estimate)
        )
    expected = (
        np.exp(maximum.estimate.reshape(start.shape) @ likelihood._x)
        * likelihood.starts[ends[0]]
        @ likelihood.spans.length
    )
    if gone := [
        move.name for move, count, years in zip(moves, expected, exposure, strict=True) if count < _VANISHED < years - 1
    ]:
        failure = failure or f"the rate of {listing(gone)} falls to zero, which has no interval"
    loose = np.linalg.norm(spread.root, axis=1).reshape(start.shape) * np.append(0, spreads[1:]) > _UNBOUNDED
    if loose.any() and not failure:
        doubts.append(_unbounded(model._names(), loose))
    slopes = np.where(np.arange(start.shape[1]) == 0, coefficients, 1).reshape(-1, 1)
    origin = Origin(
        converged=not failure,
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        entry_ages=list(entry.ages),
        last_age=float(cohort._exit_age.max()),
        reading=dict(cohort._reading),
    )
    root = model._root if failure else block_diag(slopes * spread.root, entry_root)
    value = likelihood(maximum.estimate, 1).value
    details = {
        "aic": 2 * (len(free) - value),
        "bic": float(np.log(cohort.people) * len(free) - 2 * value),
        "method": "maximum likelihood",
        "errors": "robust" if cohort._surveyed else "asymptotic",
        "steps": maximum.steps,
        "survey": cohort._surveyed,
        "data": cohort._fingerprint,
        "form": {},
        "estimated": [model._names()[k] for k in free],
    }
    message = verdict(failure, "Leave out a rare transition or a covariate, or try `constant_rates`.", maximum.steps)
    model = replace(model, _root=root, description=f"Fitted to {cohort.source}.", _origin=origin)
    counted = len(free), value, origin.people, origin.deaths
    return Fit(model, cohort, not failure, message, *counted, (*cohort.notes, *doubts), details)._announced(
        cohort.notes
    )


@float64
def score(model: MultistateModel, panel: Cohort) -> float:
    cohort = spelt_as(panel, [*model.states, *model.causes])
    known = set(cohort.factors) <= set(model.states) and set(cohort.causes) <= set(model.causes)
    if not known or set(model.covariates) - set(cohort.covariates):
        raise InputError(
            f"The panel needs the model's states and causes, {listing([*model.states, *model.causes])}, and covariates."
        )
    if model.step or any(move.by_age for move in model._moves):
        raise InputError("Only rates that are constant or Gompertz in age have a likelihood here. Give such a model.")
    values = cohort._values @ (np.array(cohort.factors)[:, None] == np.array(model.states))
    causes = np.array([*map(model.causes.index, cohort.causes), -2, -1])[cohort._cause]
    fixed = cohort._design.fixed[:, [cohort.covariates.index(name) for name in model.covariates]]
    cohort = replace(cohort, factors=model.states, causes=model.causes, _values=values, _cause=causes)
    likelihood = Likelihood(cohort, model._ends, coded(model._covariates, fixed), model.reference_age)
    vector = model._coefficients.copy()
    _require_possible(cohort, likelihood, *model._ends)
    vector[:, 0] = np.log(vector[:, 0] + 1e-300)
    likelihood.refine(vector.ravel())
    return likelihood(vector.ravel(), 1).value


def _unbounded(names: Sequence[str], loose: Flags) -> str:
    return (
        f"The data do not bound {listing(np.array(names)[np.flatnonzero(loose)])}: that rate falls to zero for some "
        "people. Their results take it as zero, and so have intervals that are too narrow. Leave out the covariate "
        "or the transition."
    )


def _ends(text: str, states: Sequence[str], causes: Sequence[str]) -> tuple[int, int]:
    """As `ends_of`, with a bare hyphen for the arrow where that leaves a state on both sides."""
    cuts = [
        (text[:k].strip(), text[k + 1 :].strip()) for k, sign in enumerate(text) if sign == "-" and "->" not in text
    ]
    source, target = next(
        (cut for cut in cuts if cut[0] in states and cut[1] in (*states, *causes)), cuts[0] if cuts else ("", "")
    )
    return ends_of(f"{source} -> {target}" if cuts else text, states, causes)


def _require_possible(cohort: Cohort, likelihood: Likelihood, sources: Integers, targets: Integers) -> None:
    size, spans, names = len(cohort.factors), likelihood.spans, [*cohort.factors, *cohort.causes]
    reach = np.eye(size)
    reach[sources[targets < size], targets[targets < size]] = 1
    reached = np.linalg.matrix_power(reach, size).T @ likelihood.starts
    reached = np.where(spans.length > 0, reached, likelihood.starts)
    if (bad := (np.vstack([reached, reached[sources]]) * likelihood.endings).sum(0) == 0).any():
        k = int(bad.argmax())
        person = cohort._person[spans.visit[k]]
        to = (
            [*cohort.causes, "unknown", ""][cohort._cause[person]]
            if spans.dies[k]
            else names[likelihood.endings[:size, k].argmax()]
        )
        row = cohort._design.row[spans.visit[k] if spans.dies[k] else spans.closing[k]]
        raise InputError(
            f"{cohort.source}, {'after ' * bool(spans.dies[k])}row {row}: person '{cohort._ids[person]}' goes from "
            f"'{names[likelihood.starts[:, k].argmax()]}' to '{to}', which the `transitions` make impossible. Add one, "
            f"or correct the row. There are {bad.sum():,} such moves."
        )


def _crude(likelihood: Likelihood, sources: Integers, targets: Integers) -> tuple[Floats, Floats]:
    """The moves seen, and the years at risk of each, as if nothing happened between visits."""
    size, seen = len(likelihood.starts), likelihood.spans.closing >= 0
    living = likelihood.endings[np.minimum(targets, size - 1)] * seen
    ended = np.where(targets[:, None] < size, living, likelihood.endings[size:])
    return (likelihood.starts[sources] * ended).sum(1) + 0.5, likelihood.starts[sources] @ likelihood.spans.length + 1
