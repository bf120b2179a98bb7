"""From a Gaussian model to the cells of its life table."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from sdp._numerics import ode
from sdp._numerics.arrays import Array, Flags, Floats, Integers, pad, round_up
from sdp._numerics.precision import float64
from sdp._numerics.small_matrices import outer
from sdp._numerics.threads import in_threads
from sdp.errors import InputError
from sdp.gaussian.equations.moments import Controls, Moments, Passage, Schedule, entering, propagate
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.parts.keys import Units
from sdp.gaussian.process import Process
from sdp.tables.age_cells import Cells, Traits, joined_ages, weighted

#: How many years the equations are followed past the table's last age, at the most.
TAIL = 70.0
#: Cells and lanes go to the solver in multiples of these, so that one compilation serves many tables.
_BLOCK, LANES = 32, 8
#: From this age on, the solver would take most of its steps. A looser tolerance still gives life expectancy to 1e-7.
_OLD, _WHEN_OLD = 100, 5e-8
#: Draws give only the intervals, which need few digits. Above `_MANY`, they are solved to this tolerance in batches.
_FOR_DRAWS, _MANY, _BATCH = 1e-4, 64, 32
Block = TypeVar("Block")


class Course(NamedTuple):
    """The cells that a model is followed through: those asked for, cut wherever something happens."""

    model: Process
    units: Units
    ages: Floats  #: the starts of the cells that were asked for
    edges: Floats  #: the starts of all
    moves: Flags  #: whether a discrete step ends with each
    tolerance: float = ode.TOLERANCE

    @classmethod
    def of(cls, model: Process, ages: Floats, events: Floats | None = None, tail: float = TAIL) -> "Course":
        edges = ages if events is None else joined_ages(ages, events[events < ages[-1] + tail])[0]
        end = min(ages[-1] + tail, model.frozen_from)
        edges = joined_ages(edges, np.array([end]))[0] if ages[0] < end == model.frozen_from else edges
        ends = ages[0] + model.time.step_ends(end - ages[0])
        edges, ends = joined_ages(edges, ends[ends < model.frozen_from + 1e-9])
        moves = np.append(np.isin(edges[1:], ends), False)
        return cls(model, model.standard_units(ages[0]), ages, edges, moves)

    def untouched(self) -> Controls:
        """Controls, on one lane, that leave the model as it is."""
        return Controls.untouched(len(self.edges), len(self.model.causes), floors_of(self.model, self.units))

    def blocks(
        self, controls: Controls, width: int, *, closed: bool = False, cells: int = _BLOCK
    ) -> Iterator[tuple[Controls, Schedule]]:
        """The solver's inputs, block by block. A `closed` course stops at its last edge."""
        size, last = round_up(len(self.edges), cells), len(self.edges) - 1
        end = self.edges[-1] if closed else max(self.ages[-1] + TAIL, self.edges[-1])
        schedule = Schedule(
            start=pad(np.minimum(self.edges, self.model.frozen_from) - self.model.reference_age, size, repeat=True),
            length=pad(np.diff(self.edges, append=end), size),
            open=(np.arange(size) == last) & (not closed),
            moves=pad(self.moves, size),
            pace=pad(1.0 * (self.edges < self.model.frozen_from - 1e-9), size),
            tolerance=pad(np.maximum(self.tolerance, _WHEN_OLD * (self.edges >= _OLD)), size, repeat=True),
        )
        for first in range(0, size, cells):
            rows = np.arange(first, first + cells)
            block = Controls(*(pad(part[np.minimum(rows, last)], width, -1, repeat=True) for part in controls))
            yield block, Schedule(*(part[rows] for part in schedule))

    def start(self, p: Parameters, width: int) -> tuple[Parameters, Moments]:
        """`p` on `width` lanes, and its entry distribution at the first age."""
        p = jax.tree.map(lambda part: pad(part, width, -1, repeat=True), p)
        return p, entering(p, self.edges[0] - self.model.reference_age)

    @float64
    def follow(self, p: Parameters, controls: Controls, *, width: int = 0, closed: bool = False) -> Passage:
        """Every cell's `Passage`, on the lanes of `p` or of `controls`, whichever has more."""
        lanes = max(p.lanes, *(part.shape[-1] for part in controls))
        width = round_up(max(lanes, width), LANES)
        p, moments = self.start(p, width)
        passages = []
        for block, schedule in self.blocks(controls, width, closed=closed):
            moments, passage = propagate(p, moments, block, schedule, self.model.time)
            passages.append(passage)
        return self.joined(passages, lanes)

    def follow_draws(self, p: Parameters, controls: Controls) -> Passage:
        """`follow`, for lanes that are the estimate and its draws.

        A batch holds the estimate too, and all its lanes take the same steps. So the solver's error cancels in the
        difference, which is then added to the accurate estimate.
        """
        if p.lanes <= _MANY:
            return self.follow(p, controls)

        def batch(draws: Integers) -> Passage:
            lanes = np.append(0, draws)
            own = jax.tree.map(lambda part: part[..., lanes] if part.shape[-1] > 1 else part, (p, controls))
            return (self._replace(tolerance=_FOR_DRAWS) if len(draws) else self).follow(*own, width=_BATCH)

        batches = np.split(np.arange(1, p.lanes), np.arange(0, p.lanes - 1, _BATCH - 1))
        return jax.tree.map(_corrected, *in_threads(batch, batches))

    def joined(self, passages: list[Block], lanes: int) -> Block:
        """The blocks end to end, without their padding."""
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(self.edges), ..., :lanes], *passages)

    def cells(self, passage: Passage) -> Cells:
        """The cells that were asked for, in the data's units."""
        return self.cells_of_each(passage, [slice(None)])[0]

    def cells_of_each(self, passage: Passage, cohorts: Sequence[slice]) -> list[Cells]:
        """`cells` for several `cohorts`, each on its own lanes. The arithmetic is done for all of them at once."""
        for lanes in cohorts:
            _require_sound(self.edges, passage.years[..., lanes].real, passage.deaths[..., lanes].real)
        hazard = np.concatenate([passage.hazard[:-1], np.full_like(passage.hazard[:1], np.inf)])
        # The two agree to the solver's tolerance; this makes deaths by cause add up exactly.
        dying = np.concatenate([-np.expm1(-hazard[:-1]), np.ones_like(hazard[:1])])
        total = passage.deaths.sum(1)
        deaths = weighted(np.divide(dying, total, out=np.zeros_like(total), where=total.real > 0), passage.deaths)
        center, scale = self.units.center[:, None], self.units.scale[:, None]
        middle = center + scale * passage.middle
        products = outer(scale, scale) * passage.middle_covariance + middle[:, :, None] * middle[:, None]
        lived, products = weighted(passage.years, middle), weighted(passage.years, products)
        firsts = [lanes.start or 0 for lanes in cohorts]
        means = (center + scale * passage.mean[..., firsts]).real
        covariances = (outer(scale, scale) * passage.covariance[..., firsts]).real
        untreated = np.zeros_like(hazard, shape=(len(hazard), 2, hazard.shape[1]))
        starts = np.searchsorted(self.edges, self.ages)

        def own(k: int, lanes: slice) -> Cells:
            moments = means[..., k], covariances[..., k], lived[..., lanes], products[..., lanes]
            amounts = hazard[..., lanes], passage.years[..., lanes], deaths[..., lanes]
            factors = Traits(self.model.factors, *moments)
            return Cells(self.edges, *amounts, self.model.causes, factors, untreated[..., lanes]).merged(starts)

        return [own(k, lanes) for k, lanes in enumerate(cohorts)]


def _corrected(exact: Floats, *batches: Floats) -> Floats:
    """The `exact` estimate, and then each batch's draws less the error of that batch's own estimate."""
    return np.concatenate([exact, *(one[..., 1:] + (exact - one[..., :1]) for one in batches)], -1)


def floors_of(model: Process, units: Units) -> Array:
    """Each factor's floor in these `units`."""
    return (np.array([model.floors.get(factor, -np.inf) for factor in model.factors]) - units.center) / units.scale


def _require_sound(edges: Floats, years: Floats, deaths: Floats) -> None:
    negative: Flags = (deaths[..., 0] < -1e-12).any(axis=1)
    broken = negative | ~np.isfinite(years).all(axis=1) | (years[:, 0] < 0)
    if not broken.any():
        return
    first = int(np.argmax(broken))
    if negative[first]:
        raise InputError(
            f"The model's hazard turns negative at age {edges[first]:g}. Its coefficients are rounded too "
            "far: give `constant`, `linear` and `quadratic` with more digits."
        )
    if np.isinf(years[first]).any():
        raise InputError("Nobody dies of old age in this model, so life expectancy is infinite. Check its `causes`.")
    raise InputError(
        f"The model's equations overflow after age {edges[first]:g}. Check that `theta` and `feedback` are "
        "rates a year, and that `reference_age` is the one the coefficients were written for."
    )
