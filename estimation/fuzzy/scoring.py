"""A given fuzzy-state model beside a panel."""

from dataclasses import replace

import numpy as np

from estimation.data.cohorts.histories import ALIVE, UNKNOWN, Histories, spelt_as
from estimation.data.cohorts.spans import Spans
from estimation.fuzzy.likelihood import Frame, Likelihood, Spread
from estimation.fuzzy.steps import Coefficients
from sdp._numerics.arrays import Floats
from sdp._numerics.precision import float64
from sdp.base.covariates import coded
from sdp.errors import InputError, listing
from sdp.facade import inner
from sdp.fuzzy.model import FuzzyModel
from sdp.fuzzy.process import FuzzyProcess


@float64
def score(model: FuzzyModel, panel: Histories) -> float:
    cohort = beside(inner(model), panel)
    return total_of(likelihood_of(inner(model), cohort), coefficients_for(inner(model), cohort), cohort)


def total_of(likelihood: Likelihood, c: Coefficients, cohort: Histories) -> float:
    """The log-likelihood to report. That of a panel without deaths is given survival."""
    weights = (cohort.design.weight / cohort.design.weight.mean())[likelihood.spans.visit]
    by_part = likelihood.weights(weights * likelihood.spans.dies.any(), weights, 0 * weights)
    return float(likelihood.weighted(c, by_part)[0].sum())


def with_filtered_scores(cohort: Histories, likelihood: Likelihood, c: Coefficients) -> Histories:
    """A panel of answers, with each wave's mean scores given the answers so far."""
    return replace(cohort, values=likelihood.filtered(c).mean.T + 0 * cohort.values)


def beside(model: FuzzyProcess, panel: Histories) -> Histories:
    """A panel in the model's own classes, causes and covariates. It keeps its answers if the model has profiles."""
    panel, split = spelt_as(panel, [*model.classes, *model.causes]), len(model.causes) > 1
    for what, own, needed, fine in [
        ("classes", panel.factors, model.classes, set(panel.factors) == set(model.classes)),
        ("covariates", panel.covariates, model.covariates, set(panel.covariates) >= set(model.covariates)),
        ("causes", panel.causes, model.causes, not split or set(panel.causes) <= set(model.causes)),
        ("clock", [panel.clock], [model.clock], panel.clock == model.clock),
    ]:
        if not fine:
            raise InputError(
                f"The panel has the {what} {listing(own) or 'none'}. It needs the model's: {listing(needed)}."
            )
    causes = [*(model.causes.index(cause) if split else 0 for cause in panel.causes), UNKNOWN, ALIVE]
    fixed = panel.design.fixed[:, [panel.covariates.index(name) for name in model.covariates]]
    same_items = model.profiles and panel.profiles and model.profiles.answers == panel.profiles.answers
    return replace(
        panel.with_factors(model.classes),
        causes=model.causes,
        cause=np.array(causes)[panel.cause],
        design=panel.design._replace(fixed=fixed),
        profiles=model.profiles if same_items else None,
    )


def coefficients_for(model: FuzzyProcess, cohort: Histories) -> Coefficients:
    c = Coefficients.of(model)
    return c if cohort.profiles else c._replace(profiles=c.profiles[:0], entry_mean=c.entry_mean[:0])


def spread_of(model: FuzzyProcess) -> Spread:
    population = float(model.parameters.variance_ratio.mean())
    return Spread(population, 1 - min((model.dispersion or population) / (population or 1), 1))


def terms_of(model: FuzzyProcess, cohort: Histories) -> Floats:
    return coded(model.covariates, cohort.design.fixed)


def likelihood_of(model: FuzzyProcess, cohort: Histories) -> Likelihood:
    frame = Frame(model.reference_age, model.ages, model.parameters.transitions.shape[1], model.step)
    return Likelihood(cohort, Spans.of(cohort), spread_of(model), frame, terms_of(model, cohort))
