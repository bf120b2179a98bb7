"""What a form of the hazard provides: how each cause's risk depends on the factors, whatever the age."""

from typing import NamedTuple, Protocol, Self

from sdp._numerics.arrays import Array, Floats, Integers
from sdp.gaussian.parts.keys import Normal


class Semidefinite(NamedTuple):
    """Coefficients that are `weight` times a semidefinite matrix, if a hazard is never to be negative."""

    entries: Integers  #: their positions
    weight: Floats
    name: str
    remedy: str


class HazardForm(Protocol):
    """A named tuple of arrays (causes, ..., lanes), each annotated with its `Key`.

    Survivors are taken to stay Gaussian. By Stein's lemma, their moments then depend on the form only through its
    `mean` and its `derivatives`.
    """

    def mean(self, factors: Normal) -> Array:
        """Each cause's expected hazard."""

    def derivatives(self, factors: Normal) -> tuple[Array, Array]:
        """The expected gradient (causes, n, lanes) and Hessian (causes, n, n, lanes) of each cause's hazard."""

    def polynomial(self) -> tuple[Array, Array, Array] | None:
        """a, b and B, if it is a + bᵀx + ½ xᵀB x. Survivors are then exactly Gaussian, and fits are far faster."""

    def scaled(self, ratio: Array) -> Self:
        """With each cause's hazard multiplied by its `ratio`, which may be 0."""

    def substituted(self, offset: Array, matrix: Array) -> Self:
        """As a function of z, where x = offset + matrix z. Those two have no lanes."""

    def constraints(self, cause: int) -> list[Semidefinite]:
        """Called on a form that holds positions in place of coefficients."""

    @classmethod
    def nearly_flat(cls, levels: Floats, size: int) -> Self:
        """Where a fit starts, without lanes: hazards that average `levels` over `size` standardised factors."""

    @classmethod
    def unit(cls, levels: Floats) -> Floats:
        """For each cause, the change in a coefficient that changes such a hazard by about its own level."""

    @classmethod
    def formula(cls) -> str:
        """For a report, in the keys of the model file."""
