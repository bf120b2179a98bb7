"""The Gaussian model's log-likelihood on a cohort: exact, and approximate with its gradient."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from estimation import team
from estimation.data.cohorts.cohort import Cohort
from estimation.gaussian import filter, grid
from estimation.gaussian.frame import Frame
from estimation.gaussian.slots import Slots, in_pieces, slots_of
from estimation.maximize import Evaluation
from estimation.packing import Packing
from sdp.arrays import Flags, Floats
from sdp.errors import InputError, counted, listing, warn
from sdp.gaussian.model import GaussianModel
from sdp.gaussian.parameters import Parameters
from sdp.precision import float64
from sdp.threads import in_threads

#: The kernels are refined until the absolute error of a person's log-likelihood averages less than this.
KERNEL_TOLERANCE = 1e-6
#: In discrete time, a gap further than this many steps from a whole number of steps is reported.
OFF_STEP = 0.25
#: The lanes of a chunk on each device, by whether that is a CPU, whose cache holds little; and those of a trace.
_WIDEST, _TRACED = {True: 512, False: 16_384}, 32
_MOST_CHECKED = 30_000
#: Each combination of covariates has a grid, up to this many. Past it, pieces of each span are solved on their own.
_MOST_GRIDS, _PIECE, _STEPS = 16, 2.5, (1, 2, 4, 10, 32)


def chunks_of(slots: Slots, packing: Packing) -> list[Slots]:
    packed = jax.tree.map(packing.pack, slots._replace(person=None))
    return [jax.tree.map(lambda part, k=k: part[k], packed) for k in range(len(packed.s))]


@float64
def traced(p: Parameters, slots: Slots) -> filter.Trace:
    """The filter's findings in every slot, with each span solved on its own. One compilation serves most cohorts."""
    packing = Packing(slots.continues, _TRACED, multiple=32, fixed=True)
    spans = filter.solved_spans if slots.moves is None else filter.stepped_spans
    found = in_threads(lambda chunk: jax.tree.map(np.asarray, filter.trace(p, chunk, spans)), chunks_of(slots, packing))
    return jax.tree.map(lambda *parts: packing.unpack(np.stack(parts)), *found)


class Likelihood:
    """The weighted log-likelihood as a function of a `Layout` vector in a `Frame`'s units.

    Values are for the data in their own units. If it is `shared`, they are sums over a team's processes, but for each
    person's own. The lanes of each chunk are spread over this process's devices. Call it in float64.
    """

    def __init__(
        self, frame: Frame, step: float | None, weights: Floats | None = None, *, shared: bool = False
    ) -> None:
        slots, kinds, patterns = slots_of(frame, step), None, np.zeros((0, 1))
        self._layout, self._step, self._level, self._jacobian = frame.layout, step, 0, frame.log_jacobian()
        self._total = team.total if shared else lambda own: own
        if len(frame.terms):
            patterns, kinds = np.unique(frame.terms, axis=1, return_inverse=True)
        self._patterns: list[Any] = [(terms[:, None], None) for terms in patterns.T]
        if chain := frame.cohort._chain:
            states = np.eye(chain.exits.shape[1])[:, 1:]
            self._patterns, kinds = list(zip(states[..., None], chain.exits.T[..., None], strict=True)), None
        elif step or len(self._patterns) > _MOST_GRIDS:
            slots, self._patterns, kinds = slots if step else in_pieces(slots, _PIECE), [], None
        elif kinds is not None:
            slots = slots.take(np.argsort(kinds[slots.person], kind="stable"))
            kinds = kinds[slots.person]
        self._region, self._slots = grid.region_of(slots.s, slots.length), slots
        widest = _WIDEST[jax.default_backend() == "cpu"] * jax.local_device_count()
        self._packing = Packing(slots.continues, widest, kinds=kinds, pieces=2, devices=jax.local_device_count())
        placed = slots._replace(place=self._region.places(slots.s, slots.length)) if self._patterns else slots
        self._chunks = _on_devices(chunks_of(placed, self._packing))
        self._weights = self.packed(frame.cohort._weights if weights is None else weights)
        self._sample = frame.cohort._owners % -(-frame.cohort.people // _MOST_CHECKED) == 0
        self._checked: tuple[Any, Floats] = None, np.zeros(3)

    def packed(self, weights: Floats) -> tuple[Floats, list[Any]]:
        """People's weights as a call takes them."""
        return weights, _on_devices(list(self._packing.pack(weights[self._slots.person])))

    def exact(self, vector: Floats, people: Flags = None) -> Floats:
        """The term of each person, or of some `people`, with every span solved on its own."""
        slots = self._slots if people is None else self._slots.take(np.flatnonzero(people[self._slots.person]))
        terms = np.bincount(slots.person, traced(self._layout.unpack(vector), slots).term, len(self._jacobian))
        return (self._weights[0] * (terms + self._jacobian))[slice(None) if people is None else people]

    def __call__(self, vector: Floats, weights: tuple[Floats, list[Any]] | None = None) -> Evaluation:
        """Each person's weighted log-likelihood, and the gradient of the total."""
        flat, (by_person, by_slot), kinds = self._layout.flat(vector), weights or self._weights, self._packing.kinds
        inputs = [(flat, terms, self._region, grid.RESOLUTIONS[self._level]) for terms in self._patterns]
        grids, joined = [grid.solve(*own) for own in inputs], self._slots.exits is not None
        grids = [np.concatenate(grids, axis=-1)] if joined else grids

        def one(k: int) -> Any:
            found = filter.terms_and_gradient(
                flat, grids[kinds[k]] if grids else None, self._chunks[k], by_slot[k], self._spans
            )
            return jax.tree.map(np.asarray, found)

        values, parts, by_tables = zip(*in_threads(one, range(len(kinds))), strict=True)
        by_grids: Any = [sum(by_tables[k] for k in np.flatnonzero(kinds == kind)) for kind in range(len(grids))]
        by_grids = np.split(by_grids[0], len(inputs), axis=-1) if joined else by_grids
        parts += tuple(grid.pull_back(*own, by_grid) for own, by_grid in zip(inputs, by_grids, strict=True))
        terms = by_person * (np.bincount(self._slots.person, self._packing.unpack(np.stack(values))) + self._jacobian)
        totals = self._total(np.append(terms.sum(), self._layout.gradient(np.sum(parts, axis=0))))
        return Evaluation(terms, totals[1:], float(totals[0]))

    def prepare(self, vector: Floats) -> None:
        """Compile what the search will need first and what it will need last, side by side."""

        def later() -> None:
            if self._patterns:
                own = self._layout.flat(vector), self._patterns[0], self._region, grid.RESOLUTIONS[self._level]
                grid.pull_back(*own, np.zeros(grid.shape(len(self._layout.factors), own[-1])))
            traced(self._layout.unpack(vector), self._slots.take(np.arange(1)))

        def first() -> None:
            flat, resolution = self._layout.flat(vector), grid.RESOLUTIONS[self._level]
            table = grid.solve(flat, self._patterns[0], self._region, resolution) if self._patterns else None
            filter.terms_and_gradient(flat, table, self._chunks[0], self._weights[1][0], self._spans)

        tasks: list[Callable[[], object]] = [first, later] if self._slots.exits is None else []
        in_threads(lambda task: task(), tasks)

    def value(self, vector: Floats) -> float:
        """The log-likelihood to report: exact, unless the cohort is so large that only a sample is checked."""
        return float(self._check(vector)[0])

    def error(self, vector: Floats) -> float:
        """The kernels' error: the sum over people of the absolute difference from the exact value."""
        return float(np.nan_to_num(self._check(vector)[1], nan=np.inf, posinf=np.inf))

    def accurate(self, vector: Floats) -> bool:
        return self.error(vector) <= KERNEL_TOLERANCE * max(self._check(vector)[2], 1000)

    def refine(self, vector: Floats) -> bool:
        """Move to kernels that are accurate at `vector`, or else the finest. True if they changed."""
        before = self._level
        while self._level < len(grid.RESOLUTIONS) - 1 and not self.accurate(vector):
            self._level += 1
        return self._level > before

    @property
    def _spans(self) -> Any:
        if self._step:
            return filter.stepped_spans
        return grid.interpolated_spans if self._patterns else filter.FixedSteps(_STEPS[self._level])

    def _check(self, vector: Floats) -> Floats:
        if self._checked[0] != (key := (vector.tobytes(), self._level)):
            terms = self(vector).terms
            exact = self.exact(vector, self._sample)
            sample = self._sample
            found = exact.sum() + terms[~sample].sum(), np.abs(terms[sample] - exact).sum() / sample.mean()
            self._checked = key, self._total(np.array([*found, self._weights[0].sum()]))
        return self._checked[1]


def _on_devices(chunks: Any) -> Any:
    """Each array with its lanes split among the devices. The compiler then splits the work, and sums the gradient."""
    if jax.local_device_count() == 1:
        return jax.device_put(chunks)
    mesh = Mesh(np.array(jax.local_devices()), "people")
    return jax.tree.map(
        lambda part: jax.device_put(part, NamedSharding(mesh, PartitionSpec(*[None] * (part.ndim - 1), "people"))),
        chunks,
    )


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


@float64
def score(model: GaussianModel, cohort: Cohort) -> float:
    """The exact log-likelihood of `model` on `cohort`, with all constants, in the data's units."""
    frame = Frame.beside(model, cohort)
    for note in off_step_note(cohort, model.step):
        warn(note)
    model._warn_of_origin()
    terms = Likelihood(frame, model.step).exact(model._converted(frame.units)._vector)
    if not np.isfinite(terms).all():
        raise InputError(
            f"The model gives no chance to the history of person {listing(cohort._ids[~np.isfinite(terms)], 3)} in "
            f"{cohort.source}. Look for a hazard that is 0 or overflows, or a factor with neither diffusion nor "
            "measurement error."
        )
    return float(terms.sum())
