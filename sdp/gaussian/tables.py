"""From a Gaussian model to the cells of its life table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from sdp.arrays import Flags, Floats, pad, round_up
from sdp.cells import Cells, Traits, joined_ages, weighted
from sdp.errors import InputError
from sdp.gaussian.moments import Controls, Moments, Passage, Schedule, propagate
from sdp.gaussian.parameters import Parameters, Units, entry_mean_at
from sdp.lanes import outer
from sdp.precision import float64

if TYPE_CHECKING:
    from sdp.gaussian.model import GaussianModel

#: How many years the equations are followed past the table's last age, at the most.
_TAIL = 70.0
#: Cells and lanes go to the solver in multiples of these, so that one compilation serves many tables.
_BLOCK, LANES = 32, 8


class Course(NamedTuple):
    """The cells that a model is followed through: those asked for, cut wherever something happens."""

    model: "GaussianModel"
    units: Units
    ages: Floats  #: the starts of the cells that were asked for
    edges: Floats  #: the starts of all
    moves: Flags  #: whether a discrete step ends with each

    @classmethod
    def of(cls, model: "GaussianModel", ages: Floats, events: Floats | None = None, tail: float = _TAIL) -> "Course":
        edges = ages if events is None else joined_ages(ages, events[events < ages[-1] + tail])[0]
        moves = np.zeros(len(edges), dtype=bool)
        if model.step is not None:
            count = np.ceil((ages[-1] + tail - ages[0]) / model.step)
            edges, ends = joined_ages(edges, ages[0] + model.step * np.arange(1, count + 1))
            moves = np.append(np.isin(edges[1:], ends), False)
        return cls(model, model._standard_units(ages[0]), ages, edges, moves)

    def untouched(self) -> Controls:
        """Controls, on one lane, that leave the model as it is."""
        factors, causes = ((len(self.edges), len(names), 1) for names in (self.model.factors, self.model.causes))
        floor = np.array([self.model.floors.get(factor, -np.inf) for factor in self.model.factors])
        return Controls(
            **{name: np.zeros(factors) for name in ("pull", "push", "sustain", "hold")},
            **{name: np.ones(factors) for name in ("narrow", "spread")},
            **{name: np.ones(causes) for name in ("selection", "risk")},
            floor=np.broadcast_to(((floor - self.units.center) / self.units.scale)[:, None], factors),
        )

    def blocks(self, controls: Controls, width: int, *, closed: bool = False) -> Iterator[tuple[Controls, Schedule]]:
        """The solver's inputs, block by block. A `closed` course stops at its last edge."""
        size, last = round_up(len(self.edges), _BLOCK), len(self.edges) - 1
        end = self.edges[-1] if closed else max(self.ages[-1] + _TAIL, self.edges[-1])
        schedule = Schedule(
            start=pad(self.edges - self.model.reference_age, size, repeat=True),
            length=pad(np.diff(self.edges, append=end), size),
            open=(np.arange(size) == last) & (not closed),
            moves=pad(self.moves, size),
        )
        for first in range(0, size, _BLOCK):
            rows = np.arange(first, first + _BLOCK)
            block = Controls(*(pad(part[np.minimum(rows, last)], width, -1, repeat=True) for part in controls))
            yield block, Schedule(*(part[rows] for part in schedule))

    def start(self, p: Parameters, width: int) -> tuple[Parameters, Moments]:
        """`p` on `width` lanes, and its entry distribution at the first age."""
        p = Parameters(*(pad(part, width, -1, repeat=True) for part in p))
        mean = entry_mean_at(p, self.edges[0] - self.model.reference_age)
        return p, Moments(mean, p.entry_covariance, np.zeros_like(mean))

    @float64
    def follow(self, p: Parameters, controls: Controls, *, width: int = 0, closed: bool = False) -> Passage:
        """Every cell's `Passage`, on the lanes of `p` or of `controls`, whichever has more."""
        lanes = max(p.theta.shape[-1], *(part.shape[-1] for part in controls))
        width, step = round_up(max(lanes, width), LANES), self.model.step
        p, moments = self.start(p, width)
        passages = []
        for block, schedule in self.blocks(controls, width, closed=closed):
            moments, passage = propagate(p, moments, block, schedule, step or 0.0, step is not None)
            passages.append(passage)
        return self.joined(passages, lanes)

    def joined(self, passages: list[Any], lanes: int) -> Any:
        """The blocks end to end, without their padding."""
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(self.edges), ..., :lanes], *passages)

    def cells(self, passage: Passage) -> Cells:
        """The cells that were asked for, in the data's units."""
        _require_sound(self.edges, passage.years.real, passage.deaths.real)
        hazard = np.concatenate([passage.hazard[:-1], np.full_like(passage.hazard[:1], np.inf)])
        # The two agree to the solver's tolerance; this makes deaths by cause add up exactly.
        dying = np.concatenate([-np.expm1(-hazard[:-1]), np.ones_like(hazard[:1])])
        total = passage.deaths.sum(1)
        deaths = weighted(np.divide(dying, total, out=np.zeros_like(total), where=total.real > 0), passage.deaths)
        center, scale = self.units.center[:, None], self.units.scale[:, None]
        middle = center + scale * passage.middle
        products = outer(scale, scale) * passage.middle_covariance + middle[:, :, None] * middle[:, None]
        factors = Traits(
            self.model.factors,
            (center + scale * passage.mean[..., :1])[..., 0].real,
            (outer(scale, scale) * passage.covariance[..., :1])[..., 0].real,
            weighted(passage.years, middle),
            weighted(passage.years, products),
        )
        untreated = np.zeros_like(hazard, shape=(len(hazard), 2, hazard.shape[1]))
        cells = Cells(self.edges, hazard, passage.years, deaths, self.model.causes, factors, untreated)
        return cells.merged(np.searchsorted(self.edges, self.ages))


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
