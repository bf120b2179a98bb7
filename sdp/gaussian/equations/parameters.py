"""The Gaussian model's coefficients, assembled from its parts. Throughout, s is the age less the reference age."""

from typing import Annotated, NamedTuple

import numpy as np

from sdp._numerics.arrays import Array, array_module
from sdp._numerics.small_matrices import matvec
from sdp.gaussian.hazards.causes import Hazards, Risks
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.curves import AgeCurves, Straight
from sdp.gaussian.parts.dynamics import ByState, Drift, Dynamics
from sdp.gaussian.parts.entry import Entry
from sdp.gaussian.parts.keys import Key, Normal, Units

_GAUSS = [((1 + node) / 2, weight) for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True)]


class Effects(NamedTuple):
    """What the terms of covariates add to the entry mean, to the drift and to the log of each hazard."""

    entry: Annotated[Array, Key("entry.effects", "nk", optional=True)]
    drift: Annotated[Array, Key("dynamics.effects", "nk", optional=True)]
    hazard: Annotated[Array, Key("causes.*.effects", "k", optional=True)]


class Parameters(NamedTuple):
    """Every array has a last axis of lanes, which its `Key` does not show."""

    entry: Entry
    dynamics: Dynamics
    measurement_variance: Annotated[Array, Key("measurement_variance", "n", nonnegative=True)]
    hazards: Hazards
    effects: Effects
    curves: AgeCurves
    by_state: ByState

    @property
    def size(self) -> int:
        """The number of factors."""
        return len(self.entry.mean)

    @property
    def lanes(self) -> int:
        return self.hazards.theta.shape[-1]

    def entry_at(self, s: Array) -> Normal:
        return self.curves.on_entry(self.entry.at(s), s)

    def drift_at(self, s: Array) -> Drift:
        return self.curves.on_drift(self.dynamics.at(s), s)

    def risks_at(self, s: Array) -> Risks:
        risks = self.hazards.at(s)
        return risks._replace(weight=risks.weight * self.curves.on_hazards(s))

    def risks_over(self, s: Array, length: Array) -> Risks:
        """Integrated from age s over `length` years, with the factors held. A curve is averaged by Gauss's rule."""
        risks, exp = self.hazards.over(s, length), array_module(self.hazards.theta, s, length).exp
        if isinstance(self.curves, Straight):
            return risks
        weights = [weight * exp(self.hazards.theta * node * length) for node, weight in _GAUSS]
        curve = sum(
            weight * self.curves.on_hazards(s + node * length)
            for weight, (node, _) in zip(weights, _GAUSS, strict=True)
        )
        return risks._replace(weight=risks.weight * curve / sum(weights))

    def for_person(self, terms: Array) -> "Parameters":
        """The coefficients of someone whose covariates have these `terms` (k, lanes)."""
        if not len(terms):
            return self
        entry, drift, hazard = (matvec(effects, terms) for effects in self.effects)
        dynamics = self.by_state.chosen(self.dynamics, terms[: self.by_state.states])
        return self._replace(
            entry=self.entry._replace(mean=self.entry.mean + entry),
            dynamics=dynamics._replace(intercept=dynamics.intercept + drift),
            hazards=self.hazards.scaled(array_module(hazard).exp(hazard)),
        )

    def immortal(self) -> "Parameters":
        """The same dynamics with no deaths, whose kernel is the move alone."""
        hazards = self.hazards
        none = array_module(hazards.theta).zeros((len(hazards.theta), self.size, self.size, self.lanes))
        form = Quadratic(none[:, 0, 0], none[:, 0], none)
        return self._replace(hazards=Hazards(form.constant, form, form.constant, form.constant))

    def in_units(self, units: Units, rest: float) -> "Parameters":
        """The same model, written for z in place of x. `rest` is as for `Dynamics.in_units`."""
        scale = units.scale[:, None, None]
        return Parameters(
            self.entry.in_units(units),
            self.dynamics.in_units(units, rest),
            self.measurement_variance / scale[:, 0] ** 2,
            self.hazards.in_units(units),
            Effects(self.effects.entry / scale, self.effects.drift / scale, self.effects.hazard),
            self.curves.in_units(units),
            self.by_state.changed(lambda own: own.in_units(units, rest)),
        )

    def later(self, years: Array) -> "Parameters":
        """The same model, written for a reference age that is so many `years` later."""
        entry, dynamics, hazards = self.entry.later(years), self.dynamics.later(years), self.hazards.later(years)
        curves, by_state = self.curves.later(years), self.by_state.changed(lambda own: own.later(years))
        return self._replace(entry=entry, dynamics=dynamics, hazards=hazards, curves=curves, by_state=by_state)

    def standard_units(self, s: Array) -> Units:
        """Units in which the factors are of order one at age s, by the first lane."""
        xp, (mean, covariance) = array_module(self.entry.mean, s), self.entry_at(s)
        variance = xp.maximum(covariance[..., 0].diagonal(), self.dynamics.diffusion[..., 0].diagonal())
        return Units(mean[:, 0], xp.where(variance > 0, xp.sqrt(variance), xp.maximum(xp.abs(mean[:, 0]), 1)))
