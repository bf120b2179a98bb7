"""Curves in age, which are added to the straight lines of the entry mean, the drift and each log hazard.

A curve is a sum of `bends` over a span of s. Each is a polynomial within the span and a straight line beyond it, so
that mortality stays Gompertz past the data. The SDs at entry and of the noise are multiplied by the exponential of a
line and two bends.
"""

from typing import Annotated, NamedTuple, Protocol, Self

import jax
import numpy as np

from sdp._numerics.arrays import Array, array_module
from sdp._numerics.bends import bends, place_in
from sdp._numerics.small_matrices import matvec, outer
from sdp.gaussian.parts.dynamics import Drift
from sdp.gaussian.parts.keys import Key, Normal, Units

#: An SD stops changing at this t, so that it cannot run away where nothing is known of it.
_SPREAD_REACH = 2.0


def _place(s: Array, span: Array) -> Array:
    # A span is a setting. Holding it keeps the polynomials out of a gradient's graph, which then compiles far sooner.
    span = span if isinstance(span, np.ndarray) else jax.lax.stop_gradient(span)
    return place_in(span, s)


def _spread(covariance: Array, log_sd: Array, t: Array) -> Array:
    xp = array_module(log_sd, t)
    t = xp.clip(t, -_SPREAD_REACH, _SPREAD_REACH)
    ratio = xp.exp(log_sd[:, 0] * t + matvec(log_sd[:, 1:], bends(t)[:-1]))
    return covariance * outer(ratio, ratio)


class AgeCurves(Protocol):
    """How a model departs from the classic one's straight lines."""

    def on_entry(self, straight: Normal, s: Array) -> Normal:
        """The entry distribution at age s."""

    def on_drift(self, straight: Drift, s: Array) -> Drift:
        """The dynamics at age s."""

    def on_hazards(self, s: Array) -> Array:
        """What multiplies each cause's form at age s."""

    def straight_at_entry(self) -> Self:
        """Without the curves in the entry distribution."""

    def in_units(self, units: Units) -> Self: ...

    def later(self, years: Array) -> Self: ...


class Straight(NamedTuple):
    def on_entry(self, straight: Normal, s: Array) -> Normal:
        return straight

    def on_drift(self, straight: Drift, s: Array) -> Drift:
        return straight

    def on_hazards(self, s: Array) -> float:
        return 1.0

    def straight_at_entry(self) -> "Straight":
        return self

    def in_units(self, units: Units) -> "Straight":
        return self

    def later(self, years: Array) -> "Straight":
        return self


class Curves(NamedTuple):
    entry_span: Annotated[Array, Key("curves.entry_span", "2", setting=True)]
    visit_span: Annotated[Array, Key("curves.visit_span", "2", setting=True)]
    death_span: Annotated[Array, Key("curves.death_span", "2", setting=True)]
    entry_mean: Annotated[Array, Key("curves.entry_mean", "nb", optional=True)]
    entry_log_sd: Annotated[Array, Key("curves.entry_log_sd", "nb", optional=True)]
    drift: Annotated[Array, Key("curves.drift", "nb", optional=True)]
    noise_log_sd: Annotated[Array, Key("curves.noise_log_sd", "nb", optional=True)]
    baseline: Annotated[Array, Key("causes.*.curve", "b", optional=True)]

    def on_entry(self, straight: Normal, s: Array) -> Normal:
        t = _place(s, self.entry_span)
        mean = straight.mean + matvec(self.entry_mean, bends(t))
        return Normal(mean, _spread(straight.covariance, self.entry_log_sd, t))

    def on_drift(self, straight: Drift, s: Array) -> Drift:
        t = _place(s, self.visit_span)
        intercept = straight.intercept + matvec(self.drift, bends(t))
        return Drift(intercept, straight.feedback, _spread(straight.diffusion, self.noise_log_sd, t))

    def on_hazards(self, s: Array) -> Array:
        logs = matvec(self.baseline, bends(_place(s, self.death_span)))
        return array_module(logs).exp(logs)

    def straight_at_entry(self) -> "Curves":
        return self._replace(entry_mean=0 * self.entry_mean, entry_log_sd=0 * self.entry_log_sd)

    def in_units(self, units: Units) -> "Curves":
        scale = units.scale[:, None, None]
        return self._replace(entry_mean=self.entry_mean / scale, drift=self.drift / scale)

    def later(self, years: Array) -> "Curves":
        return Curves._make([*(span - years for span in self[:3]), *self[3:]])
