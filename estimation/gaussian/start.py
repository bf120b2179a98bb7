"""Starting values from the data, and the rough size of each estimate's error."""

from typing import NamedTuple

import jax
import numpy as np

from estimation.data.cohorts.histories import ALIVE
from estimation.gaussian.standardisation import Standardised
from estimation.gaussian.structure import Structure
from sdp._numerics.arrays import Flags, Floats
from sdp.gaussian.parts.curves import Curves

#: The share of a cause's hazard that starts in its background term, where it has one.
_BACKGROUND = 0.3


class Start(NamedTuple):
    """Vectors in a `Layout`, for standardised factors."""

    values: Floats
    scale: Floats


def starting_values(data: Standardised, structure: Structure) -> Start:
    """Independent factors that revert to a line in age, and Gompertz hazards nearly flat in them."""
    cohort, index, reference_age, step = data.cohort, data.layout.index, data.age, structure.step
    values, scale = np.zeros(len(data.layout)), np.ones(len(data.layout))
    for j, z in enumerate(data.values.T):
        _start_factor(values, j, z, data, structure)
    size = len(cohort.factors)
    entry, exit = cohort.entry_age - reference_age, cohort.exit_age - reference_age
    ages = max(float(exit.std()), float((cohort.age - reference_age).std()), 1.0 if cohort.clock == "age" else 0.01)
    spread, leads = data.terms.std(axis=1), structure.leads(data)
    for c, cause in enumerate(cohort.causes):
        like = cohort.cause == np.argmax(index.hazards.theta == leads[index.hazards.theta[c]])
        exposed = cohort.chain.exits[c, cohort.chain.state] if cohort.chain else 1
        level, theta = _gompertz(entry, exit, cohort.weights * exposed, like, cohort.cause == c)
        share, deaths = _BACKGROUND * (structure.background and cause not in structure.rare), cohort.deaths[cause]
        scale[index.effects.hazard[c]] = 1 / (spread * np.sqrt(deaths))
        if structure.theta == "zero":
            share, values[index.hazards.background_theta[c]], theta = 1 - _BACKGROUND, theta, 0
        values[index.hazards.theta[c]], values[index.hazards.background_level[c]] = theta, share * level
        scale[index.hazards.background_level[c]] = level / np.sqrt(deaths)
        form = index.hazards.form
        flat = form.nearly_flat(np.array([(1 - share) * level]), size)
        for positions, start in zip(jax.tree.leaves(form), jax.tree.leaves(flat), strict=True):
            values[positions[c]], scale[positions[c]] = start[0], form.unit(np.array([level]))[0] / np.sqrt(deaths)
        scale[index.hazards.theta[c]] = 1 / (ages * np.sqrt(deaths))
        scale[index.hazards.background_theta[c]] = scale[index.hazards.theta[c]] / _BACKGROUND

    # Each estimate is about as good as a mean or a regression slope with this many observations.
    gaps = cohort.gap[~cohort.last] if cohort.visits > cohort.people else np.ones(1)
    people, steps = cohort.people, len(gaps)
    span = max(float(gaps.mean()) / (step or 1), 1.0 if step else 0.0)
    drift = 0.7 / (span * np.sqrt(steps))
    scale[index.entry.mean] = 1 / np.sqrt(people)
    scale[index.entry.covariance] = 1 / np.sqrt(people)
    scale[index.entry.age_slope] = 1 / (np.sqrt(people) * max(float(entry.std()), 1.0))
    scale[index.dynamics.intercept], scale[index.dynamics.feedback], scale[index.dynamics.diffusion] = (
        drift,
        drift,
        drift,
    )
    scale[index.dynamics.age_slope], scale[index.dynamics.feedback_age_slope] = drift / ages, drift / ages
    scale[index.measurement_variance] = 0.5 / np.sqrt(steps)
    scale[index.effects.entry], scale[index.effects.drift] = 1 / (spread * np.sqrt(people)), drift / spread

    fixed = np.setdiff1d(np.flatnonzero(leads == np.arange(len(leads))), structure.free(data))
    values[fixed] = bool(step) * np.isin(fixed, index.dynamics.feedback.diagonal())
    for first, own in zip(index.dynamics, index.by_state, strict=True):
        values[own], scale[own] = values[first][..., None], 3 * scale[first][..., None]
    if isinstance(curves := index.curves, Curves):
        died = cohort.exit_age[cohort.cause != ALIVE]
        for span, seen in zip(curves[:3], (cohort.first_age, cohort.age, died), strict=True):
            first, last = np.quantile(seen, [0.005, 0.995]).round(2) - reference_age
            values[span] = first, max(last, first + 0.1)
        scale[curves.entry_mean], scale[curves.entry_log_sd] = 3 / np.sqrt(people), 2 / np.sqrt(people)
        scale[curves.drift], scale[curves.noise_log_sd] = 3 * drift, 4 / np.sqrt(steps)
        scale[curves.baseline] = 3 / np.sqrt(len(died))
    return Start(values, scale)


def _start_factor(values: Floats, j: int, z: Floats, data: Standardised, structure: Structure) -> None:
    """Factor j's line in age, its variance about it, and the reversion that its autocorrelation implies."""
    cohort, index, step = data.cohort, data.layout.index, structure.step
    seen, s = ~np.isnan(z), cohort.age - data.age
    slope = np.cov(s[seen], z[seen])[0, 1] / (s[seen].var() + 1e-6)
    level = z[seen].mean() - slope * s[seen].mean()
    residual = z - level - slope * s
    variance = float(np.nanvar(residual))
    values[index.entry.mean[j]], values[index.entry.age_slope[j]] = level, slope
    if structure.one_entry_age:
        values[index.entry.mean[j]] += slope * s[0]
    if cohort.factors[j] in structure.held:
        values[index.entry.covariance[j, j]] = variance
        return
    earlier, later = cohort.pairs([j])
    correlation = np.clip(1 - np.mean((residual[later] - residual[earlier]) ** 2) / (2 * variance), 0.1, 0.99)
    # Measurement error and true change each get half of the blame for the lost correlation.
    reliability = np.sqrt(correlation) if structure.measurement_error else 1.0
    rate = -np.log(correlation / reliability) / np.mean(s[later] - s[earlier])
    true_variance = reliability * variance
    values[index.entry.covariance[j, j]] = true_variance
    values[index.measurement_variance[j]] = variance - true_variance
    if step is None:
        dynamics = -rate, slope + rate * level, rate * slope, 2 * rate * true_variance
    else:
        kept = np.exp(-rate * step)
        dynamics = kept, slope * step + (1 - kept) * level, (1 - kept) * slope, (1 - kept**2) * true_variance
    values[
        [
            index.dynamics.feedback[j, j],
            index.dynamics.intercept[j],
            index.dynamics.age_slope[j],
            index.dynamics.diffusion[j, j],
        ]
    ] = dynamics


def _gompertz(entry: Floats, exit: Floats, weights: Floats, like: Flags, died: Flags) -> tuple[float, float]:
    """The level of a Gompertz hazard for those who `died`, at the best of a few slopes for those `like` them."""
    slopes = np.linspace(-0.045, 0.195, 25)
    exposures = np.array([weights @ (np.exp(k * exit) - np.exp(k * entry)) / k for k in slopes])
    best = np.argmax(
        slopes * (weights * exit)[like].sum() - weights[like].sum() * np.log(exposures) - (slopes - 0.08) ** 2
    )
    return float(max(weights[died].sum(), 0.1) / exposures[best]), float(slopes[best])
