"""The papers' own fit, in discrete time: least squares for the dynamics, and then the hazards.

With no measurement error and a complete visit at every step, the likelihood splits into these parts
and the result is the maximum likelihood estimate. Otherwise each part uses the visits that it can.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from estimation.data.cohorts.cohort import Cohort
from estimation.data.cohorts.histories import ALIVE, UNKNOWN
from estimation.data.formats.files import Source
from estimation.gaussian.form.hazards import death_likelihoods, with_curvature_checked
from estimation.gaussian.likelihood.intervals import OFF_STEP
from estimation.gaussian.likelihood.total import Likelihood
from estimation.gaussian.options import GaussianOptions
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.start import starting_values
from estimation.gaussian.structure import Structure
from estimation.inputs.checked import as_cohort
from estimation.search.differences import Evaluation
from estimation.search.maximize import Problem, maximize
from estimation.search.options import MAX_STEPS, Progress
from estimation.search.result import Fit, announced, verdict
from estimation.search.uncertainty import covariance
from sdp._io.progress import shows_progress
from sdp._numerics.arrays import Array, Flags, Floats, Integers, matrix_root
from sdp._numerics.compilation import compiled
from sdp._numerics.precision import float64
from sdp.errors import InputError, counted, require_whole
from sdp.gaussian.layout import Flat
from sdp.gaussian.model import GaussianModel


@float64
@shows_progress
def fit_two_step(
    cohort: Cohort | Source,
    *,
    transforms: Mapping[str, str] | None = None,
    step: float | None = None,
    feedback_age_slope: bool = False,
    reference_age: float | None = None,
    max_steps: int = MAX_STEPS,
    progress: Progress | None = None,
) -> Fit[GaussianModel]:
    """Fit the discrete-time model as Tolley and Manton did, with no measurement error.

    `feedback_age_slope` adds the paper's products of age and each factor to the regression.
    `step` is in years; by default it is the median gap between visits. Visits with a missing value,
    gaps that are not one step and follow-up more than a step after a visit are left out, and counted
    in the notes. `log_likelihood` is that of all the data, so it compares with `fit_gaussian`'s.
    """
    max_steps = require_whole("The limit on steps", max_steps, 1)
    histories = as_cohort(cohort)
    data = Standardised.of(
        histories, GaussianOptions(form="classic", transforms=transforms or {}, reference_age=reference_age)
    )
    plain = not (histories.surveyed or histories.covariates or histories.design.lead.any())
    plain = plain and bool(np.isnan(histories.last_alive).all())
    if not plain or not all(len(histories.pairs([j])[0]) for j in range(len(histories.factors))):
        raise InputError(
            "The two-step fit needs repeated visits, and takes no weights, clusters, covariates, visits before entry "
            "or deaths within an interval. Fit by maximum likelihood."
        )
    if step is None:
        step = float(f"{np.median(histories.gap[~histories.last]):.2g}")
    structure = Structure(step=step, measurement_error=False, feedback_age_slope=feedback_age_slope)
    start = starting_values(data, structure)
    layout, index, z, s = data.layout, data.layout.index, data.values, histories.age - data.age
    vector, complete = start.values.copy(), ~np.isnan(z).any(axis=1)

    first = complete & histories.first
    pairs = complete & np.roll(complete, -1) & ~histories.last & (np.abs(histories.gap / step - 1) <= OFF_STEP)
    line = np.column_stack([np.ones(len(s)), s])
    entry = np.column_stack([index.entry.mean, index.entry.age_slope]), index.entry.covariance
    dynamics = (
        np.column_stack(
            [
                index.dynamics.intercept,
                index.dynamics.age_slope,
                index.dynamics.feedback,
                *[index.dynamics.feedback_age_slope] * feedback_age_slope,
            ]
        ),
        index.dynamics.diffusion,
    )
    roots = [
        _regress(vector, *entry, line[first], z[first], "complete first visits"),
        _regress(
            vector,
            *dynamics,
            np.column_stack([line, z, *[s[:, None] * z] * feedback_age_slope])[pairs],
            np.roll(z, -1, axis=0)[pairs],
            f"pairs of complete visits {counted(step, 'year')} apart",
        ),
    ]

    dies = complete & histories.last & (histories.cause[histories.person] != ALIVE) & (histories.gap <= step + 1e-9)
    problem = _hazard_problem(data, vector, start.scale, step, complete, dies)
    maximum = maximize(problem, max_steps, progress)
    spread = covariance(maximum.curvature, problem.free, layout.names) if not maximum.failure else None
    failure = spread.failure if spread else maximum.failure
    root = np.hstack([*roots, spread.root] if spread else roots)

    deaths, gaps = sum(histories.deaths.values()), int((~histories.last).sum())
    notes = [*histories.notes, *(spread.notes if spread else ())]
    if (used := (int(first.sum()), int(pairs.sum()), int(dies.sum()))) != (histories.people, gaps, deaths):
        notes.append(
            f"The two-step fit uses {used[0]:,} of {counted(histories.people, 'first visit')}, {used[1]:,} of "
            f"{counted(gaps, 'gap')} between visits and {used[2]:,} of {counted(deaths, 'death')}. The rest have "
            f"a missing value or do not fall within one {step:g}-year step. Maximum likelihood uses them all."
        )
    terms = Likelihood(data, step).exact(maximum.estimate)
    fit = Fit(
        model=data.model(maximum.estimate, root, step, data.origin(converged=not failure)),
        data=Cohort(histories),
        converged=not failure,
        message=verdict(failure, "Try fewer factors or causes of death, or raise `max_steps`.", maximum.steps),
        log_likelihood=float(terms.sum()),
        parameters=structure.count(data),
        people=histories.people,
        deaths=deaths,
        notes=tuple(notes),
        details={"method": "two-step", "steps": maximum.steps, "remaining_gain": maximum.remaining},
    )
    likelihoods = {} if failure else death_likelihoods(data, structure, maximum.estimate)
    return announced(with_curvature_checked(fit, likelihoods), histories.notes)


def _regress(vector: Floats, slopes: Integers, noise: Integers, x: Floats, y: Floats, what: str) -> Floats:
    """Put the regression of y on x into `vector`, and give a root of the covariance of those entries."""
    if len(x) < x.shape[1] + y.shape[1] + 5 or np.linalg.matrix_rank(x) < x.shape[1]:
        raise InputError(
            f"The two-step fit needs {what}, at a range of ages, and the {len(x):,} that there are will not do. "
            "Check the step, or fit by maximum likelihood."
        )
    coefficients = np.linalg.lstsq(x, y, rcond=None)[0].T
    residuals = y - x @ coefficients.T
    variance = residuals.T @ residuals / len(x)
    vector[slopes], vector[noise] = coefficients, variance

    i, j = np.triu_indices(len(variance))
    wishart = (variance[i][:, i] * variance[j][:, j] + variance[i][:, j] * variance[j][:, i]) / len(x)
    root = np.zeros((len(vector), slopes.size + len(i)))
    root[slopes.ravel(), : slopes.size] = np.kron(matrix_root(variance), matrix_root(np.linalg.inv(x.T @ x)))
    root[noise[i, j], slopes.size :] = matrix_root(wishart)
    return root


def _hazard_problem(data: Standardised, start: Floats, scale: Floats, step: float, used: Flags, dies: Flags) -> Problem:
    """The likelihood of surviving, or not, for up to a step from each visit in `used`."""
    cohort, layout = data.cohort, data.layout
    ending = cohort.cause[cohort.person]
    death = (dies & ((ending == np.arange(len(layout.causes))[:, None]) | (ending == UNKNOWN)))[:, used]
    for cause, own in zip(layout.causes, death, strict=True):
        if not own.any():
            raise InputError(
                f"The cause '{cause}' has no deaths within a {step:g}-year step of a complete visit. Pool it "
                "with others through `causes`, or fit by maximum likelihood."
            )
    visits = jax.device_put(
        (data.values[used].T, (cohort.age - data.age)[used], np.minimum(cohort.gap, step)[used], death)
    )

    def evaluate(vector: Floats) -> Evaluation:
        terms, gradient = _hazard_terms(layout.flat(vector), *visits)
        return Evaluation(np.bincount(cohort.person[used], terms), layout.gradient(gradient))

    blocks = Structure(step=step).blocks(data)[-len(layout.causes) :]
    free = np.union1d(layout.index.hazards.theta, [block.entries for block in blocks])
    return Problem(evaluate, start, free, scale, blocks)


@compiled()
def _hazard_terms(flat: Flat, x: Array, s: Array, length: Array, death: Array) -> tuple[Array, Array]:
    """Each visit's term of the log-likelihood, and their sum's gradient by the values of `flat`."""

    def total(flat: Flat) -> tuple[Array, Array]:
        p = flat.unpacked()
        rate = (death * p.risks_at(s + length).at(x)).sum(0)
        terms = jnp.log(jnp.where(death.any(0), rate, 1)) - p.risks_over(s, length).at(x).sum(0)
        return terms.sum(), terms

    gradient, terms = jax.grad(total, has_aux=True)(flat)
    return terms, gradient.values
