"""The fuzzy-state model as the packages work with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sdp._io.documents import Keys, validate
from sdp._numerics.arrays import Floats
from sdp.base.covariates import Covariates, coded, described, references, terms
from sdp.base.origin import Origin, Uncertainty, provenance
from sdp.base.scenario import ALL_CAUSES
from sdp.base.states import require_no_state
from sdp.errors import InputError, context
from sdp.fuzzy.file import FuzzyFile, read_coefficients, write_coefficients
from sdp.fuzzy.gom import Profiles
from sdp.fuzzy.parameters import Closure, FuzzyParameters
from sdp.tables import draws
from sdp.tables.clock import LAST_AGE, ClockName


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
    causes: tuple[str, ...] = (ALL_CAUSES,)
    covariates: Covariates = field(default_factory=dict)
    profiles: Profiles | None = None  #: what the classes answer, if the model was fitted to items
    clock: ClockName = "age"
    horizon: float = LAST_AGE  #: the last row of a life table; on the study's clock, the hazard is held from there
    chosen: Keys = field(default_factory=dict)  #: the covariates that `given` has fixed

    def names(self) -> list[str]:
        return self.parameters.names(self.classes, self.conditions, list(terms(self.covariates)), self.causes)

    def drawn(self) -> FuzzyParameters:
        """The estimates on lane 0, and then any draws."""
        return self.parameters.like(draws.around(self.parameters.flat()[:, 0], self.root))

    def given(self, covariates: Mapping[str, object]) -> "FuzzyProcess":
        if not (values := references(self.covariates, covariates)):
            return self
        own = self.drawn().for_person(coded(self.covariates, np.array([list(values.values())], dtype=object))[:, 0])
        about, lanes = f"{self.description} For {described(values)}.".strip(), own.flat()
        return replace(
            self,
            parameters=own.like(lanes[:, :1]),
            root=draws.deviations(lanes),
            covariates={},
            description=about,
            chosen=values,
        )

    def body(self) -> Keys:
        require_no_state(self.state)
        body: Keys = {"description": self.description} if self.description else {}
        body |= {"classes": list(self.classes), "active": list(self.active), "reference_age": self.reference_age}
        body |= {"step": self.step, "ages": list(self.ages)}
        body |= {"clock": self.clock, "horizon": self.horizon} if self.clock != "age" else {}
        if self.covariates:
            body["covariates"] = {name: own.model_dump(exclude_none=True) for name, own in self.covariates.items()}
        body |= write_coefficients(self.parameters, self.conditions, self.causes, crisp=self.crisp)
        body |= {"profiles": self.profiles.body()} if self.profiles else {}
        if self.dispersion is not None:
            body["dispersion"] = self.dispersion
        if not self.crisp:
            body["closure"] = self.closure
        return body | provenance(self.origin, self.names(), self.root)

    @classmethod
    def from_body(cls, body: Keys) -> Self:
        file = validate(FuzzyFile, body)
        p = read_coefficients(file)
        classes = tuple(file.classes)
        conditions = tuple(file.without)
        first, last = file.ages or (file.reference_age, file.reference_age)
        with context("profiles"):
            profiles = Profiles.from_body(file.profiles) if file.profiles else None
        if profiles and not (profiles.all_classes == classes and len(p.entry_ratio)):
            raise InputError(
                "'profiles' needs the model's own classes, and 'entry.ratio_by_age'. Mend it, or remove it."
            )
        model = cls(
            classes=classes,
            active=tuple(file.active or classes[:1]),
            conditions=conditions,
            reference_age=file.reference_age,
            step=file.step,
            ages=(first, last),
            parameters=p,
            root=np.zeros(0),
            crisp=file.entry.correlation is None,
            dispersion=file.dispersion,
            description=file.description,
            origin=file.fit,
            closure=file.closure,
            causes=tuple(file.causes) or (ALL_CAUSES,),
            covariates=file.covariates,
            profiles=profiles,
            clock=file.clock,
            horizon=file.horizon,
        )
        return replace(model, root=Uncertainty.root_of(file.uncertainty, model.names()))
