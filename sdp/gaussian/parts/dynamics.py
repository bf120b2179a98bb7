"""How the factors move: dx = (u + u₁s + (A + A₁s) x) dt + dW, with Cov(dW) = Σ dt.

In discrete time the same coefficients give the next value, and not a rate of change.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import matvec, outer
from sdp.gaussian.parts.keys import Key, Units


class Drift(NamedTuple):
    """u, A and Σ at one age."""

    intercept: Array
    feedback: Array
    diffusion: Array


class Dynamics(NamedTuple):
    intercept: Annotated[Array, Key("dynamics.intercept", "n")]
    age_slope: Annotated[Array, Key("dynamics.age_slope", "n")]
    feedback: Annotated[Array, Key("dynamics.feedback", "nn")]  #: row i holds the effects on factor i
    feedback_age_slope: Annotated[Array, Key("dynamics.feedback_age_slope", "nn", optional=True)]
    diffusion: Annotated[Array, Key("dynamics.diffusion", "nn", symmetric=True, nonnegative=True)]

    def at(self, s: Array) -> Drift:
        return Drift(self.intercept + self.age_slope * s, self.feedback + self.feedback_age_slope * s, self.diffusion)

    def in_units(self, units: Units, rest: float) -> "Dynamics":
        """`rest` is the feedback on itself of a factor that does not move."""
        center, scale = units.center[:, None], units.scale[:, None]
        ratio = outer(1 / scale, scale)
        return Dynamics(
            (self.intercept + matvec(self.feedback, center) - rest * center) / scale,
            (self.age_slope + matvec(self.feedback_age_slope, center)) / scale,
            self.feedback * ratio,
            self.feedback_age_slope * ratio,
            self.diffusion / outer(scale, scale),
        )

    def later(self, years: Array) -> "Dynamics":
        intercept, feedback, _ = self.at(years)
        return self._replace(intercept=intercept, feedback=feedback)


class ByState(NamedTuple):
    """In the fit of a jump process, what the states after the first have in place of the first's `Dynamics`.

    Their last axis before the lanes runs over those states. In any other model it is empty.
    """

    intercept: Annotated[Array, Key("by_state.intercept", "nv", optional=True)]
    age_slope: Annotated[Array, Key("by_state.age_slope", "nv", optional=True)]
    feedback: Annotated[Array, Key("by_state.feedback", "nnv", optional=True)]
    feedback_age_slope: Annotated[Array, Key("by_state.feedback_age_slope", "nnv", optional=True)]
    diffusion: Annotated[Array, Key("by_state.diffusion", "nnv", symmetric=True, optional=True)]

    @property
    def states(self) -> int:
        return self.intercept.shape[1]

    def chosen(self, first: Dynamics, indicators: Array) -> Dynamics:
        """The dynamics of those whose states have these `indicators` (states, lanes)."""
        if not self.states:
            return first
        in_first = 1 - indicators.sum(0)
        return Dynamics(*(in_first * one + (own * indicators).sum(-2) for one, own in zip(first, self, strict=True)))

    def changed(self, change: Callable[[Dynamics], Dynamics]) -> "ByState":
        """With each state's dynamics after a `change`."""
        if not self.states:
            return self
        side_by_side = change(Dynamics(*(part.reshape(*part.shape[:-2], -1) for part in self)))
        return ByState(*(new.reshape(old.shape) for new, old in zip(side_by_side, self, strict=True)))
