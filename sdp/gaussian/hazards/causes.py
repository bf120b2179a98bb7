"""The causes of death by age: μ_c = exp(θ_c s) × form_c(x) + level_c exp(θ⁰_c s)."""

from typing import Annotated, NamedTuple

from sdp._numerics.arrays import Array, array_module
from sdp.gaussian.hazards.contract import HazardForm
from sdp.gaussian.hazards.quadratic import Quadratic
from sdp.gaussian.parts.keys import Key, Normal, Units


class Risks(NamedTuple):
    """Each cause's hazard as a function of the factors, at one age or summed over a span of ages."""

    weight: Array  #: (causes, lanes): multiplies the form
    form: HazardForm
    background: Array

    def mean(self, factors: Normal) -> Array:
        return self.weight * self.form.mean(factors) + self.background

    def at(self, x: Array) -> Array:
        return self.mean(Normal(x, 0))

    def derivatives(self, factors: Normal) -> tuple[Array, Array]:
        slope, curvature = self.form.derivatives(factors)
        return self.weight[:, None] * slope, self.weight[:, None, None] * curvature

    def scaled(self, ratio: Array) -> "Risks":
        return Risks(ratio * self.weight, self.form, ratio * self.background)

    def polynomial(self) -> Quadratic:
        """The sum over causes, for a form that is a polynomial."""
        terms = self.form.polynomial()
        assert terms is not None
        constant, linear, quadratic = Quadratic(*terms).scaled(self.weight)
        return Quadratic((constant + self.background).sum(0), linear.sum(0), quadratic.sum(0))


class Hazards(NamedTuple):
    theta: Annotated[Array, Key("causes.*.theta")]
    form: HazardForm
    background_level: Annotated[Array, Key("causes.*.background.level", nonnegative=True, optional=True)]
    background_theta: Annotated[Array, Key("causes.*.background.theta", optional=True)]

    def at(self, s: Array) -> Risks:
        """A year, at age s."""
        exp = array_module(self.theta, s).exp
        return Risks(exp(self.theta * s), self.form, self.background_level * exp(self.background_theta * s))

    def over(self, s: Array, length: Array) -> Risks:
        """Integrated from age s over `length` years, with the factors held."""
        background = self.background_level * _integral(self.background_theta, s, length)
        return Risks(_integral(self.theta, s, length), self.form, background)

    def scaled(self, ratio: Array) -> "Hazards":
        return self._replace(form=self.form.scaled(ratio), background_level=ratio * self.background_level)

    def in_units(self, units: Units) -> "Hazards":
        return self._replace(form=self.form.substituted(units.center, array_module(units.scale).diag(units.scale)))

    def later(self, years: Array) -> "Hazards":
        weight, form, background = self.at(years)
        return self._replace(form=form.scaled(weight), background_level=background)


def _integral(theta: Array, s: Array, length: Array) -> Array:
    """∫ exp(θt) dt from s to s + length, with a sound gradient at θ = 0."""
    xp, z = array_module(theta, s, length), theta * length
    small = xp.abs(z) < 1e-4
    safe = xp.where(small, 1, z)
    return xp.exp(theta * s) * length * xp.where(small, 1 + z / 2 + z**2 / 6, xp.expm1(safe) / safe)
