"""Fitting the dynamics and the mortality of scores."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, get_args

import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories, spelt_as
from estimation.data.cohorts.spans import Spans
from estimation.data.formats.files import Source
from estimation.descriptive.prevalence import prevalence
from estimation.fuzzy.likelihood import Coefficients, Likelihood, Spread
from estimation.fuzzy.nonresponse import MOST_TILT, NonResponse
from estimation.fuzzy.panel import Panel
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_panel
from estimation.search.bootstrap import bootstrap as resample
from estimation.search.maximize import Maximum, Problem, maximize
from estimation.search.options import MAX_STEPS, Progress, require_replicates
from estimation.search.result import Fit, announced, origin_of, verdict
from estimation.search.uncertainty import Covariance
from sdp._io.documents import Keys
from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp.errors import InputError, listing, position, require_whole
from sdp.facade import inner
from sdp.fuzzy.model import FuzzyModel
from sdp.fuzzy.parameters import Closure, FuzzyParameters
from sdp.fuzzy.process import FuzzyProcess

#: Finds a problem's maximum; the number tells apart the searches that make up one estimate.
_Solve = Callable[[int, Problem], Floats | None]
#: Active classes whose mortality is this many times another's are probably not the healthy ones.
_DEADLIER = 1.25


class _Estimate(NamedTuple):
    parameters: FuzzyParameters
    correction: Floats  #: multiplies each visit's weight, for non-response
    tilt: float


@float64
def fit_fuzzy(
    panel: Cohort | Source,
    *,
    age_order: int = 3,
    hazard_rank: int | None = None,
    active: Sequence[str] | None = None,
    nonresponse: bool = False,
    closure: Closure = "dirichlet",
    bootstrap: int = 100,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[FuzzyModel]:
    """Fit one-year transitions and the hazard exp(θs) gᵀQg to a panel from `read_panel`, with waves at any gaps.

    Transitions and the population's mean scores are polynomials of `age_order` in age. Q has `hazard_rank`, by
    default full; the paper's is 1. The `active` classes are by default the first. `nonresponse` corrects for waves
    without an answer, from the deaths that follow them. Intervals come from `bootstrap` resamples of the people, or
    of the clusters within strata; 0 gives none. `log_likelihood` is a quasi-likelihood unless the states are crisp.
    Life tables take the scores to be Dirichlet about their mean or, with the paper's `closure`, "gaussian".
    """
    cohort, progress = as_panel(panel), progress or (lambda _: None)
    active, doubts = active_among(cohort.factors, active)
    position(closure, get_args(Closure), "closure")
    max_steps = require_whole("The limit on steps", max_steps, 1)
    count = require_replicates(bootstrap)
    seed = require_whole("The seed", seed, 0)
    data = Panel(cohort, require_whole("The order in age", age_order, 0, 6) + 1, hazard_rank, bridge=not nonresponse)
    silence = NonResponse(cohort, data.reference_age) if nonresponse else None
    maxima: dict[int, Maximum] = {}

    def search(k: int, problem: Problem) -> Floats:
        maxima[k] = maximize(problem, max_steps, progress)
        return maxima[k].estimate

    def refit(multipliers: Floats, k: int) -> Floats | None:
        found = _estimate(
            data, silence, data.weights * multipliers, lambda j, problem: maxima[j].moved(problem.evaluate, k)
        )
        return found and found.parameters.flat()[:, 0]

    estimate = _estimate(data, silence, data.weights, search)
    assert estimate is not None
    p, spread = estimate.parameters, Covariance(np.zeros((0, 0)))
    failure = next((maximum.failure for maximum in maxima.values() if maximum.failure), "")
    if count and not failure:
        spread = resample(refit, cohort.design, count, seed, progress)
        failure = spread.failure

    deaths = sum(cohort.deaths.values())
    steps = sum(maximum.steps for maximum in maxima.values())
    origin = origin_of(cohort, np.array([cohort.age.min(), data.ages[1]]), converged=not failure)
    root = spread.root if spread.root.size else np.zeros((len(p.flat()), 0))
    dispersion = None if data.crisp else float(data.spread.after(np.ones(1))[0])
    head = cohort.factors, active, cohort.conditions, data.reference_age, 1.0, data.ages
    model = FuzzyProcess(*head, p, root, data.crisp, dispersion, f"Fitted to {cohort.source}.", origin, closure)
    details: Keys = {
        "method": "maximum likelihood" if data.crisp else "quasi-likelihood",
        "steps": steps,
        "bootstrap": count,
    }
    notes = [*cohort.notes, *doubts, *data.notes, *spread.notes]
    hazards = p.quadratic[..., 0].diagonal()
    own = np.isin(cohort.factors, active)
    if not own.all() and hazards[own].min() > _DEADLIER * hazards[~own].min():
        notes.append(
            f"People die faster in the active {listing(active)} than in '{cohort.factors[hazards.argmin()]}'. If the "
            "healthy are there, active and disabled years are swapped: name that class in `active`."
        )
    if silence:
        details["nonresponse_tilt"] = estimate.tilt
        if abs(estimate.tilt) > 0.99 * MOST_TILT:
            notes.append("No mix of respondents dies as the non-respondents do, so the correction is at its limit.")
    fit = Fit(
        model=FuzzyModel(model),
        data=Cohort(cohort.reweighted(estimate.correction)),
        converged=not failure,
        message=verdict(failure, "Try a lower `age_order` or `hazard_rank`, or fewer classes.", steps),
        parameters=data.parameters,
        log_likelihood=_total(data.likelihood, p, data.spans, data.weights),
        people=cohort.people,
        deaths=deaths,
        notes=tuple(notes),
        details=details,
    )
    return announced(fit, cohort.notes)


def _estimate(data: Panel, silence: NonResponse | None, weights: Floats, solve: _Solve) -> _Estimate | None:
    """All coefficients under these weights of the visits; None if a search fails."""
    correction, tilt = np.ones(len(weights)), 0.0
    if silence:
        if (first := solve(-1, data.problem(weights, correction))) is None:
            return None
        correction, tilt = silence.multipliers(data.coefficients(first), weights)
    # Without a condition, each visit counts for the share in which it is free of it (equations x, xiii and xv).
    populations = [weights, *(weights * (1 - shares) for shares in data.cohort.design.conditions.T)]
    vectors = [solve(k, data.problem(own, correction)) for k, own in enumerate(populations)]
    found = [data.coefficients(vector) for vector in vectors if vector is not None]
    if len(found) < len(vectors):
        return None
    rows = data.counted
    shares = [
        prevalence(data.cohort.values[rows], data.cohort.age[rows], data.basis[:, rows], (own * correction)[rows])
        for own in populations
    ]
    size = len(data.cohort.factors)
    spread = (np.ones(size), np.eye(size)) if data.crisp else shares[0][1:]
    parts = (
        [one.mean for one in shares],
        [one.transitions for one in found],
        *spread,
        found[0].theta,
        found[0].quadratic,
    )
    return _Estimate(FuzzyParameters(*(np.array(part)[..., None] for part in parts)), correction, tilt)


def _total(likelihood: Likelihood, p: FuzzyParameters, spans: Spans, weights: Floats) -> float:
    coefficients = Coefficients(p.transitions[0, ..., 0], p.theta[..., 0], p.quadratic[..., 0])
    return likelihood.weighted(coefficients, likelihood.weights(weights[spans.visit], weights[spans.visit]))[0]


@float64
def score(model: FuzzyModel, panel: Histories) -> float:
    process, panel = inner(model), spelt_as(panel, model.classes)
    if set(panel.factors) != set(model.classes):
        raise InputError(
            f"The panel has the classes {listing(panel.factors)}. It needs the model's: {listing(model.classes)}."
        )
    cohort, p = panel.with_factors(model.classes), process.parameters
    population = float(p.variance_ratio.mean())
    spread = Spread(population, 1 - min((process.dispersion or population) / (population or 1), 1))
    spans, weights = Spans.of(cohort), cohort.design.weight / cohort.design.weight.mean()
    likelihood = Likelihood(
        cohort, spans, spread, model.reference_age, process.ages, p.transitions.shape[1], model.step
    )
    return _total(likelihood, p, spans, weights)
