"""The fuzzy-state model as the packages work with it."""

from dataclasses import dataclass
from typing import ClassVar, Self

from sdp._io.documents import Keys, validate
from sdp._numerics.arrays import Floats
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.states import require_no_state
from sdp.fuzzy.file import FuzzyFile, read_coefficients, write_coefficients
from sdp.fuzzy.parameters import Closure, FuzzyParameters


@dataclass(frozen=True, eq=False)
class FuzzyProcess:
    """The definition of a `FuzzyModel`."""

    classes: tuple[str, ...]
    active: tuple[str, ...]  #: the classes that count as active life
    conditions: tuple[str, ...]  #: those that a scenario can `remove`
    reference_age: float
    step: float  #: the years from one transition to the next
    ages: tuple[float, float]  #: the span of the polynomials
    parameters: FuzzyParameters
    root: Floats  #: (entries, draws): a root of the covariance of the estimates
    crisp: bool
    dispersion: float | None = None
    description: str = ""
    origin: Origin | None = None
    closure: Closure = "dirichlet"
    state: Floats | None = None  #: the shares of one starting state, where `starting_in` has chosen it
    causes: ClassVar[tuple[str, ...]] = ("all",)

    def body(self) -> Keys:
        require_no_state(self.state)
        body: Keys = {"description": self.description} if self.description else {}
        body |= {"classes": list(self.classes), "active": list(self.active), "reference_age": self.reference_age}
        body |= {"step": self.step, "ages": list(self.ages)}
        body |= write_coefficients(self.parameters, self.conditions, crisp=self.crisp)
        if self.dispersion is not None:
            body["dispersion"] = self.dispersion
        if not self.crisp:
            body["closure"] = self.closure
        return body | provenance(self.origin, self.parameters.names(self.classes, self.conditions), self.root)

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        file = validate(FuzzyFile, body)
        p = read_coefficients(file)
        classes = tuple(file.classes)
        conditions = tuple(file.without)
        root = Uncertainty.root_of(file.uncertainty, p.names(classes, conditions))
        first, last = file.ages or (file.reference_age, file.reference_age)
        head = classes, tuple(file.active or classes[:1]), conditions, file.reference_age, file.step, (first, last)
        crisp = file.entry.correlation is None
        return cls(*head, p, root, crisp, file.dispersion, file.description, file.fit, file.closure)
