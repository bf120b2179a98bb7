"""The Gaussian model's log-likelihood on a cohort: exact, and on the grid with its gradient."""

from typing import Any

import jax
import numpy as np

from estimation.data.cohort import Cohort, require_cohort
from estimation.gaussian import filter, grid
from estimation.gaussian.slots import chunks, in_steps, visit_slots
from estimation.maximize import Evaluation
from sdp.arrays import Floats
from sdp.compilation import compiled
from sdp.errors import InputError, counted, listing, suggestion, warn
from sdp.gaussian.layout import Layout
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parameters import Parameters, Units
from sdp.precision import float64

#: The grid is refined until the absolute error of a person's log-likelihood averages less than this.
KERNEL_TOLERANCE = 1e-6
#: In discrete time, a gap further than this many steps from a whole number of steps is reported.
OFF_STEP = 0.25


class Likelihood:
    """The log-likelihood as a function of a `Layout` vector in standardised `units`.

    Values are for the data in their own units. Call it in float64.
    """

    def __init__(self, cohort: Cohort, layout: Layout, units: Units, reference_age: float, step: float | None) -> None:
        slots = visit_slots(cohort, layout.causes, units, reference_age)
        self._layout, self._people, self._step = layout, cohort.people, step
        self._jacobian = -np.bincount(slots.person, np.log(units.scale) @ slots.seen)
        self._region, self._level = grid.region_of(slots.s, slots.length), 0
        packed = chunks(slots if step is None else in_steps(slots, step))
        self._owners = np.concatenate([chunk.person.ravel() for chunk in packed])
        self._chunks = jax.device_put(packed)
        self._checked: tuple[Floats, Floats] | None = None

    def exact(self, vector: Floats) -> Floats:
        """Each person's log-likelihood, with every span solved on its own."""
        if self._checked is None or not np.array_equal(self._checked[0], vector):
            p = self._layout.unpack(vector)
            spans = filter.solved_spans if self._step is None else filter.stepped_spans
            self._checked = (vector, self._by_person([filter.terms(p, p, chunk, spans) for chunk in self._chunks]))
        return self._checked[1]

    def __call__(self, vector: Floats) -> Evaluation:
        """Each person's log-likelihood and the gradient of the total; in continuous time, on the grid."""
        p: Parameters = self._layout.unpack(vector)
        source: Any = p
        spans: filter.Spans = filter.stepped_spans
        if self._step is None:
            source, backward = grid.solve(p, self._region, grid.RESOLUTIONS[self._level])
            spans = grid.interpolated_spans
        terms, total = [], None
        for chunk in self._chunks:
            values, gradients = filter.terms_and_gradient(p, source, chunk, spans)
            terms.append(values)
            total = gradients if total is None else _add(total, gradients)
        assert total is not None
        direct, through_spans = total
        if self._step is None:
            through_spans = grid.pull_back(backward, through_spans)
        gradient = self._layout.pack_gradient(direct) + self._layout.pack_gradient(through_spans)
        return Evaluation(self._by_person(terms), gradient)

    def error(self, vector: Floats) -> float:
        """The grid's error: the sum over people of its absolute difference from the exact value."""
        if self._step is not None:
            return 0.0
        return float(np.nan_to_num(np.abs(self(vector).terms - self.exact(vector)).sum(), nan=np.inf, posinf=np.inf))

    def accurate(self, vector: Floats) -> bool:
        return self.error(vector) <= KERNEL_TOLERANCE * max(self._people, 1000)

    def refine(self, vector: Floats) -> bool:
        """Move to a grid that is accurate at `vector`, or else the finest. True if the grid changed."""
        before = self._level
        while self._level < len(grid.RESOLUTIONS) - 1 and not self.accurate(vector):
            self._level += 1
        return self._level > before

    def _by_person(self, terms: list[Any]) -> Floats:
        flat = np.concatenate([np.asarray(chunk).ravel() for chunk in terms])
        return np.bincount(self._owners, flat) + self._jacobian


@compiled()
def _add(left: Any, right: Any) -> Any:
    return jax.tree.map(lambda a, b: a + b, left, right)


def off_step_note(cohort: Cohort, step: float | None) -> list[str]:
    """A note of the gaps between visits that discrete time had to stretch or squeeze, if any."""
    if step is None:
        return []
    steps = cohort._gap[~cohort._last] / step
    off = int((np.abs(steps - np.maximum(np.round(steps), 1)) > OFF_STEP).sum())
    note = (
        f"{off:,} of {counted(len(steps), 'gap')} between visits are not near a whole number of {step:g}-year steps, "
        "and were taken as the nearest. Continuous time needs no such rounding."
    )
    return [note] if off else []


def matched(model: GaussianModel, cohort: Cohort) -> Cohort:
    """`cohort` with its factors in the model's order. Factors or causes that do not match are refused."""
    require_cohort(cohort)
    if set(cohort.factors) != set(model.factors):
        raise InputError(
            f"The cohort was read with the factors {listing(cohort.factors)}. Read it with the model's: "
            f"{listing(model.factors)}."
        )
    for cause, deaths in cohort.deaths.items():
        if deaths and cause not in model.causes:
            raise InputError(
                f"In {cohort.source}, the cause '{cause}' has {counted(deaths, 'death')}, but the model has no "
                f"such cause. {suggestion(cause, model.causes)}"
            )
    return cohort._with_factors(model.factors)


@float64
def score(model: GaussianModel, cohort: Cohort) -> float:
    """The exact log-likelihood of `model` on `cohort`, with all constants, in the data's units."""
    cohort = matched(model, cohort)
    for note in off_step_note(cohort, model.step):
        warn(note)
    model._warn_of_origin()
    units = model._units()
    likelihood = Likelihood(cohort, model._layout, units, model.reference_age, model.step)
    terms = likelihood.exact(model._converted(units)._vector)
    if not np.isfinite(terms).all():
        raise InputError(
            f"The model gives no chance to the history of person {listing(cohort._ids[~np.isfinite(terms)], 3)} in "
            f"{cohort.source}. Look for a hazard that is 0 or overflows, or a factor with neither diffusion nor "
            "measurement error."
        )
    return float(terms.sum())
