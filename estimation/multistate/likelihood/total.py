"""The log-likelihood of a whole panel, with as many steps in each segment as that segment needs."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import numpy as np

from estimation.multistate.likelihood.forward import Terms, Wiring, log_chances
from estimation.multistate.likelihood.segments import Panel, Segments, in_steps
from estimation.search.packing import Packing
from sdp._numerics.arrays import Array, Floats, Integers
from sdp._numerics.compilation import compiled
from sdp._numerics.threads import in_threads

#: Steps are added until halving them all changes a person's log-likelihood by less than this, on average.
TOLERANCE = 2e-5
_MOST_STEPS = 256
#: A refinement aims at an error this many times below the allowed one, so that one is enough.
_MARGIN = 1.5
#: The lanes of a chunk, in a small panel and in one with more steps than the third.
_NARROW, _WIDE, _MANY = 64, 256, 100_000


class Likelihood(Protocol):
    """Call it in float64."""

    def __call__(self, terms: Terms) -> tuple[Floats, Terms]:
        """Each person's weighted log-likelihood, and the gradient of their sum."""

    def value(self, terms: Terms) -> float:
        """That sum, more exactly."""

    def accurate(self, terms: Terms) -> bool: ...

    def refine(self, terms: Terms) -> bool:
        """Make it accurate at `terms`, as far as it can be, and say whether it changed."""


class _Packed(NamedTuple):
    packing: Packing
    owners: Integers  #: the segment of each step
    chunks: list[tuple[Segments, Array]]  #: with their weights


class PanelLikelihood(Likelihood):
    def __init__(self, panel: Panel, wiring: Wiring, weights: Floats, tolerance: float = TOLERANCE) -> None:
        self._panel, self._wiring, self._weights, self._person = panel, wiring, weights, panel.person
        self._allowed = tolerance * max(panel.cohort.people, 1000)
        # A step makes at most four moves, and a short span may need to cross every state.
        fewest = np.where(panel.segments.length > 0, 1 + len(wiring.incidence) // 5, 1)
        self._repack(np.maximum(np.ceil(panel.segments.length), fewest).astype(np.int64))

    def __call__(self, terms: Terms) -> tuple[Floats, Terms]:
        def one(chunk: tuple[Segments, Array]) -> list[Floats]:
            return [np.asarray(part) for part in _with_gradient(terms, self._wiring, *chunk)]

        values, *gradients = zip(*in_threads(one, self._packed.chunks), strict=True)
        by_person = np.bincount(self._person, self._by_segment(np.stack(values)), len(self._weights))
        return self._weights * by_person, Terms(*(np.sum(part, axis=0) for part in gradients))

    def value(self, terms: Terms) -> float:
        return float(self._weights[self._person] @ _extrapolated(*self._both(terms)))

    def accurate(self, terms: Terms) -> bool:
        return bool(self._errors(terms).sum() <= self._allowed)

    def refine(self, terms: Terms) -> bool:
        before = self._counts
        while (errors := self._errors(terms)).sum() > self._allowed:
            # An error falls with the fourth power of the steps, so the fifth root spends a given total of them best.
            growth = np.clip((errors / (self._allowed / len(errors)) * _MARGIN) ** 0.2, 1, 2)
            counts = np.minimum(np.ceil(self._counts * growth), _MOST_STEPS).astype(np.int64)
            if ((counts := np.where(self._panel.segments.length > 0, counts, 1)) == self._counts).all():
                break
            self._repack(counts)
        return self._counts is not before

    def traceable(self) -> Callable[[Terms], Array]:
        """The same `value`, as a pure function that JAX can trace."""
        steps, weights = jax.tree.map(lambda *parts: np.stack(parts), *self._packed.chunks)

        def total(terms: Terms) -> Array:
            by_step = jax.lax.map(lambda chunk: _extrapolated(*_halved.plain(terms, self._wiring, chunk)), steps)
            return (weights * by_step).sum()

        return total

    def _repack(self, counts: Integers) -> None:
        steps, owners = in_steps(self._panel.segments, counts)
        packing = Packing(steps.continues, _WIDE if len(owners) > _MANY else _NARROW, multiple=32, fixed=True)
        packed = jax.tree.map(packing.pack, (steps, self._weights[self._person][owners]))
        chunks = [jax.tree.map(lambda part, k=k: part[k], packed) for k in range(len(packed[1]))]
        self._counts, self._packed = counts, _Packed(packing, owners, jax.device_put(chunks))
        self._checked: dict[bytes, tuple[Floats, Floats]] = {}

    def _by_segment(self, values: Floats) -> Floats:
        return np.bincount(self._packed.owners, self._packed.packing.unpack(values))

    def _both(self, terms: Terms) -> tuple[Floats, Floats]:
        """Each segment's term in whole steps, and in half steps."""
        if (key := b"".join(part.tobytes() for part in terms)) not in self._checked:
            found = in_threads(lambda own: np.asarray(_halved(terms, self._wiring, own[0])), self._packed.chunks)
            rough, fine = (self._by_segment(part) for part in np.stack(found, axis=1))
            self._checked = {key: (rough, fine)}
        return self._checked[key]

    def _errors(self, terms: Terms) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.abs(np.subtract(*self._both(terms))), nan=np.inf, posinf=np.inf)


def _extrapolated(rough: Array, fine: Array) -> Array:
    """Richardson's estimate from whole steps and half steps: halving a step leaves a sixteenth of its error."""
    return fine + (fine - rough) / 15


@compiled()
def _with_gradient(terms: Terms, wiring: Wiring, chunk: Segments, weights: Array) -> tuple[Array, ...]:
    values, back = jax.vjp(lambda terms: log_chances(terms, wiring, chunk), terms)
    return values, *back(weights)[0]


@compiled()
def _halved(terms: Terms, wiring: Wiring, chunk: Segments) -> Array:
    return jax.numpy.stack([log_chances(terms, wiring, chunk, parts) for parts in (1, 2)])
