"""Fitting the dynamics and the mortality of scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import Histories
from estimation.data.formats.files import Source
from estimation.fuzzy.estimator import Estimator
from estimation.fuzzy.mortality import Published
from estimation.fuzzy.nonresponse import MOST_TILT
from estimation.fuzzy.panel import Panel
from estimation.fuzzy.scoring import total_of, with_filtered_scores
from estimation.fuzzy.steps import Coefficients
from estimation.inputs.active import active_among
from estimation.inputs.checked import as_panel, as_rates
from estimation.search.bootstrap import bootstrap as resample
from estimation.search.bootstrap import multipliers
from estimation.search.options import MAX_STEPS, Progress, SearchOptions, require_replicates
from estimation.search.result import Fit, announced, origin_of, verdict
from sdp._io.documents import Keys
from sdp._io.progress import shows_progress
from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp.base.scenario import ALL_CAUSES
from sdp.errors import InputError, counted, listing, position, require_whole
from sdp.fuzzy.gom import Profiles
from sdp.fuzzy.model import FuzzyModel
from sdp.fuzzy.parameters import Closure
from sdp.fuzzy.process import FuzzyProcess
from sdp.rates.model import Rates
from sdp.tables.clock import horizon_of

#: Active classes whose mortality is this many times another's are probably not the healthy ones.
_DEADLIER = 1.25


@dataclass(frozen=True)
class _Shape:
    terms: int
    rank: int | None
    nonresponse: bool
    mortality: Published | None

    def estimator(self, cohort: Histories, options: SearchOptions, profiles: Floats | None = None) -> Estimator:
        data = Panel(cohort, self.terms, self.rank, self.mortality, nonresponse=self.nonresponse)
        return Estimator(data, options, profiles, nonresponse=self.nonresponse)


@float64
@shows_progress
def fit_fuzzy(
    panel: Cohort | Source,
    *,
    age_order: int = 3,
    hazard_rank: int | None = None,
    active: Sequence[str] | None = None,
    nonresponse: bool = False,
    closure: Closure = "dirichlet",
    mortality: Rates | Source | None = None,
    mortality_ratios: Mapping[str, float] | None = None,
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

    A panel that was read with a Grade of Membership model is fitted by its answers, and the profiles are estimated
    again: see `model.profiles`. The groups of such a panel share their profiles. A panel without deaths takes its
    `mortality` from a table of rates, with `mortality_ratios` for the classes that die faster or slower than the rest.
    """
    cohort, options = as_panel(panel), SearchOptions(seed, max_steps, progress)
    active, notes = active_among(cohort.factors, active)
    position(closure, get_args(Closure), "closure")
    count, terms = require_replicates(bootstrap), require_whole("The order in age", age_order, 0, 6) + 1
    if (mortality is None and mortality_ratios) or (mortality is not None and cohort.clock != "age"):
        raise InputError("`mortality_ratios` go with a table in `mortality`, and that needs the `clock` of age.")
    published = None if mortality is None else Published.of(as_rates(mortality), mortality_ratios or {}, cohort.factors)
    if published and (deaths := sum(cohort.deaths.values())):
        notes.append(f"The panel's {counted(deaths, 'death')} are left out of its mortality, which is the table's.")
    shape = _Shape(terms, hazard_rank, nonresponse, published)

    common = _common_classes(cohort, shape, options)
    estimator = shape.estimator(cohort, options, common.estimate.profiles if common else None)
    failure = estimator.failure or (common.failure if common else "")
    root = _resampled(estimator, common, count * (not failure), options)
    model = replace(_model(estimator, converged=not failure), active=active, closure=closure, root=root)
    model = published.matched(model) if published else model
    data, estimate = estimator.data, estimator.estimate
    steps = sum(maximum.steps for maximum in estimator.maxima.values())
    method = (
        "an assumed-density filter of the answers"
        if cohort.profiles
        else "maximum likelihood"
        if data.crisp
        else "quasi-likelihood"
    )
    details: Keys = {"method": method, "steps": steps, "bootstrap": count}
    details |= {"nonresponse_tilt": estimate.tilt} if nonresponse and not cohort.profiles else {}
    notes += [*data.notes, *_doubts(model, estimate.tilt), *([published.note()] if published else [])]
    graded = with_filtered_scores(cohort, data.likelihood, estimate.coefficients) if cohort.profiles else cohort
    fit = Fit(
        model=FuzzyModel(model),
        data=Cohort(graded.reweighted(estimate.correction)),
        converged=not failure,
        message=verdict(failure, "Try a lower `age_order` or `hazard_rank`, or fewer classes.", steps),
        parameters=data.unknowns().count,
        log_likelihood=total_of(data.likelihood, estimate.coefficients, cohort),
        people=cohort.people,
        deaths=sum(cohort.deaths.values()),
        notes=(*cohort.notes, *notes),
        details=details,
    )
    return announced(fit, cohort.notes)


_last_common: dict[tuple[Histories, str], Estimator] = {}


def _common_classes(cohort: Histories, shape: _Shape, options: SearchOptions) -> Estimator | None:
    """For one of the groups of a panel of answers: the fit to all of them, which is kept for the next group."""
    whole = cohort.whole
    if not (cohort.profiles and whole) or whole.visits == cohort.visits:
        return None
    if (found := _last_common.get(key := (whole, repr((shape, options.max_steps))))) is None:
        found = shape.estimator(
            replace(whole, conditions=(), design=whole.design._replace(conditions=whole.design.conditions[:, :0])),
            options,
        )
        _last_common.clear()
        _last_common[key] = found
    return found


def _resampled(estimator: Estimator, common: Estimator | None, count: int, options: SearchOptions) -> Floats:
    """A root of the covariance. Profiles that the groups share vary by resamples of the whole panel."""
    if not count:
        return np.zeros((len(estimator.estimate.parameters.flat()), 0))

    def refit(weights: Floats, k: int) -> Floats:
        if common is None:
            return estimator.resampled(weights)
        return estimator.resampled(
            weights, common.nudged(multipliers(common.data.cohort.design, [options.seed, k, 1])).profiles
        )

    return resample(refit, estimator.data.cohort.design, count, options.seed, options.tell).root


def _model(estimator: Estimator, *, converged: bool) -> FuzzyProcess:
    data, estimate, cohort = estimator.data, estimator.estimate, estimator.data.cohort
    dispersion = estimate.coefficients.dispersion if cohort.profiles else data.spread.after(np.ones(1))
    return FuzzyProcess(
        classes=cohort.factors,
        active=(),
        conditions=cohort.conditions,
        reference_age=data.reference_age,
        step=1.0,
        ages=data.ages,
        parameters=estimate.parameters,
        root=np.zeros(0),
        crisp=data.crisp,
        dispersion=None if data.crisp else float(dispersion[0]),
        description=f"Fitted to {cohort.source}.",
        origin=origin_of(
            cohort, np.array([cohort.age.min(), data.ages[1] * (cohort.clock == "age")]), converged=converged
        ),
        causes=data.causes or (ALL_CAUSES,),
        covariates=data.covariates,
        profiles=cohort.profiles and _refitted(cohort.profiles, estimate.coefficients, cohort.source),
        clock=cohort.clock,
        horizon=horizon_of(cohort.clock, float(cohort.exit_age.max())),
    )


def _refitted(given: Profiles, c: Coefficients, source: str) -> Profiles:
    """With the Dirichlet of people at entry, by which a single record can be graded."""
    size = len(given.classes)
    chances = [own[:size, : len(answers)] for own, answers in zip(c.profiles, given.answers.values(), strict=False)]
    dirichlet = c.entry_mean.mean(0)[:size] * (1 / c.entry_ratio.mean() - 1) + 1e-3
    return replace(
        given,
        chances=np.hstack(chances),
        dirichlet=dirichlet,
        description=f"Fitted to {source}, with the moves between its classes.",
    )


def _doubts(model: FuzzyProcess, tilt: float) -> list[str]:
    notes, hazards, own = [], model.parameters.quadratic[..., 0].diagonal(), np.isin(model.classes, model.active)
    if not own.all() and hazards[own].min() > _DEADLIER * hazards[~own].min():
        notes.append(
            f"People die faster in the active {listing(model.active)} than in '{model.classes[hazards.argmin()]}'. If "
            "the healthy are there, active and disabled years are swapped: name that class in `active`."
        )
    if abs(tilt) > 0.99 * MOST_TILT:
        notes.append("No mix of respondents dies as the non-respondents do, so the correction is at its limit.")
    return notes
