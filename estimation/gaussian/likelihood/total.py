"""The Gaussian model's log-likelihood on a whole cohort, with its gradient and a measure of its error."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from estimation.gaussian.likelihood.crossings import Crossing
from estimation.gaussian.likelihood.grid import Grid
from estimation.gaussian.likelihood.intervals import Intervals
from estimation.gaussian.likelihood.kalman import chunks_of, findings_of, terms_of
from estimation.gaussian.likelihood.plan import plan_for
from estimation.gaussian.standardisation import Standardised
from estimation.search import processes
from estimation.search.devices import on_devices, widest_chunk
from estimation.search.differences import Evaluation
from estimation.search.packing import Packing
from sdp._numerics.arrays import Array, Flags, Floats
from sdp._numerics.compilation import compiled
from sdp._numerics.devices import chosen_devices
from sdp._numerics.threads import fetched, in_threads
from sdp.gaussian.equations.parameters import Parameters
from sdp.gaussian.layout import Flat

_MOST_CHECKED = 30_000


class Weights(NamedTuple):
    by_person: Floats
    by_chunk: list[Array]


class _Check(NamedTuple):
    value: float
    error: float
    people: float


class Likelihood:
    """The weighted log-likelihood as a function of a `Layout` vector for standardised data. Call it in float64.

    Values are for the data in their own units. If it is `shared`, they are sums over all processes, but for each
    person's own. Chunks of histories are spread over threads, and the lanes of each over this process's devices.
    """

    def __init__(
        self, data: Standardised, step: float | None, weights: Floats | None = None, *, shared: bool = False
    ) -> None:
        plan, self._layout, self._jacobian = plan_for(data, step), data.layout, data.log_jacobian()
        self._total, self._level = processes.total if shared else lambda own: own, 0
        self._rough_level = 0
        self._packing = Packing(
            plan.intervals.continues, widest_chunk(), kinds=plan.kinds, pieces=2, devices=len(chosen_devices())
        )
        self.chunks = on_devices(chunks_of(plan.intervals, self._packing))
        # Only the chunks need the places on the grid, which are a quarter of the intervals' memory.
        self._intervals = plan.intervals._replace(place=None)
        self.plan = plan._replace(intervals=self._intervals)
        self.weights = self.packed(data.cohort.weights if weights is None else weights)
        self._sample = data.cohort.owners % -(-data.cohort.people // _MOST_CHECKED) == 0
        self._checked: dict[tuple[bytes, int], _Check] = {}
        self._last: dict[tuple[bytes, int], Evaluation] = {}

    @property
    def crossing(self) -> Crossing:
        return self.plan.crossings[self._level]

    def packed(self, weights: Floats) -> Weights:
        """People's weights as a call takes them."""
        return Weights(weights, on_devices(list(self._packing.pack(weights[self._intervals.person]))))

    def __call__(self, vector: Floats, weights: Weights | None = None, crossing: Crossing | None = None) -> Evaluation:
        """Each person's weighted log-likelihood, and the gradient of the total."""
        by_person, by_chunk = weights or self.weights
        packed, gradient = self._through_chunks(self._layout.flat(vector), by_chunk, crossing or self.crossing)
        terms = by_person * (np.bincount(self._intervals.person, self._packing.unpack(packed)) + self._jacobian)
        totals = self._total(np.append(terms.sum(), self._layout.gradient(gradient)))
        return Evaluation(terms, totals[1:], float(totals[0]))

    def _through_chunks(self, flat: Flat, weights: list[Array], crossing: Crossing) -> tuple[Floats, Floats]:
        """Each interval's term as it is packed, and the gradient of their weighted sum by the values of `flat`."""
        tables, kinds = np.asarray(solve_tables(flat, self.plan.grid, crossing)), self._packing.kinds

        def one(k: int) -> tuple[Array, ...]:
            return tuple(terms_and_gradient(flat, tables[kinds[k]], self.chunks[k], weights[k], crossing))

        values, by_flat, by_table = zip(*fetched(one, range(len(kinds))), strict=True)
        by_tables = np.add.reduceat(by_table, np.unique(kinds, return_index=True)[1])
        through_tables = np.asarray(pull_back(flat, self.plan.grid, by_tables, crossing))
        return np.stack(values), np.sum(by_flat, axis=0) + through_tables

    def remembered(self, vector: Floats) -> Evaluation:
        """A call, kept until the next. A search, its check of the error and its verdict ask for one point in turn."""
        key, last = (vector.tobytes(), self._level), self._last
        if key not in last:
            self._last = last = {key: self(vector)}
        return last[key]

    def roughly(self, vector: Floats) -> Evaluation:
        """A call by the quickest crossing that is good enough for the curvature, which needs few digits."""
        if self._rough_level == self._level:
            return self.remembered(vector)
        return self(vector, None, self.plan.crossings[self._rough_level])

    def traceable(self) -> Callable[[Parameters], Array]:
        """The total at the present crossing, as one pure function that JAX can trace."""
        stacked = jax.tree.map(lambda *parts: np.stack(parts), *zip(self.chunks, self.weights.by_chunk, strict=True))
        crossing, constant = self.crossing, self.weights.by_person @ self._jacobian

        def total(p: Parameters) -> Array:
            tables = crossing.tables(p, self.plan.grid)

            def one(inputs: tuple[Array, Intervals, Array]) -> Array:
                kind, chunk, weights = inputs
                return (weights * terms_of(p, tables[kind], chunk, crossing)).sum()

            return constant + jax.lax.map(one, (self._packing.kinds, *stacked)).sum()

        return total

    def exact(self, vector: Floats, people: Flags = None) -> Floats:
        """The term of each person, or of some `people`, with every interval solved on its own."""
        own = (
            self._intervals if people is None else self._intervals.take(np.flatnonzero(people[self._intervals.person]))
        )
        terms = np.bincount(own.person, findings_of(self._layout.unpack(vector), own).term, len(self._jacobian))
        return (self.weights.by_person * (terms + self._jacobian))[slice(None) if people is None else people]

    def prepare(self, vector: Floats) -> None:
        """Compile what the search will need first and what it will need last, side by side."""
        flat, grid, crossing = self._layout.flat(vector), self.plan.grid, self.crossing
        blank = np.zeros(crossing.table_shape(len(self._layout.factors), grid))

        def first() -> None:
            terms_and_gradient(flat, blank[0], self.chunks[0], self.weights.by_chunk[0], crossing)
            solve_tables(flat, grid, crossing)

        def later() -> None:
            pull_back(flat, grid, blank, crossing)
            findings_of(self._layout.unpack(vector), self._intervals.take(np.arange(1)))

        in_threads(lambda task: task(), [first, later])

    def value(self, vector: Floats) -> float:
        """The log-likelihood to report: exact, unless the cohort is so large that only a sample is checked."""
        return self._check(vector).value

    def error(self, vector: Floats) -> float:
        """The crossing's error: the sum over people of the absolute difference from the exact value."""
        return float(np.nan_to_num(self._check(vector).error, nan=np.inf, posinf=np.inf))

    def accurate(self, vector: Floats, tolerance: float | None = None) -> bool:
        return self.error(vector) <= (tolerance or self.plan.tolerance) * max(self._check(vector).people, 1000)

    def refine(self, vector: Floats, tolerance: float | None = None) -> bool:
        """Move to a crossing that is accurate at `vector`, or else the finest. True if it changed."""
        before = self._level
        while not self.finest and not self.accurate(vector, tolerance):
            if not self.accurate(vector, self.plan.rough_tolerance):
                self._rough_level = self._level + 1
            self._level += 1
        return self._level > before

    @property
    def refined(self) -> bool:
        return self._level > 0

    @property
    def finest(self) -> bool:
        return self._level == len(self.plan.crossings) - 1

    def coarsen(self) -> None:
        """Go back to the quickest crossing."""
        self._level = self._rough_level = 0

    def _check(self, vector: Floats) -> _Check:
        if (key := (vector.tobytes(), self._level)) not in self._checked:
            terms, sample = self.remembered(vector).terms, self._sample
            exact = self.exact(vector, sample)
            found = exact.sum() + terms[~sample].sum(), np.abs(terms[sample] - exact).sum() / sample.mean()
            self._checked[key] = _Check(*self._total(np.array([*found, self.weights.by_person.sum()])).tolist())
        return self._checked[key]


@compiled("crossing")
def solve_tables(flat: Flat, grid: Grid | None, crossing: Crossing) -> Array:
    return crossing.tables(flat.unpacked(), grid)


@compiled("crossing")
def pull_back(flat: Flat, grid: Grid | None, by_tables: Array, crossing: Crossing) -> Array:
    """A gradient by the tables, as one by the values of `flat`."""
    return jax.vjp(lambda flat: crossing.tables(flat.unpacked(), grid), flat)[1](by_tables)[0].values


@compiled("crossing")
def terms_and_gradient(
    flat: Flat, table: Array, chunk: Intervals, weights: Array, crossing: Crossing
) -> tuple[Array, Array, Array]:
    """Each interval's log-likelihood, and the gradient of their weighted sum by `flat`'s values and by the `table`."""
    values, back = jax.vjp(lambda flat, table: terms_of(flat.unpacked(), table, chunk, crossing), flat, table)
    by_flat, by_table = back(weights)
    return values, by_flat.values, by_table
