"""What the end of an interval adds to the likelihood: survival, and any death or jump.

Each kind of exit is a named tuple of its own data, with an entry for each interval.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp

from sdp._numerics.arrays import Array
from sdp._numerics.small_matrices import matvec, outer, product
from sdp.gaussian.hazards.causes import Hazards, Risks
from sdp.gaussian.parts.keys import Normal


class Crossed(NamedTuple):
    """An interval, for someone who was alive at its start."""

    log_survival: Array
    survivors: Normal
    risks: Risks  #: at its end
    rates: Array  #: (causes,): the survivors' mean hazards at its end
    shares: Array  #: (causes,): of the deaths within it
    death: Array  #: (causes,): true for the cause of a death that ends it, or for all if that is unknown


class Ending(NamedTuple):
    term: Array  #: of the log-likelihood
    factors: Normal  #: with which the history goes on
    fallen: Array  #: (causes,): the chance of a death that has happened, and is not yet known of


class Exit(Protocol):
    def open_to(self, hazards: Hazards) -> Hazards:
        """The hazards that the person is exposed to."""

    def end(self, crossed: Crossed, fallen: Array) -> Ending:
        """`fallen` is that of the person's last `Ending`."""


def log_chance(death: Array, chances: Array) -> Array:
    """The log of the `chances` of the causes that a `death` may have had, and 0 where nobody dies."""
    return jnp.log(jnp.where(death.any(0), (death * chances).sum(0), 1))


class AtKnownAge(NamedTuple):
    """A death adds the log of its cause's hazard."""

    def open_to(self, hazards: Hazards) -> Hazards:
        return hazards

    def end(self, crossed: Crossed, fallen: Array) -> Ending:
        return Ending(crossed.log_survival + log_chance(crossed.death, crossed.rates), crossed.survivors, fallen)


class BetweenAges(NamedTuple):
    """A death that is known only to lie between two ages adds the log of the fall in survival between them."""

    dying: Array  #: whether the interval lies between those ages

    def open_to(self, hazards: Hazards) -> Hazards:
        return hazards

    def end(self, crossed: Crossed, fallen: Array) -> Ending:
        fall = -(1 - fallen.sum(0)) * jnp.expm1(crossed.log_survival) * crossed.shares
        fallen = jnp.where(self.dying, fallen + fall, 0)
        term = jnp.where(self.dying, 0, crossed.log_survival)
        term += log_chance(crossed.death, jnp.where(self.dying, fallen, crossed.rates))
        return Ending(term, crossed.survivors, jnp.where(crossed.death.any(0), 0, fallen))


class ByJump(NamedTuple):
    """A "death" may be a jump to another state. The history then goes on with the moments of those who jump."""

    open: Array  #: (causes,): the ways out of the person's state

    def open_to(self, hazards: Hazards) -> Hazards:
        return hazards.scaled(self.open)

    def end(self, crossed: Crossed, fallen: Array) -> Ending:
        chosen, (mean, covariance) = crossed.death, crossed.survivors
        weight = chosen / jnp.where(chosen.any(0), (chosen * crossed.rates).sum(0), 1)
        slope, curvature = (part.sum(0) for part in crossed.risks.scaled(weight).derivatives(crossed.survivors))
        shift = matvec(covariance, slope)
        jumped = Normal(
            mean + shift, covariance + product(product(covariance, curvature), covariance) - outer(shift, shift)
        )
        return AtKnownAge().end(crossed, fallen)._replace(factors=jumped)
