"""The fuzzy-state model as users hold it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sdp import intervals
from sdp.arrays import Floats
from sdp.cells import Cells
from sdp.documents import validate
from sdp.errors import listing, position, require_number, warn
from sdp.follow_up import FollowUp
from sdp.fuzzy import simulation, tables
from sdp.fuzzy.file import FuzzyFile, read_coefficients, write_coefficients
from sdp.fuzzy.parameters import Closure, Parameters, bernstein
from sdp.model import Origin, Uncertainty
from sdp.mortality import Mortality
from sdp.multistate.start import State, shares_of
from sdp.scenario import Scenario, transition_multipliers


@dataclass(frozen=True, eq=False, repr=False)
class FuzzyModel(Mortality):
    """Grades of membership in classes of disability, how they change with age, and mortality by them."""

    kind: ClassVar[str] = "fuzzy"
    _scenario_keys: ClassVar[tuple[str, ...]] = ("remove", "transitions", "mortality")

    classes: tuple[str, ...]
    active: tuple[str, ...]  #: the classes that count as active life
    conditions: tuple[str, ...]  #: those that a scenario can `remove`
    reference_age: float
    step: float  #: the years from one transition to the next
    _ages: tuple[float, float]  #: the span of the polynomials
    _parameters: Parameters
    _root: Floats  #: (entries, draws): a root of the covariance of the estimates
    _crisp: bool
    _dispersion: float | None = None
    description: str = ""
    _origin: Origin | None = None
    closure: Closure = "dirichlet"
    _state: Floats | None = None

    @property
    def causes(self) -> tuple[str, ...]:
        return tables.CAUSES

    def __repr__(self) -> str:
        return f"<FuzzyModel of {'crisp' if self._crisp else 'fuzzy'} classes {listing(self.classes)}>"

    def starting_in(self, state: State) -> "FuzzyModel":
        """The same model, with life tables for someone who starts in `state`, not for the population."""
        return dataclasses.replace(self, _state=shares_of(state, self.classes))

    def hazard(self, state: State, age: float) -> float:
        """The deaths a person-year of someone in `state` at `age`."""
        g, p = shares_of(state, self.classes), self._parameters
        rise = np.exp(p.theta[0] * (require_number("The age", age, 0, 130) - self.reference_age))
        return float(rise * g @ p.quadratic[..., 0] @ g)

    def transitions(self, age: float) -> pd.DataFrame:
        """C at `age`: the mean scores a step later (across) of a survivor from each class (down)."""
        matrices = self._parameters.transitions[0, ..., 0]
        weights = bernstein(np.array([require_number("The age", age, 0, 130)]), self._ages, len(matrices))[:, 0]
        return pd.DataFrame(np.tensordot(weights, matrices, 1), list(self.classes), list(self.classes))

    def summary(self) -> pd.DataFrame:
        """One row a coefficient, named as in the model file; from a fit, with its error and 95 % limits."""
        names = self._parameters.names(self.classes, self.conditions)
        values = self._parameters.flat()[:, 0]
        table = intervals.summary(names, values, self._root)
        if self._root.size:
            share = ~table["parameter"].str.contains(r"^hazard\.|^entry\.correlation")
            table.loc[share, ["lower", "upper"]] = table.loc[share, ["lower", "upper"]].clip(0, 1)
        shown = ~table["parameter"].str.match(r"entry\.[vc]") | (not self._crisp)
        return table.iloc[np.flatnonzero(shown)].reset_index(drop=True)

    def simulate(
        self,
        people: int,
        *,
        seed: int = 0,
        entry_ages: tuple[float, float] = (65, 90),
        follow_up: float = 8,
        visit_interval: float | None = None,
        missing_share: float = 0,
    ) -> pd.DataFrame:
        """A synthetic panel in the cohort layout, with a wave every `visit_interval` years (by default every step).

        A share `missing_share` of the later waves has no scores.
        """
        self._warn_of_origin()
        return simulation.simulate(
            self, FollowUp.of(self.step, people, seed, entry_ages, follow_up, visit_interval, missing_share)
        )

    def _check_scenario(self, scenario: Scenario, ages: Floats) -> None:
        super()._check_scenario(scenario, ages)
        transition_multipliers(scenario, self.classes)
        if scenario.remove is not None:
            position(scenario.remove, self.conditions, "condition, among those that the fit was given:")
            if scenario._phases(ages[0])[0][0] > ages[0]:
                warn(f"'{scenario.name}' starts late or phases in, so it changes people's moves, and not their start.")

    def _follow(self, ages: Floats, scenarios: Sequence[Scenario], /) -> list[Cells]:
        return [tables.follow(self, ages, scenario) for scenario in scenarios]

    def _body(self) -> dict[str, Any]:
        body: dict[str, Any] = {"description": self.description} if self.description else {}
        body |= {"classes": list(self.classes), "active": list(self.active), "reference_age": self.reference_age}
        body |= {"step": self.step, "ages": list(self._ages)}
        body |= write_coefficients(self._parameters, self.conditions, crisp=self._crisp)
        if self._dispersion is not None:
            body["dispersion"] = self._dispersion
        if not self._crisp:
            body["closure"] = self.closure
        return body | self._provenance(self._parameters.names(self.classes, self.conditions), self._root)

    @classmethod
    def _from_body(cls, body: dict[str, Any]) -> "FuzzyModel":
        file = validate(FuzzyFile, body)
        p = read_coefficients(file)
        classes = tuple(file.classes)
        conditions = tuple(file.without)
        root = Uncertainty.root_of(file.uncertainty, p.names(classes, conditions))
        first, last = file.ages or (file.reference_age, file.reference_age)
        head = classes, tuple(file.active or classes[:1]), conditions, file.reference_age, file.step, (first, last)
        crisp = file.entry.correlation is None
        return cls(*head, p, root, crisp, file.dispersion, file.description, file.fit, file.closure)
