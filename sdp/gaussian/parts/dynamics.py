"""How the factors move: dx = (u + u₁s + (A + A₁s) x) dt + dW, with Cov(dW) = Σ dt.

In discrete time the same coefficients give the next value, and not a rate of change.
"""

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
