"""Maximum likelihood for the rates between states."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from estimation.data.cohorts.cohort import Cohort
from estimation.data.formats.files import Source
from estimation.descriptive.start_shares import start_of
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_panel
from estimation.inputs.covariates import covariates_of
from estimation.multistate.likelihood import Likelihood, require_possible
from estimation.search.maximize import Problem, maximize
from estimation.search.options import MAX_STEPS, Progress
from estimation.search.result import Fit, announced, information_criteria, origin_of, verdict
from estimation.search.uncertainty import Covariance, covariance, design_variance
from sdp._io.documents import Keys
from sdp._numerics.arrays import Flags, Floats, Integers
from sdp._numerics.precision import float64
from sdp.base.covariates import coded
from sdp.base.shares import require_classes
from sdp.base.states import ends_of
from sdp.errors import InputError, listing, names_of, require_whole
from sdp.multistate.compartments import Compartments, Move
from sdp.multistate.model import MultistateModel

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
    states, seen, names = cohort.factors, ~np.isnan(cohort.values[:, 0]), [*cohort.factors, *cohort.causes]
    if not (np.isin(cohort.values[seen], (0, 1)).all() and cohort.causes):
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
    age = 0.0 if constant_rates else float(5 * round(cohort.age.mean() / 5))
    terms, ends = coded(covariates, cohort.design.fixed), tuple(np.array(list(pairs)).T)
    likelihood = Likelihood(cohort, ends, terms, age)
    require_possible(cohort, likelihood, *ends)

    counts, exposure = _crude(likelihood, *ends)
    start = np.zeros((len(moves), 2 + len(terms)))
    spreads = np.array([1, cohort.age.std() + 1, *terms.std(axis=1)])
    start[:, 0] = np.log(counts / exposure)
    free = np.flatnonzero((np.arange(start.size) % start.shape[1] != 1) | (not constant_rates))
    problem = Problem(
        likelihood, start.ravel(), free, np.outer(counts**-0.5, 1 / spreads).ravel(), refine=likelihood.refine
    )
    if cohort.surveyed:
        problem = replace(
            problem, variance=functools.partial(design_variance, cohort.design.take(np.flatnonzero(cohort.first)))
        )
    maximum = maximize(problem, max_steps, progress)
    coefficients = maximum.estimate.reshape(start.shape).copy()
    coefficients[:, 0] = np.exp(coefficients[:, 0])

    first = np.flatnonzero(seen)[np.unique(cohort.person[seen], return_index=True)[1]]
    design = cohort.design.take(first)
    entry, entry_root = start_of(cohort.values[first], cohort.age[first], design.weight, design.cluster)
    head = states, cohort.causes, active, age
    model = Compartments(
        *head, moves, coefficients, entry, np.zeros((start.size + entry.shares.size, 0)), None, covariates
    )
    failure, spread = maximum.failure, Covariance(np.zeros((start.size, 0)))
    if not failure:
        spread = covariance(maximum.curvature, free, model.names()[: start.size])
        failure = spread.failure or "the rates are too fast to be solved accurately" * (
            not likelihood.accurate(maximum.estimate)
        )
    expected = (
        np.exp(maximum.estimate.reshape(start.shape) @ likelihood.x)
        * likelihood.starts[ends[0]]
        @ likelihood.spans.length
    )
    if gone := [
        move.name for move, count, years in zip(moves, expected, exposure, strict=True) if count < _VANISHED < years - 1
    ]:
        failure = failure or f"the rate of {listing(gone)} falls to zero, which has no interval"
    loose = np.linalg.norm(spread.root, axis=1).reshape(start.shape) * np.append(0, spreads[1:]) > _UNBOUNDED
    if loose.any() and not failure:
        doubts.append(_unbounded(model.names(), loose))
    slopes = np.where(np.arange(start.shape[1]) == 0, coefficients, 1).reshape(-1, 1)
    origin = origin_of(cohort, np.array(entry.ages), converged=not failure)
    root = model.root if failure else block_diag(slopes * spread.root, entry_root)
    value = likelihood(maximum.estimate, 1).value
    details: Keys = {
        **information_criteria(value, len(free), cohort.people),
        "method": "maximum likelihood",
        "errors": "robust" if cohort.surveyed else "asymptotic",
        "steps": maximum.steps,
        "survey": cohort.surveyed,
        "data": cohort.fingerprint,
        "form": {},
        "estimated": [model.names()[k] for k in free],
    }
    message = verdict(failure, "Leave out a rare transition or a covariate, or try `constant_rates`.", maximum.steps)
    model = replace(model, root=root, description=f"Fitted to {cohort.source}.", origin=origin)
    counted = len(free), value, origin.people, origin.deaths
    fit = Fit(MultistateModel(model), Cohort(cohort), not failure, message, *counted, (*cohort.notes, *doubts), details)
    return announced(fit, cohort.notes)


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


def _crude(likelihood: Likelihood, sources: Integers, targets: Integers) -> tuple[Floats, Floats]:
    """The moves seen, and the years at risk of each, as if nothing happened between visits."""
    size, seen = len(likelihood.starts), likelihood.spans.closing >= 0
    living = likelihood.endings[np.minimum(targets, size - 1)] * seen
    ended = np.where(targets[:, None] < size, living, likelihood.endings[size:])
    return (likelihood.starts[sources] * ended).sum(1) + 0.5, likelihood.starts[sources] @ likelihood.spans.length + 1
